"""Changes to the totals that no new stat brings."""

from collections.abc import Sequence
from itertools import islice

from django.utils import timezone

from campaigns import limits
from campaigns.models import (
    Advertiser,
    ArmDayTotal,
    Campaign,
    DayTotal,
    HourTotal,
    IntervalStat,
    LifetimeTotal,
    Profile,
    SourceTotal,
)
from campaigns.selectors.access import Access, Level
from campaigns.services import packing
from campaigns.services.ingest.accounts import lock_accounts
from campaigns.services.ingest.rows import Stored
from campaigns.services.ingest.totals import MEASURES, Tally

_BATCH = 10_000


def recount(advertiser: Advertiser) -> None:
    """Adds up an advertiser's totals in its new time zone. Its row must be locked, which keeps stats out."""
    now, own = timezone.now(), {"campaign__advertiser": advertiser}
    accounts = lock_accounts(advertiser.campaigns.values_list("pk", flat=True), advertiser_ids=None)
    packing.take_out([(pk, None, limits.EARLIEST_TIME, limits.LATEST_TIME) for pk in accounts])
    for model in (HourTotal, DayTotal, SourceTotal):
        model.objects.filter(**own).delete()
    ArmDayTotal.objects.filter(arm__campaign__advertiser=advertiser).delete()
    LifetimeTotal.objects.filter(**own).update(**dict.fromkeys(MEASURES, 0))
    stats = IntervalStat.objects.filter(**own).values_list(*Stored.__struct_fields__).iterator()
    while batch := list(islice(stats, _BATCH)):
        tally = Tally(now)
        for row in batch:
            tally.count(Stored(*row), advertiser.timezone)
        tally.write()
    Profile.objects.filter(**own).update(due_at=now)


def withdraw(campaign: Campaign, stats: Sequence[IntervalStat], *, access: Access) -> None:
    """Takes these stats back, within a transaction that stores others in their place."""
    access.require(Level.SERVE, campaign.advertiser_id)
    account = lock_accounts([campaign.pk], advertiser_ids=None)[campaign.pk]
    found, tally = IntervalStat.objects.filter(pk__in=[stat.pk for stat in stats]), Tally(timezone.now())
    for row in found.values_list(*Stored.__struct_fields__):
        tally.take_back(Stored(*row), account.timezone)
    found.delete()
    tally.write()
