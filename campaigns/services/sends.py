"""Carries a send out once, however often it arrives. The forms and the API's Idempotency-Key both use this.

A send is named by a text that only its sender knows. The name is never stored, and the answer cannot be read
without it, so the table gives away no new key.
"""

import base64
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta

from cryptography.fernet import Fernet
from django.db import transaction
from django.utils import timezone
from django.utils.crypto import salted_hmac

from campaigns.errors import Busy
from campaigns.models import Send, sql, waits

KEPT_FOR = timedelta(hours=24)
ABANDONED_AFTER = timedelta(minutes=10)  # as long as the import page waits
_LOOK_EVERY_SECONDS = 0.1

# It waits for a transaction that has claimed the same send. That needs no session, so a pooler is no harm.
_CLAIM_SQL = """
INSERT INTO campaigns_send AS send (digest, at) VALUES (%s, %s)
ON CONFLICT (digest) DO UPDATE SET at = excluded.at WHERE send.sealed_answer IS NULL AND send.at < %s
RETURNING digest
"""


@dataclass
class Turn:
    """Either a repeat, with the first send's answer and its age, or the turn to do the work."""

    earlier_answer: bytes | None = None
    age: timedelta = timedelta()
    answer: bytes | None = None  # set once the work is done; without one, the send can be made again


@contextmanager
def once(name: str) -> Iterator[Turn]:
    """Within a transaction, the work and the record of it are stored together or not at all."""
    digest = salted_hmac("send's digest", name, algorithm="sha256").hexdigest()
    if first := _claim(digest):
        answer = _seal_of(name).decrypt(bytes(first.sealed_answer or b""))
        yield Turn(answer, timezone.now() - first.at)
        return
    turn, own = Turn(), Send.objects.filter(pk=digest)
    try:
        yield turn
    except Exception:
        if transaction.get_autocommit():
            own.delete()
        raise
    if turn.answer is not None:
        own.update(at=timezone.now(), sealed_answer=_seal_of(name).encrypt(turn.answer))
    elif transaction.get_autocommit() or not transaction.get_rollback():
        own.delete()


def forget_old(*, now: datetime) -> None:
    Send.objects.filter(at__lt=now - KEPT_FOR).delete()


def _claim(digest: str) -> Send | None:
    """Returns the same send if it was carried out before, and None once this one has the turn."""
    give_up = time.monotonic() + waits.USUAL_LOCK_SECONDS
    while not sql.fetch(_CLAIM_SQL, [digest, now := timezone.now(), now - ABANDONED_AFTER]):
        if first := Send.objects.filter(pk=digest, sealed_answer__isnull=False).first():
            return first
        if time.monotonic() > give_up:
            raise Busy
        time.sleep(_LOOK_EVERY_SECONDS)
    return None


def _seal_of(name: str) -> Fernet:
    return Fernet(base64.urlsafe_b64encode(salted_hmac("send's answer", name, algorithm="sha256").digest()))
