"""An ad server's word that an exchange billed an offer whose money had been given back."""

from datetime import datetime
from typing import Annotated

import msgspec
from msgspec import Meta

from campaigns import limits
from campaigns.models.alerts import LateBill
from campaigns.selectors.access import Access, Level
from campaigns.services.fleet.requests import Source
from campaigns.services.ingest.rows import Id

Seconds = Annotated[int, Meta(ge=0, le=10**9)]


class Lateness(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """How long an offer held its price, and how long after the offer its bill came."""

    campaign: Id
    held_seconds: Seconds
    billed_after_seconds: Seconds


class LateBills(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """The bills that one ad server got late. Their money is reported in stats, like any other."""

    source: Source
    bills: Annotated[list[Lateness], Meta(max_length=limits.BATCH_ROWS)]


def note_late_bills(told: LateBills, *, access: Access, now: datetime) -> None:
    """Keeps each campaign's latest report. A campaign that the caller may not serve is passed over."""
    slowest = {bill.campaign: bill for bill in sorted(told.bills, key=lambda bill: bill.billed_after_seconds)}
    own = access.campaigns(Level.SERVE).filter(pk__in=slowest).order_by("pk").values_list("pk", flat=True)
    LateBill.objects.bulk_create(
        [LateBill(source=told.source, told_at=now, **_columns(slowest[pk])) for pk in own],
        update_conflicts=True,
        unique_fields=["campaign"],
        update_fields=["source", "told_at", "held_seconds", "billed_after_seconds"],
    )


def _columns(bill: Lateness) -> dict[str, int]:
    return {
        "campaign_id": bill.campaign,
        "held_seconds": bill.held_seconds,
        "billed_after_seconds": bill.billed_after_seconds,
    }
