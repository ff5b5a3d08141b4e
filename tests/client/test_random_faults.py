"""Offers, notices, failed requests, crashes and decisions in a seeded random order, across a midnight."""

import random
from collections import Counter
from datetime import UTC, datetime
from decimal import Decimal

import pytest

from campaigns.client.steps import succeeds
from campaigns.models import DayTotal
from campaigns.services import pacing

BUDGET = Decimal(2)


@pytest.mark.parametrize(("seed", "report_seconds"), [(0, 2), (1, 2), (2, None)])
def test_every_win_is_stored_once_in_its_day_and_no_day_overspends(
    seed, report_seconds, make_client, make_campaign, clock, wire, tmp_path
):
    rng = random.Random(seed)
    clock.set("2026-06-10T23:59:00Z")
    ends_at = datetime(2026, 6, 11, 0, 1, tzinfo=UTC)
    campaign = make_campaign(
        objective="video_views",
        daily_budget=BUDGET,
        max_bid=Decimal("0.01"),
        ends_at=ends_at,
        cycle_seconds=5 if report_seconds else 15,
    )

    def start():
        return make_client(journal=tmp_path / "journal", report_seconds=report_seconds, hold_seconds=600)

    client, open_offers, spent, views = start(), [], Counter(), Counter()
    while clock.now < ends_at:
        clock.advance(seconds=rng.uniform(0, 2))
        pacing.pace_due(now=clock.now)
        for _ in range(30):
            if offer := client.offer(campaign.pk, rate=rng.random()):
                open_offers.append((offer, clock.now.date()))
        rng.shuffle(open_offers)
        while len(open_offers) > 3:
            offer, day = open_offers.pop()
            if rng.random() < 0.2:
                offer.lost()
                continue
            offer.won(offer.price)
            offer.viewed()
            spent[day] += offer.price
            views[day] += 1
        wire.post_faults.clear()
        wire.post_faults.append(rng.choice([None, None, "refused", "lost answer"]))
        for step in rng.sample([client._report, client._fetch], 2):
            succeeds(step)
        if rng.random() < 0.05:
            client._book.outbox.close()
            clock.advance(seconds=0.1)
            client, open_offers = start(), []
    wire.post_faults.clear()
    client.close(wait_seconds=0)

    stored = {day: rest for day, *rest in DayTotal.objects.values_list("day", "spend", "conversions")}
    assert stored == {day: [spent[day], views[day]] for day in spent}
    assert [BUDGET * Decimal("0.8") < total <= BUDGET for total in spent.values()] == [True, True], spent
