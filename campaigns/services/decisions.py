"""Turns the engine's floats into exact decisions, and stores them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import datetime, timedelta
from decimal import Decimal
from operator import attrgetter

import numpy as np

from campaigns import engine, limits
from campaigns.engine.inputs import Floats
from campaigns.models import Arm, Controller, Decision, EngineMemory, sql
from campaigns.money import AMOUNT_PLACES, BID_PLACES, BID_STEP, ZERO
from campaigns.selectors.arms import ArmStanding, running_arms, spent_outside
from campaigns.selectors.lanes import Lane, engine_inputs, lanes_of
from campaigns.selectors.pools import PoolKey, margins
from campaigns.selectors.standings import Standing
from campaigns.services import experiment_days

POOLS_A_SECOND = 200

_BINDINGS = {binding.value: binding.name.lower() for binding in engine.Binding}


@dataclass(slots=True)
class Decided:
    """A row of Decision. Making a model instance would cost more than making the decision."""

    campaign_id: int
    arm_id: int | None
    cycle_start: datetime
    decided_at: datetime
    period_start: datetime
    controller: str
    previous_bid: Decimal | None
    budget: Decimal
    cost_cap: Decimal | None
    max_bid: Decimal | None
    spent: Decimal
    conversions: Decimal
    in_order: bool
    goal_left: Decimal | None
    bid: Decimal
    spend_ceiling: Decimal
    binding: str
    planned_binding: str
    is_guess: bool
    served_bid: float | None
    intervals: bytes | None
    adjusted_cap: float | None
    day_share: float | None
    landscape: bytes
    planned_bid: float
    target_spend: float
    unreported_spend: float
    planned_spend: float
    projected_spend: float
    projected_conversions: float
    cycle_auctions: float
    remaining_auctions: float
    solved_level: float
    shortfall: float

    @property
    def planned_budget(self) -> float:
        return float(self.budget) if self.day_share is None else self.day_share


_FIELDS = [field.name for field in fields(Decided)]
_FOR_HEALTH = ("planned_binding", "is_guess", "served_bid", "shortfall")
_COLUMNS = [name for name in _FIELDS if name not in _FOR_HEALTH]
_AMOUNTS_AND_COUNTS = _FIELDS[_FIELDS.index("target_spend") :]


def cycle_slot(standing: Standing) -> datetime:
    """Cycles are counted from the start of the period, so they do not drift when a worker is late.

    Those of campaigns with allowances are staggered. Each decision sets all their servers to work, and
    thousands at once would hold up every poll for seconds.
    """
    stagger = timedelta(seconds=standing.campaign_id // POOLS_A_SECOND if standing.has_pool else 0)
    since_first = standing.now - standing.period_start - stagger
    return standing.now - since_first % timedelta(seconds=standing.cycle_seconds)


def decide(standings: Sequence[Standing]) -> dict[int, Decided]:
    """Decide and store this cycle for live campaigns and their arms. Returns each campaign's own decision."""
    if not standings:
        return {}
    arms = running_arms(standings)
    lanes = lanes_of(standings, arms)
    pool_margins = margins(standings)
    situation, reports, memory = engine_inputs(lanes)
    decisions, memory = engine.decide(situation, reports, memory)
    _remember(lanes, engine.pack_memory(memory))  # first, so that PostgreSQL has work while the rows are made
    rows = list(_rows(lanes, decisions, _served_bids(reports)))
    own = {row.campaign_id: row for row in rows if row.arm_id is None}
    of_arm = {row.arm_id: row for row in rows if row.arm_id is not None}
    _add_margins(rows, pool_margins)
    for standing in standings:
        if pair := arms.get(standing.campaign_id):
            _make_room(own[standing.campaign_id], standing, pair, [of_arm[arm.arm_id] for arm in pair])
    experiment_days.record(standings, arms, of_arm)
    sql.insert(Decision, _COLUMNS, map(attrgetter(*_COLUMNS), rows))
    sql.update(
        Arm,
        ["id", "period_start", "bid", "spend_ceiling"],
        [(row.arm_id, row.period_start, row.bid, row.spend_ceiling) for row in of_arm.values()],
        carried_bid="COALESCE(NULLIF(new.bid, 0), old.carried_bid)",
    )
    return own


