"""Loads what the engine needs. A lane is one row of its batch: a campaign, or an arm of its experiment."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal

import numpy as np

from campaigns import engine, limits, prices, special_days
from campaigns.engine.inputs import Floats, Ints
from campaigns.localtime import HOURS_IN_WEEK, day_start
from campaigns.models import Controller, IntervalStat, Profile, sql
from campaigns.selectors.arms import ArmStanding
from campaigns.selectors.standings import Standing

PROFILE_DTYPE = "<f4"
# With no memory, this many of the latest stats rebuild it. The other bound is for a very large fleet.
WARM_UP_STATS = 1_000
MOST_OPEN_STATS = 50_000
_LEFT_WITHIN = timedelta(days=1)  # the engine waits for no source that long
_UNLIMITED = 1e30
_CONTROLLERS = {each.name.lower(): each.value for each in engine.Controller}
_CONTROLLERS[Controller.EXTERNAL] = (
    engine.Controller.MPC.value
)  # which learns and suggests, and is not served
_DELIVERIES = {each.name.lower(): each.value for each in engine.Delivery}

# Each column's NumPy type, and its bytes. Times are microseconds since 2000.
_REPORT_COLUMNS = {
    "source": (">i8", "int8send(hashtext(source) + COALESCE(arm_id, 0))"),
    **{name: (">i8", f'timestamptz_send("{name}")') for name in ("start", "end")},
    **{name: (">i8", f"int8send({name})") for name in ("requests", "auctions", "impressions")},
    **{name: (">f8", f"float8send({name})") for name in ("bid", "spend", "conversions")},
    "trusted": ("?", "boolsend(NOT suspect)"),
    "has_left": ("?", "boolsend(source IN (SELECT source FROM gone))"),
}
_REPORT = np.dtype([(name, kind) for name, (kind, _) in _REPORT_COLUMNS.items()])
_MICROSECONDS_TO_2000 = 946_684_800_000_000

# One string of bytes per lane, so that no Python object is made per stat. The last lane and the latest stat
# come first. That takes a sort, so PostgreSQL does all its work without waiting for Python to read.
_REPORTS_SQL = f"""
WITH gone AS MATERIALIZED (
    SELECT source FROM campaigns_adserver WHERE polled_at > %s GROUP BY source
    HAVING (array_agg(has_left ORDER BY polled_at DESC, id DESC))[1])
SELECT (
    SELECT string_agg(report, '') FROM (
        SELECT {" || ".join(packed for _, packed in _REPORT_COLUMNS.values())} AS report
        FROM campaigns_intervalstat
        WHERE campaign_id = lane.campaign AND start >= to_timestamp(lane.since)
          AND (lane.arm IS NULL OR arm_id = lane.arm)
        ORDER BY start DESC LIMIT lane.most
    ) recent
)
FROM unnest(%s::bigint[], %s::bigint[], %s::float8[], %s::int[])
     WITH ORDINALITY AS lane(campaign, arm, since, most, position)
ORDER BY position DESC
"""

_LEARNED_SQL = """
SELECT CASE WHEN lane.arm IS NULL THEN m.packed ELSE arm.memory END, p.traffic, p.rhythm, p.opening_bid
FROM unnest(%s::bigint[], %s::bigint[]) WITH ORDINALITY AS lane(campaign, arm, position)
LEFT JOIN campaigns_enginememory m ON m.campaign_id = lane.campaign
LEFT JOIN campaigns_profile p ON p.campaign_id = lane.campaign
LEFT JOIN campaigns_arm arm ON arm.id = lane.arm
ORDER BY position
"""


@dataclass(slots=True)
class Lane:
    standing: Standing
    arm: ArmStanding | None = None

    @property
    def own(self) -> Standing | ArmStanding:
        """Whichever holds this lane's budget, totals, controller and latest bid."""
        return self.arm or self.standing

    @property
    def arm_id(self) -> int | None:
        return self.arm.arm_id if self.arm else None

    @property
    def plan_start(self) -> datetime:
        return max(self.standing.plan_start, self.own.starts_at)

    @property
    def initial_bid(self) -> Decimal | None:
        """An arm starts from its campaign's bid, and learns from its own stats alone."""
        return (self.arm and self.standing.carried_bid) or self.standing.initial_bid


