"""Where a campaign is heading when this service's bids are not what it buys with."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from campaigns import engine, limits, special_days
from campaigns.localtime import HOUR, day_start, local_hour
from campaigns.models import DayTotal, sql
from campaigns.selectors.flights import is_taken_as_stopped, open_days_between
from campaigns.selectors.lanes import forecast_of
from campaigns.selectors.standings import Standing

HISTORY_DAYS = 28
_DAY = timedelta(days=1)
_ENOUGH_TIME, _ENOUGH_OF_PERIOD = HOUR, 0.05  # either is enough for a rate
_FAR = 1.25  # times a bid: further than fees and rounding explain

# The mean bid of each of the last two reported hours, beside every bid that was given out around then.
_NOT_OURS_SQL = f"""
SELECT life.campaign_id FROM campaigns_lifetimetotal life,
LATERAL (
    SELECT min(bid_sum / auctions) AS lowest, max(bid_sum / auctions) AS highest, sum(impressions) AS wins,
           count(*) AS hours
    FROM campaigns_hourtotal WHERE campaign_id = life.campaign_id AND auctions > 0
                               AND start >= life.reported_until - interval '2 hours') served,
LATERAL (
    SELECT min(bid) FILTER (WHERE bid > 0) AS lowest, max(bid) AS highest, min(cycle_start) AS first
    FROM campaigns_decision
    WHERE campaign_id = life.campaign_id AND cycle_start <= life.reported_until
      AND cycle_start >= life.reported_until - make_interval(hours => 3, secs => life.longest_span_seconds)
) ours
WHERE life.campaign_id = ANY(%s::bigint[]) AND served.wins > 0 AND (
    served.highest = 0
    OR served.hours > 1 AND ours.first <= life.reported_until - interval '2 hours'
       AND (served.highest < ours.lowest / {_FAR} OR served.lowest > ours.highest * {_FAR}))
"""
# Over whole laps of the clock only, so that no hour counts once more than another.
_BY_HOUR_SQL = """
SELECT position - 1, (floor((date_part('epoch', start) - origin) / 3600)::int %% 24 + 24) %% 24,
       sum(spend)::float8
FROM unnest(%s::bigint[], %s::float8[], %s::timestamptz[], %s::int[])
     WITH ORDINALITY AS wanted(campaign_id, origin, until, laps, position)
