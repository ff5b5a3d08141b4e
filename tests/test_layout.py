"""The closed forms agree with walking the days."""

import math
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from campaigns.layout import CRUMBS, Layout

START = datetime(2026, 10, 20, tzinfo=UTC)


@settings(max_examples=150)
@given(
    daypart=st.just("") | st.integers(1, 2**168 - 1).map("{:0168b}".format) | st.just("1" * 120 + "0" * 48),
    minutes=st.tuples(st.integers(0, 10_000), st.integers(90, 60_000)),
    daily=st.sampled_from([math.inf, 70, 1000]),
    is_spread=st.booleans(),
    hourly=st.sampled_from([math.inf, 3]),
)
def test_the_days_add_up_within_every_limit(daypart, minutes, daily, is_spread, hourly):
    start = START + timedelta(minutes=minutes[0])
    terms = {"daily": daily, "room": 1234, "is_spread": is_spread, "hourly": hourly, "daypart": daypart}
    layout = Layout(
        zone=ZoneInfo("America/New_York"), start=start, end=start + timedelta(minutes=minutes[1]), **terms
    )
    days = list(layout.days())
    assert sum(day.amount for day in days) == pytest.approx(layout.total())
    special = replace(layout, weights={"2026-10-25": 0, "2026-11-01": 2.5})
    for each, last in product((layout, special), (date(2026, 10, 24), date(2026, 11, 9), date(2027, 1, 1))):
        walked = [day.amount for day in each.days() if day.on <= last]
        assert each.amounts_until(last).tolist() == pytest.approx(walked, abs=1e-9)
    assert all(day.amount <= daily and (day.hours or not day.amount) for day in days)
    open_days = [day for day in days if day.hours]
    is_dry = len(open_days) > 1 and open_days[-1].amount <= CRUMBS * min(daily, 1234)
    if is_spread or not open_days or not 0 < open_days[-1].amount < 3:
        assert layout.runs_dry() == (is_dry and not is_spread)
