"""Empties the outbox. Messages go out side by side, so a slow endpoint holds up only itself."""

import logging
import time
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from datetime import timedelta

import msgspec
from django.core.mail import send_mail
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from campaigns.models import Heartbeat, sql
from campaigns.models.alerts import Channel, Notification
from campaigns.services.mail import can_send_mail
from campaigns.services.notifications import webhooks, wording
from campaigns.services.notifications.addresses import Undeliverable

logger = logging.getLogger(__name__)

AT_ONCE = 32
FIRST_RETRY = timedelta(seconds=10)
LONGEST_RETRY = timedelta(minutes=15)
LONGEST_ASKED_PAUSE = timedelta(hours=6)  # by an endpoint's Retry-After
MOST_ATTEMPTS = 30
LEASE = timedelta(minutes=2)  # if its worker dies while sending, a message is due again after this
_LONGEST_RUN_SECONDS = 30
_LOOK_AGAIN_SECONDS = 0.5
_TURN = timedelta(seconds=15)


def deliver_due() -> None:
    """The threads only talk to the network. This one alone uses the database."""
    if not (Notification.objects.filter(due_at__lte=timezone.now()).exists() and _take_turn()):
        return
    stop_claiming = time.monotonic() + _LONGEST_RUN_SECONDS
    sending: dict[Future[None], Notification] = {}
    turn = Heartbeat.objects.filter(pk=Heartbeat.SENDER)
    with ThreadPoolExecutor(AT_ONCE) as threads:
        while True:
            if time.monotonic() < stop_claiming:
                sending |= {threads.submit(_send, due): due for due in _claim(AT_ONCE - len(sending))}
            if not sending:
                break
            for finished in wait(sending, _LOOK_AGAIN_SECONDS, FIRST_COMPLETED).done:
                _record(sending.pop(finished), finished.exception())
            turn.update(at=timezone.now())
    turn.delete()


def _take_turn() -> bool:
    """One sender at a time, or slow endpoints could fill every housekeeping worker and delay the sweep.

    The turn lapses by itself, so a sender that is frozen or dead does not keep it.
    """
    now = timezone.now()
    take = sql.upsert_sql(Heartbeat, ["id", "at"], "VALUES (%s, %s)", key=["id"], at="excluded.at")
    return bool(sql.execute(f"{take} WHERE old.at < %s", [Heartbeat.SENDER, now, now - _TURN]))


@transaction.atomic
def _claim(most: int) -> list[Notification]:
    """First attempts go before retries, which are the likelier to be slow."""
    now = timezone.now()
    due = Notification.objects.filter(due_at__lte=now).select_related("destination")
    claimed = list(due.order_by("attempts", "id").select_for_update(skip_locked=True, of=["self"])[:most])
    Notification.objects.filter(pk__in=[n.pk for n in claimed]).update(due_at=now + LEASE)
    return claimed


def _send(notification: Notification) -> None:
    destination, news = notification.destination, notification.news
    subject, body = wording.subject(news), wording.body(news)
    if destination.channel == Channel.WEBHOOK:
        for_slack = {"text": f"{subject}\n\n{body}".replace("&", "&amp;"), "mrkdwn": False}
        payload = msgspec.json.encode(news | for_slack)
        webhooks.post(
            destination.address, payload, secret=destination.secret, message_id=notification.public_id
        )
        return
    if not can_send_mail():
        raise Undeliverable("No mail server is set. An operator can name one in EMAIL_URL.")
    try:
        send_mail(subject, body, None, [destination.address])
    except OSError as error:
        logger.warning("The mail server did not take a message: %s", error)
        raise Undeliverable("The mail server did not take it. The worker's log says why.") from None


def _record(notification: Notification, error: BaseException | None) -> None:
    now = timezone.now()
    stored = Notification.objects.filter(pk=notification.pk)  # gone, if its destination was removed meanwhile
    if error is None:
        stored.update(attempts=F("attempts") + 1, due_at=None, sent_at=now, failure="")
        return
    if not isinstance(error, Undeliverable):
        logger.error("Sending a notification failed", exc_info=error)
        error = Undeliverable("Sending failed. The worker's log says why.")
    attempts = notification.attempts + 1
    gives_up = notification.is_test or attempts >= MOST_ATTEMPTS or error.is_final
    pause = min(FIRST_RETRY * 2 ** (attempts - 1), LONGEST_RETRY)
    retry_at = None if gives_up else now + max(pause, min(error.retry_after, LONGEST_ASKED_PAUSE))
    stored.update(attempts=attempts, due_at=retry_at, failure=str(error))
