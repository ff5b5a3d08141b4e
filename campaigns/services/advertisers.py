from typing import Any

from django.db import transaction
from django.db.models import F

from campaigns.errors import Problem, Refused
from campaigns.models import Advertiser, HourTotal, LifetimeTotal
from campaigns.selectors.access import Access, Level
from campaigns.services.ingest.recount import recount
from campaigns.services.orders import restart_months
from campaigns.services.pacing import replan
from campaigns.services.validation import validate


def create_advertiser(
    *, access: Access, name: str, currency: str = "USD", timezone: str = "UTC"
) -> Advertiser:
    access.require(Level.ADMIN, None)
    advertiser = Advertiser(name=name, currency=currency, timezone=timezone)
    validate(advertiser)
    advertiser.save()
    return advertiser


@transaction.atomic
def update_advertiser(advertiser: Advertiser, *, access: Access, **values: Any) -> Advertiser:
    access.require(Level.ADMIN, advertiser.pk)
    # Ingestion holds a shared lock on this row, so no stat can slip in under the old time zone.
    advertiser = Advertiser.objects.select_for_update(no_key=True).get(pk=advertiser.pk)
    changed = {name: value for name, value in values.items() if getattr(advertiser, name) != value}
    fixed = sorted(changed.keys() & {"currency", "timezone"})
    if fixed and LifetimeTotal.objects.filter(campaign__advertiser=advertiser, spend__gt=0).exists():
        message = "This cannot change once spend is recorded, as the stored totals depend on it."
        raise Refused(Problem(message, name) for name in fixed)
    if "timezone" in fixed and _has_hours_without_stats(advertiser):
        message = "This cannot change, as the oldest stats are kept only as totals in the present time zone."
        raise Refused([Problem(message, "timezone")])
    for name, value in changed.items():
        setattr(advertiser, name, value)
    validate(advertiser)
    advertiser.save()
    if "timezone" in fixed:
        recount(advertiser)
        restart_months(advertiser)
    if fixed:
        replan(list(advertiser.campaigns.values_list("pk", flat=True)))
    return advertiser


def _has_hours_without_stats(advertiser: Advertiser) -> bool:
    """Whether retention has passed any hour with totals, which could then not be counted again."""
    hours = HourTotal.objects.filter(campaign__advertiser=advertiser)
    return hours.filter(start__lt=F("campaign__lifetime__rolled_up_until")).exists()
