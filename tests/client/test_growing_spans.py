"""With no `report_seconds`, a span lasts for a cycle and is reported as it grows."""

from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise

import pytest

from campaigns.client.steps import succeeds
from campaigns.models import DayTotal, LifetimeTotal
from campaigns.services import decisions, pacing
from campaigns.services.ingest.audit import mismatches
from tests.client.serving import BID, crash, spent, stored, win


def run(client, campaign, clock, seconds):
    """Buys a little at each poll. Returns the wins, and how old the news was at each decision."""
    wins, ages = 0, []
    for _ in range(seconds // 2):
        clock.advance(seconds=2)
        reported_until = LifetimeTotal.objects.get().reported_until
        if pacing.pace_due(now=clock.now) and reported_until:
            ages.append((clock.now - reported_until).total_seconds())
        client._fetch()
        wins += win(client, campaign, 1)
        client._report()
    return wins, ages


@pytest.mark.parametrize("cycle", [30, 60])
@pytest.mark.parametrize("max_bid", [None, Decimal("0.0001")], ids=["moving bid", "steady bid"])
def test_a_cycle_stores_one_stat_and_decides_on_fresh_news(
    make_client, make_campaign, clock, cycle, max_bid, monkeypatch
):
    monkeypatch.setattr(decisions, "POOLS_A_SECOND", 10**9)  # or its id would shift its cycles
    campaign = make_campaign(cycle_seconds=cycle, max_bid=max_bid)
    client = make_client()
    client.sync()
    wins, _ = run(client, campaign, clock, cycle + 4)
    before = len(stored("start"))

    more, ages = run(client, campaign, clock, 2 * cycle)

    assert len(stored("start")) - before == len(ages) == 2
    assert max(ages) <= 10
    client.close()
    assert (LifetimeTotal.objects.get().impressions, mismatches(campaign.pk)) == (wins + more, [])
    assert all(end == start for (_, end), (start, _) in pairwise(stored("start", "end")))


def test_a_given_length_still_cuts_the_spans(make_client, campaign, clock):
    client = make_client(report_seconds=10)
    client.sync()
    for _ in range(3):
        win(client, campaign, 1)
        clock.advance(seconds=10.1)
        client._report()
    assert stored("impressions") == [(1,), (1,), (1,)]


@pytest.mark.parametrize("fault", [None, "refused", "lost answer"])
def test_a_span_that_was_sent_open_counts_once_after_a_crash(
    make_client, campaign, clock, wire, tmp_path, fault
):
    client = make_client(journal=tmp_path / "journal")
    client.sync()
    for each in (None, fault):
        win(client, campaign, 2)
        clock.advance(seconds=26)
        wire.post_faults.append(each)
        succeeds(client._report)
    assert len(stored("start")) == 1 and spent(campaign) >= 2 * BID
    win(client, campaign, 1)
    crash(client)

    clock.advance(seconds=1)
    again = make_client(journal=tmp_path / "journal")
    again.sync()
    assert (spent(campaign), win(again, campaign)) == (5 * BID, 5)


def test_a_span_that_is_sent_late_stops_at_midnight(make_client, make_campaign, clock, wire):
    midnight = datetime.fromisoformat("2026-06-11T00:00:00Z")
    clock.set(midnight - timedelta(seconds=12))
    campaign = make_campaign(daily_budget=Decimal(72))
    client = make_client()
    client.sync()
    win(client, campaign, 1)
    clock.advance(seconds=11)
    client._book.grow_spans([campaign.pk], early=timedelta())
    due = client._book.outbox.due(clock.now)

    clock.advance(seconds=2)
    client._reporter._send(due)

    assert stored("end", "impressions") == [(midnight, 1)]
    assert DayTotal.objects.count() == 1
