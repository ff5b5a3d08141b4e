"""Creating and editing campaigns. Each save is checked, recorded in the history and decided at once."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from django.db import transaction
from django.utils import timezone

from campaigns.errors import Problem, Refused
from campaigns.models import (
    Advertiser,
    Campaign,
    Change,
    Controller,
    LifetimeTotal,
    PacingState,
    Status,
    sql,
    waits,
)
from campaigns.selectors.access import Access, Level
from campaigns.services import profiles, shares
from campaigns.services.campaign_rules import campaign_problems
from campaigns.services.changes import check_version, differences
from campaigns.services.creatives import copy_creatives
from campaigns.services.pacing import replan
from campaigns.services.validation import external_id_race

_UNSAID = {"order_weight": 1}  # a default that is no news in the record of a new campaign


@dataclass(frozen=True)
class Edit:
    campaign_id: int
    values: Mapping[str, Any]  # settings left out stay as they are
    version: int | None = None  # the version the editor saw; none saves over any


def create_campaign(*, access: Access, via: str, advertiser: Advertiser, **settings: Any) -> Campaign:
    with _as_one():
        return create_campaigns([Campaign(advertiser=advertiser, **settings)], access=access, via=via)[0]


def update_campaign(
    campaign: Campaign, *, access: Access, via: str, version: int | None = None, **settings: Any
) -> Campaign:
    with _as_one():
        return update_campaigns([Edit(campaign.pk, settings, version)], access=access, via=via)[0]


@transaction.atomic
def duplicate_campaign(campaign: Campaign, *, access: Access, via: str) -> Campaign:
    """The copy is paused, so that it never spends before someone has looked at it."""
    suffix = " (copy)"
    room = (Campaign._meta.get_field("name").max_length or 0) - len(suffix)
    own: dict[str, Any] = {"name": campaign.name[:room] + suffix, "external_id": "", "status": Status.PAUSED}
    now = timezone.now()
    if campaign.starts_at < now and not (campaign.ends_at and campaign.ends_at <= now):
        own["starts_at"] = now
    copy = create_campaign(
        access=access, via=via, advertiser=campaign.advertiser, **_settings(campaign) | own
    )
    copy_creatives(campaign, copy)
    return copy


@transaction.atomic
def create_campaigns(
    campaigns: Sequence[Campaign], *, access: Access, via: str, now: datetime | None = None
) -> list[Campaign]:
    """Stores all of these unsaved campaigns, or none. A problem's row is the place in the list."""
    _check(campaigns, access)
    with external_id_race("campaign"):
        created = Campaign.objects.bulk_create(campaigns, batch_size=1000)
    now = now or timezone.now()
    LifetimeTotal.objects.bulk_create(LifetimeTotal(campaign=c) for c in created)
    PacingState.objects.bulk_create(PacingState(campaign=c, health_since=now) for c in created)
    profiles.begin(created, now=now)
    _finish(created, {c.pk: {} for c in created}, access, via, now)
    return created


def update_campaigns(
    edits: Sequence[Edit], *, access: Access, via: str, now: datetime | None = None
) -> list[Campaign]:
    """Applies all of these edits, or none. A problem's row is the place in the list."""
    with waits.brief(lock_seconds=waits.USUAL_LOCK_SECONDS, more_seconds=len(edits) // 100):
        return _update(edits, access, via, now)


def _update(edits: Sequence[Edit], access: Access, via: str, now: datetime | None) -> list[Campaign]:
    wanted = Campaign.objects.filter(pk__in=[edit.campaign_id for edit in edits]).select_related("advertiser")
    locking = wanted.prefetch_related("order").order_by("pk").select_for_update(no_key=True, of=["self"])
    locked = {c.pk: c for c in locking}
    before = {pk: _settings(campaign) for pk, campaign in locked.items()}
    campaigns = [_apply(edit, locked[edit.campaign_id], row) for row, edit in enumerate(edits)]
    _check(campaigns, access)
    changed = [campaign for pk, campaign in locked.items() if _settings(campaign) != before[pk]]
    for campaign in changed:
        campaign.version += 1
    columns = ["id", "version", *("order_id" if name == "order" else name for name in Campaign.SETTINGS)]
    with external_id_race("campaign"):
        sql.update(Campaign, columns, [[_stored(getattr(c, name)) for name in columns] for c in changed])
    _finish(campaigns, {c.pk: before[c.pk] for c in changed}, access, via, now or timezone.now())
    return campaigns


def _apply(edit: Edit, campaign: Campaign, row: int) -> Campaign:
    check_version(edit.version, campaign.version, noun="campaign", row=row)
    if unknown := sorted(edit.values.keys() - Campaign.SETTINGS):
        raise Refused(Problem("Not a setting that can be changed.", name, row) for name in unknown)
    if (
        edit.values.get("objective", campaign.objective) != campaign.objective
        and campaign.lifetime.reported_until
    ):
        message = "The objective cannot change once there are stats, as it sets what a conversion is."
        raise Refused([Problem(message, "objective", row)])
    if edit.values.get("goal") and not campaign.goal and campaign.arms.filter(running=True).exists():
        raise Refused(
            [Problem("End its experiment first: with a goal, both arms would win the same.", "goal", row)]
        )
    if edit.values.get("controller") == Controller.EXTERNAL != campaign.controller and (
        campaign.arms.filter(running=True).exists()
    ):
        raise Refused(
            [Problem("End its experiment first, or its arms would go on bidding.", "controller", row)]
        )
    for name, value in edit.values.items():
        setattr(campaign, name, value)
    return campaign


def _check(campaigns: Sequence[Campaign], access: Access) -> None:
    for advertiser_id in {campaign.advertiser_id for campaign in campaigns}:
        access.require(Level.MANAGE, advertiser_id)
    if problems := campaign_problems(campaigns):
        raise Refused(problems)


def _finish(
    campaigns: Sequence[Campaign],
    befores: Mapping[int, Mapping[str, Any]],
    access: Access,
    via: str,
    now: datetime,
) -> None:
    """`befores` has the earlier settings of those that were saved, which for a new one are none."""
    saved = [(c, befores[c.pk]) for c in dict.fromkeys(campaigns) if c.pk in befores]
    Change.objects.bulk_create(
        Change(
            campaign=campaign,
            at=now,
            actor=access.actor,
            via=via,
            is_creation=not before,
            fields=differences(before or _UNSAID, _settings(campaign)),
        )
        for campaign, before in saved
    )
    sharing = shares.follow_edits(campaigns, befores, now)
    replan(list({*sharing, *befores}), now=now)


def _stored(value: Any) -> Any:
    return json.dumps(value) if isinstance(value, dict) else value


def _settings(campaign: Campaign) -> dict[str, Any]:
    return {name: getattr(campaign, name) for name in Campaign.SETTINGS}


@contextmanager
def _as_one() -> Iterator[None]:
    """One campaign is no batch, so its problems have no row."""
    try:
        yield
    except Refused as refusal:
        raise type(refusal)(replace(problem, row=None) for problem in refusal.problems) from None
