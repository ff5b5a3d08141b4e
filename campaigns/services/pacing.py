"""The pacing loop: claim the campaigns that are due, decide them as a batch, and set their next cycle."""

import logging
import math
import time
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from operator import attrgetter
from typing import Any

from django.db import transaction
from django.db.models import F
from django.utils import timezone

from campaigns import limits
from campaigns.models import Heartbeat, PacingState, Replan, plans, sql, waits
from campaigns.selectors.flights import hours_between
from campaigns.selectors.run_rates import Heading, headings_of, not_on_our_bids
from campaigns.selectors.standings import Gate, Standing, standings
from campaigns.services import bid_news, fleet, grants, scheduled, shares
from campaigns.services.batches import run_apart
from campaigns.services.decisions import Decided, cycle_slot, decide
from campaigns.services.health import GATE_HEALTH, assess, assess_flight, assess_heading
from campaigns.services.hold_endings import divide_soon

logger = logging.getLogger(__name__)

BATCH_SIZE = 1000
LONGEST_TICK_SECONDS = 10
RETRY_FAILURE_AFTER = timedelta(seconds=limits.SHORTEST_CYCLE_SECONDS)

_NEW_HEADING = 0.01  # of the spend by the end: a smaller change waits for the order's next division
_INSTANT = timedelta(microseconds=1)
_SCHEDULE = [
    "campaign_id",
    "due_at",
    "expires_at",
    "live_since",
    "health",
    "health_since",
    "trouble",
    "hourly_limit",
]
_GIST = [
    "cycle_start",
    "period_start",
    "bid",
    "spend_ceiling",
    "binding",
    "planned_spend",
    "projected_spend",
    "day_share",
    "shortfall",
    "is_guess",
]
_gist = attrgetter(*_GIST)


def tick() -> int:
    """Decide all that is due. While this runs, later ticks reach idle workers, which claim other batches."""
    give_up = time.monotonic() + LONGEST_TICK_SECONDS
    total = 0
    waits.end_frozen_transactions()
    _wake_edited()
    while True:
        claimed = pace_due(now=timezone.now())
        total += claimed
        sql.upsert(Heartbeat, ["id", "at"], [(Heartbeat.TICK, timezone.now())], key=["id"], at="excluded.at")
        if claimed < BATCH_SIZE or time.monotonic() > give_up:
            return total


def pace_due(*, now: datetime) -> int:
    """One batch. The claim is the lock, so any number of workers and beats decide a cycle once."""
    divide_due(now=now)
    return _pace_batch(now)


def divide_due(*, now: datetime) -> None:
    while shares.are_due(now=now):
        with waits.brief():
            divided, waiting = shares.divide_due(now=now)
            _end_cycles(waiting, now)
        if divided < shares.BATCH_SIZE:
            return


@plans.kept()
@waits.brief()
def _pace_batch(now: datetime) -> int:
    due = PacingState.objects.filter(due_at__lte=now).order_by("due_at")
    claimed = list(
        due.select_for_update(no_key=True, skip_locked=True).values_list("pk", flat=True)[:BATCH_SIZE]
    )
    _pace_apart(claimed, now)
    return len(claimed)


@transaction.atomic
def replan(campaign_ids: Sequence[int], *, now: datetime | None = None) -> None:
    """End these campaigns' cycles and decide them again, so that an edit takes effect at once.

    One that a worker holds is left to the next tick. Its bid follows the new settings all the same.
    """
    ids = sorted(campaign_ids)
    for first in range(0, len(ids), BATCH_SIZE):
        batch = ids[first : first + BATCH_SIZE]
        locked, start = _end_cycles(batch, now or timezone.now())
        held = set(batch) - set(locked)
        Replan.objects.bulk_create(Replan(campaign_id=pk) for pk in held)
        bid_news.announce(held, now=start)
        _pace_apart(locked, start)


def _end_cycles(campaign_ids: Sequence[int], now: datetime) -> tuple[list[int], datetime]:
    """Ends the cycles of those that no worker holds. Returns them, and when their next cycle starts."""
    free = PacingState.objects.filter(pk__in=campaign_ids).select_for_update(no_key=True, skip_locked=True)
    latest = dict(free.values_list("pk", "cycle_start"))
    # A worker's clock may run ahead of this one, and a cycle must start after the one before it.
    start = max([now, *(start + _INSTANT for start in latest.values() if start)])
    PacingState.objects.filter(pk__in=latest).update(due_at=start)
    return sorted(latest), start


def _wake_edited() -> None:
    if not (edits := dict(Replan.objects.values_list("pk", "campaign_id")[:BATCH_SIZE])):
        return
    with waits.brief():
        woken, _ = _end_cycles(list(edits.values()), timezone.now())
        Replan.objects.filter(pk__in=edits, campaign__in=woken).delete()