def lanes_of(standings: Iterable[Standing], arms: Mapping[int, Sequence[ArmStanding]]) -> list[Lane]:
    """A campaign in an experiment keeps its own lane, for servers that know no arms and for afterwards."""
    return [
        Lane(standing, arm) for standing in standings for arm in (None, *arms.get(standing.campaign_id, ()))
    ]


def engine_inputs(lanes: Sequence[Lane]) -> tuple[engine.Situation, engine.Reports, engine.Memory]:
    keys: list[list] = [[lane.standing.campaign_id for lane in lanes], [lane.arm_id for lane in lanes]]
    packed, traffic, rhythm, opening_bids = zip(*sql.fetch(_LEARNED_SQL, keys), strict=True)
    memory = engine.unpack_memory(packed)
    params = [lanes[0].standing.now - _LEFT_WITHIN, *keys, *_unabsorbed(lanes, engine.settled_until(memory))]
    with sql.fetching(_REPORTS_SQL, params) as reported:
        forecast = forecast_of([lane.standing for lane in lanes], traffic, rhythm)
        situation = _situation(lanes, forecast, opening_bids)
    reports, gone = _reports([chunk or b"" for (chunk,) in reported])
    return replace(situation, sources_gone=gone) if len(gone) else situation, reports, memory


def weeks_of(campaign_ids: Sequence[int]) -> Floats:
    """Each campaign's traffic by hour of the week, whatever its schedule."""
    packed = dict(Profile.objects.filter(pk__in=campaign_ids).values_list("pk", "traffic"))
    return _profiles([bytes(packed.get(pk) or b"") for pk in campaign_ids], HOURS_IN_WEEK)


def _situation(
    lanes: Sequence[Lane], forecast: engine.Forecast, opening_bids: Sequence[Decimal | None]
) -> engine.Situation:
    standings = [lane.standing for lane in lanes]
    return engine.Situation(
        now=_seconds(standing.now for standing in standings),
        cycle_seconds=_floats(standing.cycle_seconds for standing in standings),
        period_start=_seconds(lane.plan_start for lane in lanes),
        period_end=_seconds(standing.plan_end for standing in standings),
        budget=_floats(0 if lane.standing.has_only_crumbs else lane.own.budget for lane in lanes),
        spent=_floats(lane.own.spent for lane in lanes),
        conversions=_floats(lane.own.conversions for lane in lanes),
        cost_cap=_floats(standing.cost_cap or math.inf for standing in standings),
        max_bid=_floats(standing.max_bid or math.inf for standing in standings),
        initial_bid=_floats(
            lane.initial_bid or bid or math.nan for lane, bid in zip(lanes, opening_bids, strict=True)
        ),
        controller=np.array([_CONTROLLERS[lane.own.controller] for lane in lanes]),
        delivery=np.array([_DELIVERIES[standing.delivery] for standing in standings]),
        forecast=forecast,
        usual_bid=_floats(prices.usual_bid(s.objective, s.currency) for s in standings),
        spread=_spread(lanes),
        servers=_floats(standing.servers or 1 for standing in standings),
        goal=_goal(standings),
    )


def _spread(lanes: Sequence[Lane]) -> engine.Spread | None:
    if not any(lane.standing.is_spread for lane in lanes):
        return None
    terms = []
    for lane in lanes:
        s, room = lane.standing, lane.standing.room
        end = (s.is_spread and s.money_ends_at) or s.plan_end
        budget = _UNLIMITED if room is None else float(room)
        limit = float(s.daily_budget or _UNLIMITED)
        if arm := lane.arm:  # it has its budget for today, and its share of what is left beyond today's
            budget = float(arm.budget) + float(arm.share) * (budget - float(s.budget))
            limit *= float(arm.share)
        terms.append((end.timestamp(), budget if s.is_spread else float(lane.own.budget), limit))
    return engine.Spread(*np.array(terms).T)