def _served_bids(reports: engine.Reports) -> dict[int, float]:
    """The bid of each lane's latest stat that entered an auction."""
    entered = reports.auctions > 0
    return dict(zip(reports.campaign[entered].tolist(), reports.bid[entered].tolist(), strict=True))


def _rows(
    lanes: Sequence[Lane], decisions: engine.Decisions, served: Mapping[int, float]
) -> Iterator[Decided]:
    guesses = decisions.is_guess.tolist()
    if not (np.isfinite(decisions.bid) & np.isfinite(decisions.spend_ceiling)).all():
        raise ArithmeticError("The engine gave a bid or a ceiling that is not a finite number.")
    answers = zip(
        enumerate(lanes),
        _storable(decisions.bid, limits.LARGEST_BID),
        _storable(decisions.spend_ceiling, limits.LARGEST_AMOUNT),
        decisions.binding.tolist(),
        decisions.planned_binding.tolist(),
        _storable(decisions.adjusted_cap, limits.LARGEST_BID),
        _storable(decisions.planned_budget, limits.LARGEST_AMOUNT),
        decisions.landscape.pack(),
        _storable(decisions.planned_bid, limits.LARGEST_BID),
        *(_storable(getattr(decisions, name), 1000 * limits.LARGEST_AMOUNT) for name in _AMOUNTS_AND_COUNTS),
        strict=True,
    )
    for (row, lane), bid, ceiling, binding, planned_binding, adjusted_cap, share, *estimates in answers:
        standing, own = lane.standing, lane.own
        exact_bid = max(Decimal(f"{bid:.{BID_PLACES}f}"), BID_STEP) if bid else ZERO
        is_external = own.controller == Controller.EXTERNAL
        if is_external and not standing.has_bids:
            exact_bid = ZERO  # there is nothing to suggest one from
        yield Decided(
            standing.campaign_id,
            lane.arm_id,
            max(cycle_slot(standing), standing.period_start, standing.due_at or standing.now),
            standing.now,
            standing.period_start,
            own.controller,
            own.bid if own.decided_period else None,
            own.budget,
            standing.cost_cap,
            standing.max_bid,
            own.spent,
            own.conversions,
            bool(standing.order_id),
            standing.goal_left,
            min(exact_bid, standing.max_bid or exact_bid),
            min(Decimal(f"{ceiling:.{AMOUNT_PLACES}f}"), own.budget),
            _BINDINGS[binding],
            _BINDINGS[planned_binding],
            guesses[row] or is_external,
            served.get(row),
            decisions.intervals[row].pack() if row in decisions.intervals else None,
            adjusted_cap if standing.cost_cap else None,
            share if (standing.is_spread or standing.goal) and share < float(own.budget) else None,
            *estimates,
        )


def _storable(values: Floats, largest: Decimal) -> list[float]:
    return np.clip(np.nan_to_num(values), 0, float(largest)).tolist()


def _add_margins(rows: Sequence[Decided], by_pool: Mapping[PoolKey, Decimal]) -> None:
    for row in rows:
        if row.bid and (margin := by_pool.get((row.campaign_id, row.arm_id or 0))):
            row.spend_ceiling = min(row.spend_ceiling + margin, row.budget)


def _make_room(
    own: Decided, standing: Standing, arms: Sequence[ArmStanding], arm_rows: Sequence[Decided]
) -> None:
    """The campaign's ceiling must not hold back either arm, or the test would measure that instead."""
    if not any(arm.spent for arm in arms):
        return  # no server bids by arm yet, and silence only loosens the arms' ceilings
    needed = spent_outside(standing, arms) + sum(row.spend_ceiling for row in arm_rows)
    own.spend_ceiling = min(max(own.spend_ceiling, needed), own.budget)


def _remember(lanes: Sequence[Lane], memories: Sequence[bytes]) -> None:
    pairs = list(zip(lanes, memories, strict=True))
    own = [(lane.standing.campaign_id, memory) for lane, memory in pairs if not lane.arm]
    sql.upsert(EngineMemory, ["campaign_id", "packed"], own, key=["campaign_id"], packed="excluded.packed")
    sql.update(Arm, ["id", "memory"], [(lane.arm_id, memory) for lane, memory in pairs if lane.arm])