def _pace_apart(campaign_ids: Sequence[int], now: datetime) -> None:
    def fail(campaign_id: int, error: Exception) -> None:
        logger.error("The decision failed", exc_info=error, extra={"campaign": campaign_id})
        # expires_at stays, so the standing bid lapses if this goes on.
        PacingState.objects.filter(pk=campaign_id).update(
            due_at=now + RETRY_FAILURE_AFTER,
            failure=f"{type(error).__name__}: {error}"[:500],
            revision=F("revision") + 1,
        )
        bid_news.announce([campaign_id], now=now)  # it may have been edited

    run_apart(campaign_ids, lambda batch: _pace(batch, now), fail)


def _pace(campaign_ids: Sequence[int], now: datetime) -> None:
    batch = standings(now=now, campaign_ids=campaign_ids)
    live = [standing for standing in batch if not standing.gate]
    with sql.unawaited():
        decided = decide(live)
        grants.record(batch, decided)
        headings = _follow_run_rates(batch, decided)
        _write_states(batch, decided, headings, now)
        divide_soon([s.campaign_id for s in batch if _upsets_order(s, headings.get(s.campaign_id))], now=now)
        bid_news.announce(campaign_ids, now=now)
    scheduled.foresee_soon(batch, now=now)
    if pooled := [standing.campaign_id for standing in batch if standing.has_pool]:
        fleet.reshare(pooled, now=now)


def _follow_run_rates(batch: Sequence[Standing], decided: Mapping[int, Decided]) -> dict[int, Heading]:
    """Stores the run rates of those that do not buy with our bids, and projects their `decided` by them."""
    served = {pk: d.served_bid for pk, d in decided.items()}
    headings, rows = headings_of(not_on_our_bids(batch, served)), []
    for s in batch:
        heading, d = headings.get(s.campaign_id), decided.get(s.campaign_id)
        if heading and d:
            d.projected_spend = min(heading.period_spend, float(limits.LARGEST_AMOUNT))
            d.shortfall = (
                max((s.goal or 0) - heading.end_conversions, 0) if s.money_ends_at == s.ends_at else 0
            )
        if heading or s.is_external or s.run_rate is not None:
            figures = (heading.run_rate, heading.end_spend, heading.last_day_cost) if heading else (None,) * 3
            rows.append((s.campaign_id, served.get(s.campaign_id), *figures))
    columns = ["campaign_id", "served_bid", "run_rate", "end_spend", "last_day_cost"]
    sql.update(PacingState, columns, rows, served_bid="COALESCE(new.served_bid, old.served_bid)")
    return headings


def _upsets_order(s: Standing, heading: Heading | None) -> bool:
    """Its order was divided by another run rate than this, or by none."""
    if not (s.order_id and s.is_external and heading):
        return False
    return s.end_spend is None or not math.isclose(s.end_spend, heading.end_spend, rel_tol=_NEW_HEADING)


def _write_states(
    batch: Sequence[Standing], decided: Mapping[int, Decided], headings: Mapping[int, Heading], now: datetime
) -> None:
    waiting, projected, live = [], [], []
    for s in batch:
        heading = headings.get(s.campaign_id)
        is_tracked = heading or s.is_external  # its health then speaks for the whole flight
        flight = ("", None) if is_tracked else assess_flight(s, decided.get(s.campaign_id))
        if gate := s.gate:
            due_at = s.next_boundary
            if heading and s.is_external and gate == Gate.PAUSED:  # it goes on spending, so follow it daily
                due_at = min(due_at or s.hour.day_end, s.hour.day_end)
                projected.append((s.campaign_id, min(heading.period_spend, float(limits.LARGEST_AMOUNT))))
            elif gate == Gate.OFF_SCHEDULE and not heading and not hours_between(s, now, s.plan_end):
                projected.append((s.campaign_id, float(s.spent)))  # an edit may have shut it for the period
            waiting.append(
                (s.campaign_id, due_at, _expiry(s, due_at), None, GATE_HEALTH[gate].value, now, *flight)
            )
        else:
            d = decided[s.campaign_id]
            due_at = min(cycle_slot(s) + timedelta(seconds=s.cycle_seconds), s.next_boundary or s.plan_end)
            schedule = (
                s.campaign_id,
                due_at,
                _expiry(s, due_at),
                s.live_since or now,
                (assess_heading(s, d, heading) if is_tracked else assess(s, d, flight[0])).value,
                now,
            )
            watched_spend = s.lifetime_spent + s.budget - d.spend_ceiling
            live.append((*schedule, *flight, watched_spend, *_gist(d)))
    always: dict[str, Any] = {
        "failure": "''",
        "revision": "old.revision + 1",
        "health_since": "CASE WHEN old.health = new.health THEN old.health_since ELSE new.health_since END",
    }
    sql.update(PacingState, _SCHEDULE, waiting, **always)
    sql.update(PacingState, ["campaign_id", "projected_spend"], projected)
    sql.update(
        PacingState,
        [*_SCHEDULE, "watched_spend", *_GIST],
        live,
        carried_bid="COALESCE(NULLIF(new.bid, 0), old.carried_bid)",
        **always,
    )


def _expiry(standing: Standing, due_at: datetime | None) -> datetime | None:
    return due_at + limits.grace_after(standing.cycle_seconds) if due_at else None
