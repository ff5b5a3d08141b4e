"""PostgreSQL cuts a stat of whole hours, and Python any other. Both must give the same totals."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from random import Random

import pytest

from campaigns import limits
from campaigns.localtime import HOUR, local_hour
from campaigns.models import DayTotal, HourTotal, LifetimeTotal, SourceTotal, Total
from campaigns.services.ingest import whole_hours
from campaigns.services.ingest.audit import mismatches
from tests.fixtures import report, stat_of


def random_batches(zone, first):
    """Three sources whose spans cross each other's, then corrections that shorten some."""
    chance, stats = Random(1), []
    for source in "abc":
        start = local_hour(zone, first).start + chance.randrange(48) * HOUR
        for _ in range(5):
            hours, shown = (
                chance.choice([1, 3, 23, 24, 25, 168]),
                chance.randrange(10 ** chance.randrange(12)),
            )
            spend = min(Decimal(chance.randrange(10 ** chance.randrange(23))) / 10**9, limits.LARGEST_AMOUNT)
            stats.append(
                {"source": source, "start": start, "seconds": 3600 * hours, "spend": str(spend)}
                | {"requests": limits.LARGEST_COUNT, "auctions": shown + 7, "impressions": shown}
                | {"conversions": str(Decimal(chance.randrange(10**9)) / 10**6)}
            )
            start += (hours + chance.choice([0, 0, 5])) * HOUR
    corrected = [stat | {"spend": "7.000000013", "seconds": min(stat["seconds"], 18_000)} for stat in stats]
    return stats[:3], stats[3:], corrected[::2]


def totals_of(campaign):
    places = {HourTotal: "start", DayTotal: "day", LifetimeTotal: "reported_until"}
    rows = [model.objects.filter(campaign=campaign).order_by(when) for model, when in places.items()]
    exact = [list(each.values_list(places[each.model], *Total.EXACT)) for each in rows]
    sources = SourceTotal.objects.filter(campaign=campaign).order_by("source")
    weights = [weight for each in rows for row in each.values_list(*Total.WEIGHTS) for weight in row]
    return (exact, list(sources.values_list("requests", "spend", "day_spend", "reported_until"))), weights


# In these weeks New York's clocks go back an hour, and Lord Howe's forward by half of one.
@pytest.mark.parametrize(
    ("zone", "month", "day"),
    [("America/New_York", 10, 30), ("Australia/Lord_Howe", 10, 1), ("Asia/Kolkata", 10, 1)],
)
def test_both_ways_give_the_same_totals(clock, monkeypatch, make_campaign, make_advertiser, zone, month, day):
    first = datetime(2026, month, day, tzinfo=UTC)
    clock.advance(seconds=(first + timedelta(days=33) - clock.now).total_seconds())
    owner = make_advertiser("Own", timezone=zone)
    in_sql, in_python = (make_campaign(advertiser=owner, objective="video_views") for _ in range(2))

    for batch in random_batches(zone, first):
        report(*(stat_of(in_sql, **stat) for stat in batch))
        with monkeypatch.context() as patch:
            patch.setattr(whole_hours, "days_filled", lambda stat, zone: ())
            report(*(stat_of(in_python, **stat) for stat in batch))

        (exact, weights), (expected, expected_weights) = totals_of(in_sql), totals_of(in_python)
        assert (exact, mismatches(in_sql.pk)) == (expected, [])
        assert weights == pytest.approx(expected_weights, rel=1e-9, abs=1e-6)
