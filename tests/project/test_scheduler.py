import pytest
from celery import Celery
from kombu import Queue

from brandpacing.broker.scheduler import MAX_BACKLOG, Scheduler
from brandpacing.celery import QUEUES, app


@pytest.mark.parametrize(
    ("task", "queue"),
    [
        ("campaigns.tick", "pacing"),
        ("campaigns.roll_up", "housekeeping"),
        ("campaigns.run_simulation", "simulations"),
    ],
)
def test_each_kind_of_task_has_its_own_queue(task, queue):
    assert app.amqp.router.route({}, task)["queue"].name == queue


def test_every_scheduled_task_exists_and_expires():
    app.loader.import_default_modules()
    for entry in app.conf.beat_schedule.values():
        assert entry["task"] in app.tasks
        assert entry["options"]["expires"] <= entry["schedule"] + 1


def test_beat_drops_a_backlog_of_periodic_tasks_but_never_a_simulation(monkeypatch):
    monkeypatch.delenv("CELERY_BROKER_URL", raising=False)
    idle = Celery(broker="memory://", set_as_current=False, fixups=[])
    idle.conf.task_queues = [Queue(name, routing_key=name) for name in QUEUES]
    for queue in QUEUES * (MAX_BACKLOG + 1):
        idle.send_task("waiting", queue=queue)
    scheduler = Scheduler(idle)
    entry = scheduler.add(name="tick", task="waiting", schedule=1, options={"queue": "pacing"})

    scheduler.apply_entry(entry, producer=scheduler.producer)

    left = {name: scheduler.producer.channel.queue_purge(name) for name in QUEUES}
    assert left == {"pacing": 0, "housekeeping": 0, "simulations": MAX_BACKLOG + 1}


def test_beat_goes_on_when_the_clock_is_set_back(monkeypatch, clock):
    monkeypatch.delenv("CELERY_BROKER_URL", raising=False)
    scheduler, sent = Scheduler(Celery(broker="memory://", set_as_current=False, fixups=[])), []
    scheduler.add(name="tick", task="waiting", schedule=1)
    monkeypatch.setattr(scheduler, "apply_entry", lambda entry, producer: sent.append(entry.name))
    for seconds in (1, 1, -3600, 1, 1):
        clock.advance(seconds=seconds)
        scheduler.tick()
    assert sent == ["tick"] * 4
