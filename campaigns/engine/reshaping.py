"""Notices that the traffic forecast has changed shape, as a new campaign's does each hour.

Traffic levels are ratios of requests to the forecast. If the night just seen was taken for 0.3 of an average
hour and is now taken for 1, they must fall to 0.3 of themselves, or the day would seem three times as busy.
"""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.grid import TINY
from campaigns.engine.inputs import DAY, HOUR, Floats, Situation
from campaigns.engine.plan import traffic_between
from campaigns.engine.stored import Moment, Pair

_SPANS = np.array([DAY, HOUR])


@dataclass(frozen=True)
class ForecastMarks:
    first: Moment  # the first decision
    until: Moment  # the end of the marked spans
    traffic: Pair  # what was forecast for the day and for the hour before that


@dataclass(frozen=True)
class Reshaping:
    """The present forecast over the former one."""

    last_day: Floats
    last_hour: Floats


def compare_forecast(
    marks: ForecastMarks, situation: Situation, counted_until: Floats
) -> tuple[Reshaping, ForecastMarks]:
    first = np.where(marks.first > -np.inf, marks.first, situation.now)
    ends = np.maximum([marks.until, counted_until], first + 1)[..., None] + np.zeros(2)
    starts = np.maximum(ends - _SPANS, first[:, None])
    as_marked, to_mark = traffic_between(situation.forecast, np.arange(len(first))[:, None], starts, ends)
    ratio = np.where((as_marked > 0) & (marks.traffic > 0), as_marked / (marks.traffic + TINY), 1)
    return Reshaping(*ratio.T), ForecastMarks(first, counted_until, to_mark)
