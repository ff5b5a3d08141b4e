"""The campaigns that a bidder may serve."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec
from django.db.models import Count, F, Q, QuerySet, Sum

from campaigns.bidder.listing import ListedCampaign, ListedCreative, ListedVersion
from campaigns.models import Campaign, Creative, Objective, Status, Targeting
from campaigns.selectors.access import Access


def creatives(access: Access) -> QuerySet[Creative]:
    return Creative.objects.filter(campaign__in=access.campaigns())


def targeting_of(campaign: Campaign) -> Targeting:
    return getattr(campaign, "targeting", None) or Targeting(campaign=campaign)


def listed(creative: Creative) -> ListedCreative:
    return ListedCreative(**{name: getattr(creative, name) for name in ListedCreative.__struct_fields__})


def catalog(access: Access, campaigns: Sequence[int] | None = None) -> list[ListedCampaign]:
    """Every campaign that has an active creative, or those of `campaigns` that have."""
    entries = {each["campaign"]: each for each in _entries(access, campaigns)}  # first, to miss no change
    targetings = Targeting.objects.filter(campaign__in=entries).values("campaign", *Targeting.SETTINGS)
    targeting = {each.pop("campaign"): each for each in targetings}
    unlimited = {name: getattr(Targeting(), name) for name in Targeting.SETTINGS}
    own = defaultdict(list)
    for creative in Creative.objects.filter(campaign__in=entries, status=Status.ACTIVE).order_by("pk"):
        if creative.vast_url or entries[creative.campaign_id]["objective"] != Objective.VIDEO_VIEWS:
            own[creative.campaign_id].append(listed(creative))
    return [
        ListedCampaign(
            campaign=campaign,
            version=_version_of(entry),
            currency=entry["currency"],
            buys_views=entry["objective"] == Objective.VIDEO_VIEWS,
            cycle_seconds=entry["cycle_seconds"],
            creatives=own[campaign],
            **targeting.get(campaign, unlimited),
        )
        for campaign, entry in entries.items()
        if own[campaign]
    ]


def catalog_versions(access: Access) -> list[ListedVersion]:
    return [ListedVersion(each["campaign"], _version_of(each)) for each in _entries(access)]


def catalog_version(access: Access) -> str:
    """Differs whenever `catalog` would."""
    return digest_of(catalog_versions(access))


def digest_of(versions: Sequence[ListedVersion]) -> str:
    return hashlib.blake2b(msgspec.json.encode(versions), digest_size=12).hexdigest()


def _entries(access: Access, campaigns: Sequence[int] | None = None) -> Iterable[Mapping[str, Any]]:
    """What a campaign's entry depends on. A creative is never deleted, so the sum of versions only grows."""
    among = creatives(access).exclude(campaign__status=Status.ARCHIVED)
    if campaigns is not None:
        among = among.filter(campaign__in=campaigns)
    is_served = Q(status=Status.ACTIVE) & ~Q(campaign__objective=Objective.VIDEO_VIEWS, vast_url="")
    return (
        among.values(
            "campaign",
            currency=F("campaign__advertiser__currency"),
            objective=F("campaign__objective"),
            cycle_seconds=F("campaign__cycle_seconds"),
            targeting=F("campaign__targeting__version"),
        )
        .annotate(creatives=Sum("version"), served=Count("id", filter=is_served))
        .filter(served__gt=0)
        .order_by("campaign_id")
    )


def _version_of(entry: Mapping[str, Any]) -> str:
    return "{currency}.{objective}.{cycle_seconds}.{targeting}.{creatives}".format_map(entry)