def _goal(standings: Sequence[Standing]) -> engine.Goal | None:
    if not any(standing.goal for standing in standings):
        return None
    terms = []
    for s in standings:
        left, whole = (math.inf, math.inf) if s.goal_left is None else (float(s.goal_left), s.goal)
        terms.append((left * part_of_goal_due(s), whole))
    return engine.Goal(*np.array(terms, float).T)


def part_of_goal_due(s: Standing) -> float:
    """The fraction that is due by the end of its order's segment, as later ones have money of their own."""
    if s.ends_at and s.closes_at and s.now < s.closes_at < s.ends_at:
        return (s.closes_at - s.now) / (s.ends_at - s.now)
    return 1


def forecast_of(
    standings: Sequence[Standing], traffic: Sequence[bytes | None], rhythm: Sequence[bytes | None]
) -> engine.Forecast:
    always = "1" * HOURS_IN_WEEK
    schedule = "".join(standing.daypart or always for standing in standings).encode()
    is_open = np.frombuffer(schedule, "S1").reshape(-1, HOURS_IN_WEEK) == b"1"
    return engine.Forecast(
        # Counted back from this hour, so the week stays on the wall clock across a change of clocks.
        origin=_floats(s.hour.start.timestamp() - 3600 * s.hour.of_week for s in standings),
        slot_seconds=3600.0,
        traffic=_profiles(traffic, HOURS_IN_WEEK) * is_open,
        rhythm=_profiles(rhythm, 24),
        special_days=_special_days(standings),
    )


def _special_days(standings: Sequence[Standing]) -> engine.SpecialDays | None:
    by_row = {
        row: [
            (
                day_start(s.timezone, day).timestamp(),
                day_start(s.timezone, day + timedelta(1)).timestamp(),
                weight,
            )
            for day, weight in special_days.dated(s.day_weights)
            if day >= s.period_start.astimezone(s.zone).date()
        ]
        for row, s in enumerate(standings)
        if s.day_weights
    }
    if not (most := max(map(len, by_row.values()), default=0)):
        return None
    now = standings[0].now.timestamp()
    table = np.full((len(standings), most, 3), [now, now, 1])
    for row, days in by_row.items():
        table[row, : len(days)] = np.reshape(days, (-1, 3))
    return engine.SpecialDays(*np.moveaxis(table, -1, 0))


def _profiles(packed: Sequence[bytes | None], width: int) -> Floats:
    flat = np.ones(width, PROFILE_DTYPE).tobytes()
    return (
        np.frombuffer(b"".join(row or flat for row in packed), PROFILE_DTYPE).reshape(-1, width).astype(float)
    )


def _unabsorbed(lanes: Sequence[Lane], settled_until: Floats) -> list[list]:
    """Since when to read each lane's stats, and how many at most."""
    earliest = _floats(
        (lane.arm.starts_at - limits.CLOCK_SKEW).timestamp() if lane.arm else -math.inf for lane in lanes
    )
    since = np.maximum(settled_until, earliest).tolist()
    most = np.where(np.isfinite(settled_until), MOST_OPEN_STATS, WARM_UP_STATS).tolist()
    return [since, most]


def _reports(last_first: Sequence[bytes]) -> tuple[engine.Reports, Ints]:
    """The reports, and those of their sources that have left."""
    table = np.frombuffer(b"".join(last_first), _REPORT)[::-1]
    counts = [len(chunk) // _REPORT.itemsize for chunk in reversed(last_first)]
    reports = engine.Reports(
        campaign=np.repeat(np.arange(len(counts)), counts),
        source=table["source"].astype(np.int64),
        trusted=table["trusted"].copy(),
        **{name: (table[name] + _MICROSECONDS_TO_2000) / 1e6 for name in ("start", "end")},
        **{name: table[name].astype(float) for name in ("bid", *IntervalStat.COUNTS)},
    )
    return reports, np.unique(reports.source[table["has_left"]])


def _floats(values: Iterable[Decimal | float]) -> Floats:
    return np.fromiter(values, float)


def _seconds(moments: Iterable[datetime]) -> Floats:
    return _floats(moment.timestamp() for moment in moments)
