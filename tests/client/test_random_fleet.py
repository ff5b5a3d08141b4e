"""Polls, renewals, reports, retries, crashes and edits of a whole fleet in a seeded random order."""

import logging
import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db.models import Sum

from campaigns.client import Client
from campaigns.client.counter import LocalCounter
from campaigns.client.steps import succeeds
from campaigns.models import Arm, IntervalStat, PacingState
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.held_parts import held_for
from campaigns.selectors.standings import standing_of
from campaigns.services import grants, pacing
from campaigns.services.experiments import start_experiment
from campaigns.services.ingest.audit import mismatches
from tests.client.serving import BID, crash, edit, poll_across

DAILY, LIFETIME = Decimal(1), Decimal("1.5")


@dataclass
class Server:
    source: str
    options: dict
    client: Client | None = None
    highest_budget: Decimal = DAILY  # since its last poll
    open_offers: list = field(default_factory=list)
    spent: Decimal = Decimal(0)


class Unreliable:
    """Drops requests and answers, and keeps some requests to deliver when their sender has given up."""

    def __init__(self, wire, rng):
        self.send, self.rng, self.kept, self.is_mended = wire.request, rng, [], False
        wire.request = self

    def __call__(self, *request):
        fate = 1 if self.is_mended else self.rng.random()
        if fate < 0.1:
            self.kept.append(request)
        if fate >= 0.15:
            self.send(*request)
        if fate < 0.22:
            raise TimeoutError

    def deliver_one(self):
        if self.kept:
            self.send(*self.kept.pop(self.rng.randrange(len(self.kept))))


@pytest.mark.parametrize("seed", range(3))
def test_no_order_of_events_overspends_or_loses_a_stat(
    seed, make_client, make_campaign, clock, wire, tmp_path, caplog
):
    caplog.set_level(logging.ERROR)
    random.seed(seed)  # the client draws arms from it
    rng, budget, by_day = random.Random(seed), DAILY, Counter()
    clock.set("2026-06-10T23:58:00Z")
    campaign = make_campaign(
        objective="video_views",
        daily_budget=DAILY,
        lifetime_budget=LIFETIME,
        max_bid=Decimal("0.02"),
        ends_at=clock.now + timedelta(minutes=4),
        cycle_seconds=5,
        delivery=["asap", "best_value"][seed % 2],
    )
    network, shared, in_doubt = Unreliable(wire, rng), LocalCounter(), set()
    servers = [Server(f"journal {n}", {"journal": tmp_path / f"{n}"}) for n in range(3)]
    servers += [Server("forgetful", {})] + [
        Server(f"old {n}", {"counter": shared}) for n in range(2 * (seed % 3 == 2))
    ]

    def buy(server):
        for _ in range(rng.randrange(25)):
            if offer := server.client.offer(campaign.pk, rate=rng.random()):
                server.open_offers.append((offer, clock.now.date(), server.highest_budget))
        rng.shuffle(server.open_offers)
        while len(server.open_offers) > rng.randrange(2):
            offer, day, highest_budget = server.open_offers.pop()
            if rng.random() < 0.3:
                offer.lost()
                continue
            offer.won(offer.price)
            offer.viewed()
            server.spent += offer.price
            by_day[day] += offer.price
            assert by_day[day] <= max(highest_budget, server.highest_budget)
            assert by_day.total() <= LIFETIME

    def report(server):
        succeeds(server.client._report)

    def poll(server):
        client, meanwhile = (
            server.client,
            rng.choice([lambda: report(server), network.deliver_one, lambda: None]),
        )
        if succeeds(lambda: poll_across(client, meanwhile)) and not server.open_offers:
            server.highest_budget = budget

    def assert_that_all_could_spend_what_they_are_told():
        rooms, budgets = Counter(), [budget]
        for each in servers:
            bid = each.client and each.client._book._bids.get(campaign.pk)
            if bid and bid.is_live(clock.now):
                counter = each.client._book._counter
                rooms[counter] = max(rooms[counter], bid.whole.limit - counter.total(bid.whole.account))
                budgets.append(each.highest_budget)
        if rooms.total():
            assert by_day[clock.now.date()] + rooms.total() <= max(budgets)
            assert by_day.total() + rooms.total() <= LIFETIME

    while clock.now < campaign.ends_at:
        clock.advance(seconds=rng.uniform(0, 4))
        pacing.pace_due(now=clock.now)
        # Any bid wins here, so the engine's would sink until no server pressed on its limit.
        for lanes in (PacingState, Arm):
            lanes.objects.filter(bid__gt=0).update(bid=BID)
        server, event = rng.choice(servers), rng.random()
        if not server.client:
            server.client = make_client(server.source, report_seconds=2, hold_seconds=600, **server.options)
        steps = [buy, buy, poll, poll, report, lambda _: network.deliver_one()]
        for step in rng.sample(steps, 4):
            step(server)
            assert_that_all_could_spend_what_they_are_told()
        if event < 0.04 and "counter" not in server.options:
            crash(server.client)
            if server.open_offers or not server.options:
                in_doubt.add(server.source)
            server.client, server.open_offers = None, []
        elif 0.04 < event < 0.055:
            budget = DAILY * rng.choice([5, 7, 10]) / 10
            edit(campaign, daily_budget=budget)
            for each in servers:
                each.highest_budget = max(each.highest_budget, budget)
        elif 0.06 < event < 0.065 and not campaign.arms.exists():
            terms = {"control": "mpc", "challenger": "pid", "duration": timedelta(days=1)}
            start_experiment(access=OPERATOR, name="Test", campaigns=[campaign], **terms)
        elif 0.07 < event < 0.075:
            clock.advance(seconds=20)  # the service is down
            grants.settle(now=clock.now)

    network.is_mended = True
    for server in servers:
        in_doubt.update([server.source] if server.open_offers else [])
        (server.client or make_client(server.source, **server.options)).close(wait_seconds=0)
    while network.kept:
        network.deliver_one()
    stored = Counter(dict(IntervalStat.objects.values_list("source").annotate(Sum("spend"))))
    for server in servers:
        assert stored[server.source] == server.spent or (
            not server.options and stored[server.source] < server.spent
        )
    assert mismatches(campaign.pk) == []
    assert by_day.total() > 50 * BID  # the run bought enough to prove something
    assert max(wire.statuses) < 500

    clock.cycle(hours=3)
    grants.settle(now=clock.now)
    held = held_for(standing_of(campaign.pk, now=clock.now))
    unreported = sum(server.spent - stored[server.source] for server in servers)
    assert held.total == held.in_doubt >= unreported
    assert set(held.sources) <= in_doubt
