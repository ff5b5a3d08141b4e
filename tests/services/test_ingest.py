from datetime import date, timedelta
from decimal import Decimal

import pytest
from django.db import IntegrityError, transaction
from django.db.models import Sum
from django.utils import timezone
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaigns.errors import Refused
from campaigns.models import DayTotal, HourTotal, IntervalStat, LifetimeTotal, sql
from campaigns.selectors.access import OPERATOR
from campaigns.services.ingest import ingest, parse_stats
from campaigns.services.ingest.audit import mismatches
from tests.fixtures import bid_for, report, stat_of

pytestmark = pytest.mark.usefixtures("clock")


def lifetime(campaign):
    return LifetimeTotal.objects.get(pk=campaign.pk)


def refusal(*stats):
    with pytest.raises(Refused) as caught:
        report(*stats)
    return [(problem.row, problem.field) for problem in caught.value.problems]


def test_a_batch_sent_twice_counts_once(campaign):
    first, second = report(stat_of(campaign)), report(stat_of(campaign))
    assert (first.created, second.created, second.unchanged) == (1, 0, 1)
    assert bid_for(campaign).spent == "3"


def test_a_stat_twice_in_one_batch_counts_once_as_the_later(campaign):
    receipt = report(stat_of(campaign), stat_of(campaign, spend="2.5"))
    assert (receipt.received, receipt.created) == (2, 1)
    assert bid_for(campaign).spent == "2.5"


def test_the_same_moment_in_another_offset_is_the_same_stat(campaign):
    report(
        stat_of(campaign, start="2026-06-10T11:00:00Z"), stat_of(campaign, start="2026-06-10T16:30:00+05:30")
    )
    assert bid_for(campaign).spent == "3"


@pytest.mark.parametrize("spend", ["4.25", "0.75", "0"])
def test_a_correction_replaces_the_old_stat(campaign, spend):
    report(stat_of(campaign))
    assert report(stat_of(campaign, spend=spend, impressions=700)).replaced == 1
    assert (bid_for(campaign).spent, lifetime(campaign).impressions) == (spend, 700)


@pytest.mark.parametrize(
    ("start", "seconds", "field"),
    [
        ("11:00:30", 60, "start"),
        ("10:59:30", 60, "end"),
        ("11:00:10", 10, "start"),
        ("10:00:00", 7000, "end"),
    ],
)
def test_overlapping_spans_from_one_source_are_refused(campaign, start, seconds, field):
    stored = stat_of(campaign, start="2026-06-10T11:00:00Z")
    overlapping = stat_of(campaign, start=f"2026-06-10T{start}Z", seconds=seconds)
    assert len(refusal(stored, overlapping)) == 1
    report(stored)
    assert refusal(overlapping) == [(0, field)]
    assert bid_for(campaign).spent == "3"


def test_a_correction_cannot_grow_over_the_next_span(campaign):
    report(stat_of(campaign, start="2026-06-10T11:00:00Z"), stat_of(campaign, start="2026-06-10T11:01:00Z"))
    assert refusal(stat_of(campaign, start="2026-06-10T11:00:00Z", seconds=61)) == [(0, "end")]


def test_one_batch_may_shorten_a_span_and_fill_the_gap(campaign):
    report(stat_of(campaign, start="2026-06-10T11:00:00Z", seconds=120))
    report(stat_of(campaign, start="2026-06-10T11:01:00Z"), stat_of(campaign, start="2026-06-10T11:00:00Z"))
    assert bid_for(campaign).spent == "6"


def test_spans_from_different_sources_add_up(campaign):
    report(stat_of(campaign, source="east"))
    report(stat_of(campaign, source="west"), stat_of(campaign, seconds=30))
    assert bid_for(campaign).spent == "9"


def test_one_bad_row_stores_nothing(campaign):
    assert refusal(stat_of(campaign, source="a"), stat_of(campaign, spend="-1")) == [(1, "spend")]
    assert (IntervalStat.objects.count(), lifetime(campaign).spend) == (0, 0)


def test_a_stat_that_straddles_midnight_is_split_to_the_last_digit(make_campaign, make_advertiser):
    campaign = make_campaign(advertiser=make_advertiser(timezone="Asia/Kolkata"))
    report(stat_of(campaign, start="2026-06-09T23:59:40+05:30", spend="1"))
    assert list(DayTotal.objects.order_by("day").values_list("day", "spend", "impressions")) == [
        (date(2026, 6, 9), Decimal("0.333333333"), 333),
        (date(2026, 6, 10), Decimal("0.666666667"), 667),
    ]
    assert bid_for(campaign).spent == "0.666666667"


def test_tiny_prices_add_up_exactly(campaign, clock):
    starts = [clock.now - timedelta(seconds=n + 1) for n in range(300)]
    report(*(stat_of(campaign, start=start, seconds=1, impressions=1, spend=0.00004) for start in starts))
    assert bid_for(campaign).spent == "0.012"


def test_every_awareness_impression_is_a_conversion(campaign):
    report(stat_of(campaign, conversions=0))
    assert lifetime(campaign).conversions == 1000


def test_a_video_stat_needs_its_views(make_campaign):
    assert refusal(stat_of(make_campaign(objective="video_views"), conversions=None)) == [(0, "conversions")]


