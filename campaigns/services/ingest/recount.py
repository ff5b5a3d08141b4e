"""Moves totals to a new time zone, which an advertiser can get while its stats hold no spend."""

from itertools import islice

from django.utils import timezone

from campaigns.models import (
    Advertiser,
    ArmDayTotal,
    DayTotal,
    HourTotal,
    IntervalStat,
    LifetimeTotal,
    Profile,
    SourceTotal,
)
from campaigns.services.ingest.rows import Stored
from campaigns.services.ingest.totals import MEASURES, Ledger

_BATCH = 10_000


def recount(advertiser: Advertiser) -> None:
    """The advertiser's row must be locked, which keeps new stats out."""
    now, own = timezone.now(), {"campaign__advertiser": advertiser}
    for model in (HourTotal, DayTotal, SourceTotal):
        model.objects.filter(**own).delete()
    ArmDayTotal.objects.filter(arm__campaign__advertiser=advertiser).delete()
    LifetimeTotal.objects.filter(**own).update(**dict.fromkeys(MEASURES, 0))
    stats = IntervalStat.objects.filter(**own).values_list(*Stored.__struct_fields__).iterator()
    while batch := list(islice(stats, _BATCH)):
        ledger = Ledger(now)
        for row in batch:
            ledger.count(Stored(*row), advertiser.timezone)
        ledger.write()
    Profile.objects.filter(**own).update(due_at=now)
