from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest
from django.db import connection
from kombu import Connection

from brandpacing.broker.database import Transport, _connection_string


@pytest.fixture
def connect(transactional_db):
    yield lambda: Connection(transport=Transport, transport_options={"use_notify": True})
    connection.cursor().execute("DROP SCHEMA pgmq CASCADE")


def test_processes_that_start_together_install_it_once(connect):
    def send(number):
        with connect() as broker:
            broker.SimpleQueue("pacing").put(number)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(send, range(4)))
    with connect() as broker:
        queue = broker.SimpleQueue("pacing")
        assert {queue.get_nowait().payload for _ in range(4)} == {0, 1, 2, 3}


def test_one_thread_may_acknowledge_while_another_reads_and_no_row_is_left(connect):
    with connect() as broker, ThreadPoolExecutor(1) as acknowledger:
        queue = broker.SimpleQueue("housekeeping")
        for number in range(100):
            queue.put(number)
        acknowledgements = [acknowledger.submit(queue.get_nowait().ack) for _ in range(100)]
        for acknowledgement in acknowledgements:
            acknowledgement.result()
    cursor = connection.cursor()
    cursor.execute("TABLE pgmq.q_housekeeping")
    assert cursor.fetchall() == []


def test_old_tasks_are_dropped_while_a_dump_reads_the_queue(connect):
    with connect() as broker, psycopg.connect(_connection_string()) as dump:
        queue = broker.SimpleQueue("pacing")
        queue.put("tick")
        dump.execute("LOCK pgmq.q_pacing IN ACCESS SHARE MODE")
        assert queue.clear() == 1


def test_notify_comes_back_after_a_crash_has_emptied_its_switch(connect):
    with connect() as broker:
        broker.connect()
    connection.cursor().execute("TRUNCATE pgmq.notify_insert_throttle")
    with connect() as broker, psycopg.connect(_connection_string(), autocommit=True) as worker:
        worker.execute('LISTEN "pgmq.q_pacing.INSERT"')
        broker.SimpleQueue("pacing").put("tick")
        assert list(worker.notifies(timeout=10, stop_after=1))
