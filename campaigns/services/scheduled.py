"""Finds the flights that cannot deliver before they start. An estimate is too slow for the cycle."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime

from campaigns.models import Health, PacingState, Profile
from campaigns.money import FULL_DELIVERY
from campaigns.selectors.estimates import estimate_for
from campaigns.selectors.flights import can_go_astray, hours_between, layout_of, trouble_in
from campaigns.selectors.standings import Gate, Standing, standings


def foresee_soon(batch: Sequence[Standing], *, now: datetime) -> None:
    """Makes profiles due after an edit. Whoever holds one just now sees the new revision, and goes again."""
    if ids := [s.campaign_id for s in batch if _is_awaited(s)]:
        free = Profile.objects.filter(pk__in=ids).select_for_update(no_key=True, skip_locked=True)
        Profile.objects.filter(pk__in=list(free.values_list("pk", flat=True))).update(due_at=now)


def foresee(campaign_ids: Sequence[int], *, now: datetime) -> None:
    """Stores the trouble of those that are scheduled. The caller holds their profiles."""
    scheduled = PacingState.objects.filter(pk__in=campaign_ids, health=Health.SCHEDULED)
    if not (revisions := dict(scheduled.values_list("pk", "revision"))):
        return
    limits = [
        (s, _hourly_limit(s)) for s in standings(now=now, campaign_ids=list(revisions)) if _is_awaited(s)
    ]
    for s, hourly in limits:
        assert s.lifetime_budget
        layout = layout_of(replace(s, hourly_limit=hourly))
        trouble = trouble_in(layout, budget=s.lifetime_budget, delivery=s.delivery)
        unedited = scheduled.filter(pk=s.campaign_id, revision=revisions[s.campaign_id])
        if not unedited.update(hourly_limit=hourly, trouble=trouble or ""):
            Profile.objects.filter(pk=s.campaign_id).update(due_at=now)


def _is_awaited(s: Standing) -> bool:
    return s.gate == Gate.SCHEDULED and can_go_astray(s) and not s.is_external


def _hourly_limit(s: Standing) -> float | None:
    """What it can spend in an hour, if the market holds it back even at the top of the likely range."""
    found = estimate_for(s)
    if not (found and found.likely_spend and s.ends_at) or found.limited_by == "budget":
        return None
    if found.likely_spend.high >= FULL_DELIVERY * float(s.lifetime_budget or 0):
        return None
    hours = hours_between(s, s.starts_at, s.ends_at)
    return ((found.spend or 0) - float(s.lifetime_spent)) / hours if hours else None
