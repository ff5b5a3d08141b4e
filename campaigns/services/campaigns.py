"""Creating and editing campaigns. Each save is checked, recorded in the history and decided at once."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.db import IntegrityError, transaction
from django.utils import timezone

from campaigns.errors import EditConflict, Problem, Refused
from campaigns.models import Advertiser, Campaign, Change, LifetimeTotal, PacingState, Status, sql, waits
from campaigns.money import plain
from campaigns.selectors.access import Access, Level
from campaigns.services import profiles
from campaigns.services.campaign_rules import campaign_problems
from campaigns.services.pacing import replan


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


def duplicate_campaign(campaign: Campaign, *, access: Access, via: str) -> Campaign:
    """Paused, so that a copy never spends before someone has looked at it."""
    suffix = " (copy)"
    room = (Campaign._meta.get_field("name").max_length or 0) - len(suffix)
    own: dict[str, Any] = {"name": campaign.name[:room] + suffix, "external_id": "", "status": Status.PAUSED}
    now = timezone.now()
    if campaign.starts_at < now and not (campaign.ends_at and campaign.ends_at <= now):
        own["starts_at"] = now
    return create_campaign(
        access=access, via=via, advertiser=campaign.advertiser, **_settings(campaign) | own
    )


@transaction.atomic
def create_campaigns(
    campaigns: Sequence[Campaign], *, access: Access, via: str, now: datetime | None = None
) -> list[Campaign]:
    """Stores all of these unsaved campaigns, or none. A problem's row is the place in the list."""
    _check(campaigns, access)
    with _external_id_race():
        created = Campaign.objects.bulk_create(campaigns, batch_size=1000)
    now = now or timezone.now()
    LifetimeTotal.objects.bulk_create(LifetimeTotal(campaign=c) for c in created)
    PacingState.objects.bulk_create(PacingState(campaign=c, health_since=now) for c in created)
    profiles.begin(created, now=now)
    _finish([(c, {}) for c in created], access, via, now)
    return created


def update_campaigns(
    edits: Sequence[Edit], *, access: Access, via: str, now: datetime | None = None
) -> list[Campaign]:
    """Applies all of these edits, or none. A problem's row is the place in the list."""
    with waits.brief(lock_seconds=waits.USUAL_LOCK_SECONDS, more_seconds=len(edits) // 100):
        return _update(edits, access, via, now)


def _update(edits: Sequence[Edit], access: Access, via: str, now: datetime | None) -> list[Campaign]:
    wanted = Campaign.objects.filter(pk__in=[edit.campaign_id for edit in edits]).select_related("advertiser")
    locked = {c.pk: c for c in wanted.order_by("pk").select_for_update(no_key=True, of=["self"])}
    before = {pk: _settings(campaign) for pk, campaign in locked.items()}
    campaigns = [_apply(edit, locked[edit.campaign_id], row) for row, edit in enumerate(edits)]
    _check(campaigns, access)
    changed = [campaign for pk, campaign in locked.items() if _settings(campaign) != before[pk]]
    for campaign in changed:
        campaign.version += 1
    columns = ["id", "version", *Campaign.SETTINGS]
    with _external_id_race():
        sql.update(Campaign, columns, [[getattr(c, name) for name in columns] for c in changed])
    _finish([(c, before[c.pk]) for c in changed], access, via, now or timezone.now())
    return campaigns


def _apply(edit: Edit, campaign: Campaign, row: int) -> Campaign:
    if edit.version not in (None, campaign.version):
        message = (
            "Someone else changed this campaign after you read it. Look at their change, then save again."
        )
        raise EditConflict([Problem(message, "version", row)])
    if unknown := sorted(edit.values.keys() - Campaign.SETTINGS):
        raise Refused(Problem("Not a setting that can be changed.", name, row) for name in unknown)
    if (
        edit.values.get("objective", campaign.objective) != campaign.objective
        and campaign.lifetime.reported_until
    ):
        message = "The objective cannot change once there are stats, as it sets what a conversion is."
        raise Refused([Problem(message, "objective", row)])
    for name, value in edit.values.items():
        setattr(campaign, name, value)
    return campaign


def _check(campaigns: Sequence[Campaign], access: Access) -> None:
    for advertiser_id in {campaign.advertiser_id for campaign in campaigns}:
        access.require(Level.MANAGE, advertiser_id)
    if problems := campaign_problems(campaigns):
        raise Refused(problems)


def _finish(
    saved: Sequence[tuple[Campaign, Mapping[str, Any]]], access: Access, via: str, now: datetime
) -> None:
    Change.objects.bulk_create(
        Change(
            campaign=campaign,
            at=now,
            actor=access.actor,
            via=via,
            is_creation=not before,
            fields={
                name: [_as_json(before.get(name)), _as_json(value)]
                for name, value in _settings(campaign).items()
                if (value or None) != (before.get(name) or None)
            },
        )
        for campaign, before in saved
    )
    replan([campaign.pk for campaign, _ in saved], now=now)


def _settings(campaign: Campaign) -> dict[str, Any]:
    return {name: getattr(campaign, name) for name in Campaign.SETTINGS}


def _as_json(value: Any) -> Any:
    if isinstance(value, Decimal):
        return plain(value)
    return value.isoformat() if isinstance(value, datetime) else value


@contextmanager
def _as_one() -> Iterator[None]:
    """One campaign is no batch, so its problems have no row."""
    try:
        yield
    except Refused as refusal:
        raise type(refusal)(replace(problem, row=None) for problem in refusal.problems) from None


@contextmanager
def _external_id_race() -> Iterator[None]:
    try:
        yield
    except IntegrityError as error:
        if "campaign_external_id_unique" not in str(error):
            raise
        raise Refused([Problem("Another campaign has just taken this external id.", "external_id")]) from None
