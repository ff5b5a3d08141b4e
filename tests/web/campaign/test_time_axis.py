from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from campaigns.web.campaign.time_axis import moment_at, position_of, repeats_between


@pytest.mark.parametrize(
    ("name", "day", "repeated_minutes"),
    [
        ("America/New_York", "2026-11-01", [60]),
        ("America/New_York", "2026-03-08", []),
        ("America/Santiago", "2026-04-05", [60]),  # back over midnight
        ("Australia/Lord_Howe", "2026-04-04", [30]),
        ("Pacific/Chatham", "2026-04-04", [60]),  # at a quarter to the hour
    ],
)
def test_positions_run_forward_and_lead_back_to_their_moments(name, day, repeated_minutes):
    zone, start = ZoneInfo(name), datetime.fromisoformat(day).replace(tzinfo=UTC)
    moments = [start + timedelta(minutes=minutes) for minutes in range(0, 1440, 7)]
    positions = [position_of(moment, zone) for moment in moments]
    assert positions == sorted(set(positions))
    assert [moment_at(position, zone) for position in positions] == moments
    repeats = repeats_between(moments[0], moments[-1], zone)
    assert [repeat.length / timedelta(minutes=1) for repeat in repeats] == repeated_minutes
