"""A campaign's history, thinned for charts. The cost of a query here does not grow with the history."""

from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from operator import attrgetter
from typing import NamedTuple

from campaigns.localtime import HOUR, day_start
from campaigns.models import Decision, sql
from campaigns.selectors.history import History
from campaigns.selectors.standings import Standing

POINTS = 240
LONGEST_FROM_PACKS = timedelta(days=2)  # a longer span makes do with each hour's last decision

_BEGINNING_SQL = """
SELECT LEAST(
    (SELECT min(cycle_start) FROM campaigns_decision WHERE campaign_id = %(id)s),
    (SELECT min(start) FROM campaigns_intervalstat WHERE campaign_id = %(id)s),
    (SELECT min(start) FROM campaigns_pack WHERE campaign_id = %(id)s AND kind = 'stats'),
    (SELECT min(start) FROM campaigns_pack WHERE campaign_id = %(id)s AND kind = 'decisions'),
    (SELECT min(start) + interval '1 hour' FROM campaigns_hourtotal WHERE campaign_id = %(id)s)
)
"""

_SAMPLES_SQL = """
SELECT last.* FROM unnest(%s::timestamptz[], %s::timestamptz[]) bucket(since, until)
CROSS JOIN LATERAL (
    SELECT cycle_start, id, period_start, bid::float8, max_bid::float8, cost_cap::float8,
           COALESCE(day_share, budget)::float8, planned_spend::float8
    FROM campaigns_decision
    WHERE campaign_id = %s AND arm_id IS NULL AND cycle_start >= bucket.since AND cycle_start < bucket.until
    ORDER BY cycle_start DESC LIMIT 1
) last
ORDER BY cycle_start
"""


class Range(StrEnum):
    HOUR = "hour"
    TODAY = "today"
    WEEK = "week"
    FLIGHT = "flight"


@dataclass(frozen=True)
class Window:
    start: datetime
    end: datetime

    @property
    def length(self) -> timedelta:
        return self.end - self.start

    def moments(self, steps: int = POINTS) -> list[datetime]:
        return [self.start + self.length * step / steps for step in range(steps + 1)]

    def within(self, other: "Window") -> "Window | None":
        shared = Window(max(self.start, other.start), min(self.end, other.end))
        return shared if shared.start < shared.end else None


Span = Window  # the name that released callers of `sample_decisions` know


class Sample(NamedTuple):
    """The last decision of a bucket."""

    at: datetime
    id: int
    period_start: datetime
    bid: float
    max_bid: float | None
    cost_cap: float | None
    budget: float
    planned_spend: float


class Verdict(NamedTuple):
    """What set the bid of one decision."""

    at: datetime
    id: int
    arm_id: int | None
    binding: str


def verdicts_in(campaign_id: int, span: Window) -> list[Verdict]:
    """The verdict of every kept decision, the arms' too, in order of time. The span is a day or so."""
    found = History.of(Decision, [campaign_id]).filter(cycle_start__gte=span.start, cycle_start__lt=span.end)
    names = ("cycle_start", "id", "arm_id", "binding")
    with sql.one_snapshot():
        return sorted(
            Verdict(*row) for row in (*found.rows.values_list(*names), *found.packed_values(*names))
        )


def span_of(standing: Standing, chosen: Range) -> Window:
    """The part of the range in which the campaign has a past. It can be empty, but never backward."""
    s = standing
    [(first_record,)] = sql.fetch(_BEGINNING_SQL, {"id": s.campaign_id})
    beginning = min(s.starts_at, first_record or s.starts_at)
    over = s.ends_at and s.ends_at < s.now
    end = max(s.ends_at, s.reported_until or s.ends_at) if s.ends_at and over else s.now
    earliest = {
        Range.HOUR: s.now - HOUR,
        Range.TODAY: s.hour.day_start,
        Range.WEEK: day_start(s.timezone, s.hour.day - timedelta(days=6)),
        Range.FLIGHT: beginning,
    }
    start = max(earliest[chosen], beginning)
    return Window(start, max(start, end))


def sample_decisions(campaign_id: int, span: Window, points: int = POINTS) -> list[Sample]:
    """One index probe for each bucket. The first bucket finds the bid that stood when the span began."""
    edges = [span.start - HOUR, *span.moments(points), span.end + timedelta.resolution]
    samples = [Sample(*row) for row in sql.fetch(_SAMPLES_SQL, [edges[:-1], edges[1:], campaign_id])]
    if span.length > LONGEST_FROM_PACKS:
        return samples
    samples += _packed_samples(campaign_id, edges[0], edges[-1])
    return list({bisect(edges, each.at): each for each in sorted(samples, key=attrgetter("at"))}.values())


def _packed_samples(campaign_id: int, since: datetime, until: datetime) -> Iterator[Sample]:
    own = History.of(Decision, [campaign_id]).filter(
        arm_id=None, cycle_start__gte=since, cycle_start__lt=until
    )
    names = [
        "cycle_start",
        "id",
        "period_start",
        "bid",
        "max_bid",
        "cost_cap",
        "budget",
        "day_share",
        "planned_spend",
    ]
    for at, pk, period_start, bid, max_bid, cap, budget, share, planned in own.packed_values(*names):
        max_bid, cap, budget = (
            max_bid and float(max_bid),
            cap and float(cap),
            budget if share is None else share,
        )
        yield Sample(at, pk, period_start, float(bid), max_bid, cap, float(budget), float(planned))
