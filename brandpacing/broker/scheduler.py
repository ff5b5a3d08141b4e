"""Beat's scheduler. It keeps no file: after an outage nothing is replayed, so there is nothing to recall."""

import logging
import time
from typing import Any

from celery import beat

logger = logging.getLogger(__name__)

PERIODIC_QUEUES = ("pacing", "housekeeping")
MAX_BACKLOG = 100
TRIM_SECONDS = 30


class Scheduler(beat.Scheduler):
    _next_trim = 0.0
    _failing = False

    def tick(self, *arguments: Any, **options: Any) -> float:
        """Celery would send nothing until a clock that was set back had caught up."""
        now = self.app.now()
        for entry in self.schedule.values():
            if entry.last_run_at > now:
                entry.last_run_at = now
                self.populate_heap()
        return super().tick(*arguments, **options)

    def apply_entry(self, entry: beat.ScheduleEntry, producer: Any = None) -> None:
        try:
            self.apply_async(entry, producer=producer, advance=False)
            self._trim_backlog(producer.channel)
        except (beat.SchedulingError, *self.connection.connection_errors) as error:
            if not self._failing:
                logger.error("Cannot send tasks, and will keep trying: %s", error)
            self._failing = True
        else:
            if self._failing:
                logger.info("Sending tasks again")
            self._failing = False

    def _trim_backlog(self, channel: Any) -> None:
        """With no worker to discard them, expired tasks would fill the broker and delay the recovery."""
        if time.monotonic() < self._next_trim:
            return
        self._next_trim = time.monotonic() + TRIM_SECONDS
        for name in PERIODIC_QUEUES:
            queue = self.app.amqp.queues[name](channel)
            if queue.queue_declare().message_count > MAX_BACKLOG:
                logger.warning("No worker is keeping up with the %s queue; dropped its old tasks", name)
                queue.purge()
