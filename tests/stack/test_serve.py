import re
import signal
import socket
import stat
from urllib.parse import urlsplit

import pytest
import requests

from benchmarks.faults.compose import Compose, missing_programs
from tests.plugins.stack import Stack, is_alive, wait_for

pytestmark = pytest.mark.stack


def test_the_printed_login_opens_the_dashboard_and_nothing_else_does(stack):
    assert "/login" in requests.get(stack.url, timeout=30).url
    assert "/login" not in stack.log_in().get(stack.url, timeout=30).url


def test_beat_and_a_worker_keep_the_service_ready(stack):
    wait_for(stack.is_pacing)


def test_workers_keep_their_connections_from_tick_to_tick(stack):
    wait_for(stack.is_pacing)
    ticks, query = (
        {},
        "SELECT at, sessions FROM campaigns_heartbeat, pg_stat_database WHERE id = 1 AND datname = %s",
    )
    with stack.connect(autocommit=True) as database:

        def has_seen_enough():
            ticks.update(database.execute(query, [database.info.dbname]))
            return len(ticks) > 12

        wait_for(has_seen_enough)
    assert max(ticks.values()) - min(ticks.values()) < 7  # some may still be making their first


def test_a_key_made_while_it_runs_works_at_once(stack):
    headers = {"Authorization": f"Bearer {stack.key('read')}"}
    assert requests.get(f"{stack.url}/api/v1/campaigns/", headers=headers, timeout=30).status_code == 200


def test_a_second_serve_on_the_same_data_gets_one_line(stack):
    result = stack.run("serve", "--port", 0, check=False)
    assert result.returncode == 1
    assert (
        result.stderr == f"brandpacing is already running on {stack.data}, at {stack.url}. Stop it first.\n"
    )


def test_a_taken_port_gets_one_line(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = Stack(tmp_path).run("serve", "--port", port, check=False)
    assert result.returncode == 1
    assert result.stderr == f"Port {port} is already in use. Choose another with --port.\n"


@pytest.mark.long
def test_it_survives_a_kill_and_leaves_nothing_behind(tmp_path):
    with Stack(tmp_path / "a path with spaces") as site:
        key = site.key("read")  # before any serve: the command brings the database up by itself
        session = site.start().log_in()
        assert stat.S_IMODE(site.data.stat().st_mode) == 0o700

        family = site.processes()
        site.process.kill()
        site.process.wait()
        wait_for(lambda: not any(map(is_alive, family)), 30, "the orphans to end")

        site.start(port=urlsplit(site.url).port)
        assert "Password" not in site.log
        assert "/login" not in session.get(site.url, timeout=30).url
        headers = {"Authorization": f"Bearer {key}"}
        assert requests.get(f"{site.url}/api/v1/campaigns/", headers=headers, timeout=30).ok

        family = site.processes()
        site.process.send_signal(signal.SIGINT)
        assert site.process.wait(60) == 0
        assert [process for process in family if is_alive(process)] == []
        assert not re.search("Traceback|ERROR", site.log), site.log


@pytest.mark.skipif(bool(missing_programs()), reason=f"it needs {missing_programs()}")
def test_it_uses_an_outside_postgresql_and_redis_when_they_are_named():
    with Compose() as outside, outside.site as site:
        outside.up_postgres()
        outside.start("redis")
        wait_for(site.start().is_pacing)
        assert not (site.data / "postgres").exists()
        with outside.connect() as database:
            assert database.execute("SELECT username FROM auth_user").fetchall() == [("admin",)]
            assert database.execute("SELECT to_regnamespace('pgmq')").fetchone() == (None,)