def test_spend_far_over_the_bid_is_counted_and_marked_until_it_is_corrected(campaign):
    assert report(stat_of(campaign, spend="3000")).suspect == 1
    assert (bid_for(campaign).state, bid_for(campaign).spent) == ("budget_spent", "3000")
    assert lifetime(campaign).suspect_spend == 3000
    assert report(stat_of(campaign)).suspect == 0
    assert (bid_for(campaign).state, lifetime(campaign).suspect_spend) == ("bidding", 0)


@pytest.mark.parametrize(
    ("values", "suspect"),
    [
        ({"spend": "0.003"}, 1),
        ({"spend": "3000"}, 1),  # at a rate of 0.3% this is still under bid x impressions
        ({"spend": "15"}, 0),
        ({"spend": "0.003", "bid": "0.003"}, 0),
        ({"spend": "900", "bid": "600"}, 0),
    ],
)
def test_spend_is_judged_against_the_campaigns_own_prices(make_campaign, values, suspect):
    campaign = make_campaign(objective="video_views")
    usual = {"bid": "2", "conversions": 3}
    report(stat_of(campaign, source="earlier", **usual))
    assert report(stat_of(campaign, **usual | values)).suspect == suspect


def test_a_stat_too_old_to_check_for_duplicates_is_refused(campaign, clock, settings):
    with pytest.raises(Refused, match="Too old to be checked against duplicates"):
        report(stat_of(campaign, start=clock.now - timedelta(days=settings.RETENTION_DAYS, seconds=1)))


@pytest.mark.parametrize("change", [{"impressions": 10**6}, {"spend": -1}, {"end": "2020-01-01T00:00Z"}])
def test_the_database_itself_refuses_an_impossible_stat(campaign, change):
    report(stat_of(campaign))
    with pytest.raises(IntegrityError):
        IntervalStat.objects.update(**change)


_spans = st.fixed_dictionaries(
    {
        "offset": st.integers(0, 12).map(lambda step: 1777 * step),
        "seconds": st.sampled_from([1, 60, 1777, 5000]),
        "source": st.sampled_from(["", "b"]),
        "spend": st.decimals(0, 10_000, places=11),
        "impressions": st.integers(0, 1000),
    }
)


@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow])
@given(batches=st.lists(st.lists(_spans, min_size=1, max_size=3), max_size=6))
def test_totals_equal_the_latest_accepted_stats_whatever_is_sent(
    make_campaign, make_advertiser, clock, batches
):
    with transaction.atomic():
        campaign = make_campaign(advertiser=make_advertiser(timezone="Asia/Kathmandu"))
        accepted = {}
        for batch in batches:
            rows = [dict(span) for span in batch]
            first = clock.now - timedelta(hours=20)
            stats = [
                stat_of(campaign, start=first + timedelta(seconds=row.pop("offset")), **row) for row in rows
            ]
            try:
                report(*stats)
            except Refused:
                continue
            accepted |= {(stat["source"], stat["start"]): round(stat["spend"], 9) for stat in stats}
        assert lifetime(campaign).spend == sum(accepted.values())
        assert HourTotal.objects.aggregate(sum=Sum("spend", default=0))["sum"] == sum(accepted.values())
        assert mismatches(campaign.pk) == []
        transaction.set_rollback(True)


class TestVersionsOfOneStat:
    def send(self, campaign, spend, *, arrived=0, **values):
        stat = stat_of(campaign, start="2026-06-10T11:00:00Z", spend=spend, **values)
        return ingest(parse_stats([stat]), access=OPERATOR, now=timezone.now() + timedelta(seconds=arrived))

    def test_one_that_arrived_first_and_got_the_lock_last_changes_nothing(self, campaign, clock):
        self.send(campaign, "0.15")
        assert self.send(campaign, "0.12", arrived=-3).unchanged == 1
        assert bid_for(campaign).spent == "0.15"

    def test_a_repeat_also_shuts_out_what_came_before_it(self, campaign, clock):
        for spend, arrived in (("0.15", -5), ("0.15", 0), ("0.12", -3)):
            self.send(campaign, spend, arrived=arrived)
        assert bid_for(campaign).spent == "0.15"

    def test_the_senders_own_time_decides_wherever_it_was_held_up(self, campaign, clock):
        self.send(campaign, "0.15", as_of="2026-06-10T11:01:05Z")
        self.send(campaign, "0.12", as_of="2026-06-10T11:01:04Z", arrived=5)
        assert bid_for(campaign).spent == "0.15"

    @pytest.mark.parametrize("as_of", [None, "2026-06-10T12:01:00Z"])
    def test_a_correction_downward_works_also_after_a_clock_that_runs_ahead(self, campaign, clock, as_of):
        self.send(campaign, "0.15", as_of=as_of)
        clock.advance(seconds=1)
        self.send(campaign, "0.12")
        assert bid_for(campaign).spent == "0.12"


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("table", ["intervalstat", "daytotal", "bidnews"])
def test_a_write_that_fails_at_any_step_is_raised_and_stores_nothing(clock, campaign, table):
    """The writes are sent without waiting for each answer, and a failed transaction commits in silence."""
    beyond_the_budget = stat_of(campaign, spend="100000", bid="100", impressions=100_000)
    sql.execute(f"ALTER TABLE campaigns_{table} ADD CONSTRAINT broken CHECK (false) NOT VALID")
    try:
        with pytest.raises(IntegrityError, match="broken"):
            report(beyond_the_budget)
    finally:
        sql.execute(f"ALTER TABLE campaigns_{table} DROP CONSTRAINT broken")
    assert not IntervalStat.objects.exists()
    assert LifetimeTotal.objects.get().spend == 0
    assert report(beyond_the_budget).created == 1