JOIN campaigns_hourtotal USING (campaign_id)
WHERE start <= until - interval '1 hour' AND start > until - make_interval(hours => 24 * laps + 1)
GROUP BY 1, 2
"""


class Heading(NamedTuple):
    """Totals count what is reported. The end is the flight's, or that of its order's segment."""

    run_rate: float  # the spend of an average open day, over the coming week
    period_spend: float
    period_conversions: float
    end_spend: float
    end_conversions: float
    last_day_spend: Decimal  # of the latest day that has stats
    last_day_conversions: Decimal

    @property
    def last_day_cost(self) -> Decimal | None:
        if not self.last_day_conversions:
            return None
        return min(self.last_day_spend / self.last_day_conversions, limits.LARGEST_BID)


class _Day(NamedTuple):
    seconds: float = 0
    spend: Decimal = Decimal(0)
    conversions: Decimal = Decimal(0)


def not_on_our_bids(standings: Sequence[Standing], served_bids: Mapping[int, float | None]) -> list[Standing]:
    """The external campaigns, and those whose stats show other bids than this service gave, or none."""
    suspects = [s.campaign_id for s in standings if _is_suspect(s, served_bids.get(s.campaign_id))]
    found = {pk for (pk,) in sql.fetch(_NOT_OURS_SQL, [suspects])} if suspects else set()
    return [s for s in standings if s.is_external or s.campaign_id in found]


def _is_suspect(s: Standing, served: float | None) -> bool:
    """The latest stat clears nearly every campaign, which keeps a query out of most cycles."""
    if s.is_external or not s.reported_until or s.reported_until <= s.starts_at:
        return False
    if served is None:
        return s.run_rate is not None or bool(s.lifetime_spent and not s.has_bids)
    return not (served / _FAR <= s.bid <= served * _FAR)


def headings_of(standings: Sequence[Standing]) -> dict[int, Heading]:
    """The headings of the campaigns that have reported for long enough."""
    reached = {s.campaign_id: min(s.reported_until, s.now) for s in standings if s.reported_until}
    standings = [s for s in standings if s.campaign_id in reached]
    totals = _day_totals(standings, reached) if standings else {}
    if not (standings := [s for s in standings if _is_enough(s, totals[s.campaign_id])]):
        return {}
    ids = [s.campaign_id for s in standings]
    weeks = dict(
        sql.fetch("SELECT campaign_id, traffic FROM campaigns_profile WHERE campaign_id = ANY(%s)", [ids])
    )
    forecast = forecast_of(standings, [weeks.get(pk) for pk in ids], [None] * len(ids))
    table = np.array(
        [list(_past(s, totals[s.campaign_id], reached[s.campaign_id])) for s in standings], float
    )
    start, end, weekday, spend, conversions = table.transpose(2, 0, 1)
    laps = np.minimum((end - start).sum(1) // _DAY.total_seconds(), 7).astype(int).tolist()
    by_hour = np.zeros((len(ids), 24))
    params = [ids, forecast.origin.tolist(), [reached[pk] for pk in ids], laps]
    for row, hour, spent in sql.fetch(_BY_HOUR_SQL, params):
        by_hour[row, hour] = spent
    days = engine.PastDays(start, end, weekday.astype(int), spend, conversions, by_hour)
    rate = engine.run_rate_of(forecast, days)
    has_stopped = [is_taken_as_stopped(s) for s in standings]

    def unreported(spans: Sequence[tuple[datetime, datetime]]) -> list[list[float]]:
        since, until = np.array([[first.timestamp(), last.timestamp()] for first, last in spans]).T
        bought = rate.between(np.maximum(since, [reached[pk].timestamp() for pk in ids]), until)
        return np.where(has_stopped, 0.0, bought).T.tolist()

    in_period = unreported([(s.plan_start, s.plan_end) for s in standings])
    to_end = unreported([(s.starts_at, s.money_ends_at or s.plan_end) for s in standings])
    coming = [_coming_days(s, reached[s.campaign_id]) for s in standings]
    in_coming = unreported(coming)
    headings = {}
    for row, s in enumerate(standings):
        last = totals[s.campaign_id][max(totals[s.campaign_id])]
        headings[s.campaign_id] = Heading(
            run_rate=in_coming[row][0] / (open_days_between(s, *coming[row]) or 1),
            period_spend=float(s.spent) + in_period[row][0],
            period_conversions=float(s.conversions) + in_period[row][1],
            end_spend=float(s.lifetime_spent) + to_end[row][0],
            end_conversions=float(s.lifetime_conversions) + to_end[row][1],
            last_day_spend=last.spend,
            last_day_conversions=last.conversions,
        )
    return headings


def _coming_days(s: Standing, reached: datetime) -> tuple[datetime, datetime]:
    """A week from the end of its reports, or fewer whole days if its money ends sooner."""
    start = max(reached, s.starts_at)
    days = math.ceil((s.money_ends_at - start) / _DAY) if s.money_ends_at else 7
    return start, start + (days if 0 < days < 7 else 7) * _DAY


def _last_day(s: Standing, reached: datetime) -> date:
    return local_hour(s.timezone, reached - timedelta.resolution).day


def _day_totals(
    standings: Sequence[Standing], reached: Mapping[int, datetime]
) -> dict[int, dict[date, _Day]]:
    last = {s.campaign_id: _last_day(s, reached[s.campaign_id]) for s in standings}
    recent = DayTotal.objects.filter(campaign__in=last, day__gt=min(last.values()) - HISTORY_DAYS * _DAY)
    totals: dict[int, dict[date, _Day]] = defaultdict(dict)
    for pk, day, *figures in recent.values_list("campaign_id", "day", *_Day._fields):
        if 0 <= (last[pk] - day).days < HISTORY_DAYS:
            totals[pk][day] = _Day(*figures)
    return totals


def _is_enough(s: Standing, totals: Mapping[date, _Day]) -> bool:
    seconds = sum(day.seconds for day in totals.values())
    enough = min(_ENOUGH_TIME, _ENOUGH_OF_PERIOD * abs(s.plan_end - s.plan_start))
    return seconds > 0 and seconds >= enough.total_seconds()


def _past(s: Standing, totals: Mapping[date, _Day], reached: datetime) -> Iterator[tuple]:
    """Rows of `engine.PastDays`. Reports leave out a day that bought nothing, so a gap counts as that."""
    first, last = min(totals), _last_day(s, reached)
    for day in (last - age * _DAY for age in range(HISTORY_DAYS)):
        start, end = day_start(s.timezone, day), min(day_start(s.timezone, day + _DAY), reached)
        total = totals.get(day, _Day())
        if day <= first:
            start = max(start, end - timedelta(seconds=total.seconds))
        if start < s.starts_at < end:
            start = s.starts_at
        if not special_days.weight_on(s.day_weights, day):
            start, total = end, _Day()
        yield start.timestamp(), end.timestamp(), day.weekday(), total.spend, total.conversions
