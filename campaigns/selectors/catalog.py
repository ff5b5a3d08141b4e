"""The campaigns that a bidder may serve."""

import hashlib
from itertools import groupby
from operator import attrgetter

from django.db.models import Count, QuerySet, Sum

from campaigns.bidder.listing import ListedCampaign, ListedCreative
from campaigns.models import Campaign, Creative, Objective, Status, Targeting
from campaigns.selectors.access import Access


def creatives(access: Access) -> QuerySet[Creative]:
    return Creative.objects.filter(campaign__in=access.campaigns())


def targeting_of(campaign: Campaign) -> Targeting:
    return getattr(campaign, "targeting", None) or Targeting(campaign=campaign)


def listed(creative: Creative) -> ListedCreative:
    return ListedCreative(**{name: getattr(creative, name) for name in ListedCreative.__struct_fields__})


def catalog(access: Access) -> list[ListedCampaign]:
    served = (
        creatives(access)
        .filter(status=Status.ACTIVE)
        .exclude(campaign__status=Status.ARCHIVED)
        .exclude(campaign__objective=Objective.VIDEO_VIEWS, vast_url="")
        .prefetch_related("campaign__advertiser", "campaign__targeting")
        .order_by("campaign_id", "pk")
    )
    return [
        ListedCampaign(
            campaign=campaign.pk,
            currency=campaign.advertiser.currency,
            buys_views=campaign.objective == Objective.VIDEO_VIEWS,
            cycle_seconds=campaign.cycle_seconds,
            creatives=[listed(each) for each in own],
            **{name: getattr(targeting_of(campaign), name) for name in Targeting.SETTINGS},
        )
        for campaign, own in groupby(served, attrgetter("campaign"))
    ]


def catalog_version(access: Access) -> str:
    """Differs whenever `catalog` would."""
    versions = [Sum(name) for name in ("version", "campaign__version", "campaign__targeting__version")]
    by_currency = creatives(access).values("campaign__advertiser__currency")
    sums = by_currency.annotate(Count("id"), Sum("id"), *versions).order_by("campaign__advertiser__currency")
    return hashlib.blake2b(repr(list(sums)).encode(), digest_size=12).hexdigest()
