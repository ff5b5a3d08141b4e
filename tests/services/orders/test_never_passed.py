"""Servers that spend all they are allowed, and report late, while managers edit and segments end."""

import random
from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import connection, transaction

from campaigns.models import PacingState, plans
from campaigns.money import round_down
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.bids import current_bids
from campaigns.selectors.orders import report_of
from campaigns.services import fleet, grants, pacing
from tests.fixtures import bid_for, report, segment_of, stat_of
from tests.services.test_concurrency import at_once

STEP = timedelta(minutes=30)


class Greedy:
    """Serves every campaign, and takes all or part of what a ceiling leaves the moment it sees it."""

    def __init__(self, rng, clock):
        self.rng, self.clock = rng, clock
        self.counters, self.mail = Counter(), []

    @plans.kept()
    def rooms(self):
        bids = [bid for bid in current_bids(now=self.clock.now) if bid.state == "bidding"]
        keys = [(bid.campaign, bid.period_start) for bid in bids]
        return {
            key: max(Decimal(bid.spend_ceiling) - self.counters[key], 0)
            for key, bid in zip(keys, bids, strict=True)
        }

    def buy(self, campaigns):
        spends = dict.fromkeys(campaigns, Decimal(0))
        for key, room in self.rooms().items():
            spends[key[0]] = round_down(room * Decimal(self.rng.choice([0, 0.5, 1, 1])))
            self.counters[key] += spends[key[0]]
        for pk, spend in spends.items():
            wins = int(spend * 300)
            span = {"start": self.clock.now, "seconds": STEP.seconds}
            self.mail.append(
                stat_of(campaigns[pk], **span, spend=str(spend), impressions=wins, conversions=wins)
            )
        return spends

    def report_some(self):
        if self.rng.random() < 0.4:
            sent = self.rng.randint(1, len(self.mail))
            report(*self.mail[:sent])
            del self.mail[:sent]


@pytest.mark.parametrize("seed", range(4))
def test_what_is_spent_and_what_ceilings_allow_stays_within_the_order(
    seed, make_order, make_member, clock, edit
):
    rng = random.Random(seed)
    clock.set("2026-06-10T15:00Z")
    edges = [clock.now + STEP * steps for steps in (0, rng.choice([12, 18, 25]), 44)]
    budgets, spent, roll_over = [Decimal(60), Decimal(90)], [0, 0], seed % 2 == 0
    allocation = rng.choice(["weights", "best_value"])
    order = make_order(
        *zip(edges, edges[1:], budgets, strict=False), roll_over=roll_over, allocation=allocation
    )
    deliveries = [rng.choice(["asap", "best_value"]) for _ in range(3)]
    made = [make_member(order, delivery=delivery, cycle_seconds=STEP.seconds) for delivery in deliveries]
    campaigns, members, server = {c.pk: c for c in made}, {c.pk for c in made}, Greedy(rng, clock)

    while clock.now < edges[-1]:
        now, chosen = int(clock.now >= edges[1]), rng.choice(made)
        match rng.randrange(10):
            case 0:
                edit(chosen, status="paused")
            case 1 | 2:
                edit(chosen, status="active", order_weight=rng.choice([0.1, 1, 10]))
            case 3:
                edit(chosen, order=None, daily_budget=Decimal(5))
                members.discard(chosen.pk)
            case 4 | 5:
                edit(chosen, order=order, daily_budget=None)
                members.add(chosen.pk)
            case 6:
                budgets[now] = max(budgets[now] * Decimal("0.8"), spent[now]).quantize(
                    Decimal("1e-9"), "ROUND_UP"
                )
                edit(order, segments=list(map(segment_of, edges, edges[1:], budgets)))
        left = budgets[now] - spent[now] + (budgets[0] - spent[0]) * (now and roll_over)
        assert sum(room for (pk, _), room in server.rooms().items() if pk in members) <= max(left, 0)
        spent[now] += sum(spend for pk, spend in server.buy(campaigns).items() if pk in members)
        clock.set(clock.now + STEP)
        server.report_some()
        grants.settle(now=clock.now)
        clock.cycle(seconds=0)
    assert sum(spent) > sum(budgets) / 3, "the test spends enough to mean something"

    report(*server.mail)
    clock.cycle(minutes=20)
    grants.settle(now=clock.now)
    accounts = report_of(order, now=clock.now).accounts
    assert [(account.spent, account.held) for account in accounts] == [(each, 0) for each in spent]
    assert not report_of(order, now=clock.now).books.holds


def test_a_silent_servers_allowance_is_not_given_to_another_campaign(make_order, make_member, clock, edit):
    order = make_order((clock.now, clock.now + timedelta(hours=3), 100))
    first, second = (make_member(order, delivery="asap", cycle_seconds=600) for _ in range(2))
    server = fleet.check_in(access=OPERATOR, source="east", session="1", now=clock.now)
    fleet.poll(server, access=OPERATOR, campaign_ids=[first.pk], version="", now=clock.now)
    held = first.pools.get().outstanding
    edit(first, status="paused")
    for _ in range(17):
        start = clock.now
        room = Decimal(bid_for(second).spend_ceiling) - Decimal(bid_for(second).spent)
        clock.advance(minutes=10)
        report(stat_of(second, start=start, seconds=600, spend=str(room)))
        grants.settle(now=clock.now)
        pacing.tick()
    assert held > 0 and 99 - held < Decimal(bid_for(second).spent) <= 100 - held


@pytest.mark.django_db(transaction=True)
def test_a_campaign_that_another_worker_holds_keeps_its_share(make_order, make_member, clock, edit):
    order = make_order((clock.now, clock.now + timedelta(hours=3), 100))
    busy, other = make_member(order), make_member(order)
    with transaction.atomic():
        PacingState.objects.select_for_update(no_key=True).get(pk=busy.pk)
        at_once(lambda: edit(other, order_weight=99))
    assert [c.shares.get().room for c in (busy, other)] == [50, 50]
    clock.cycle(hours=1)
    assert other.shares.get().room > 50


@pytest.mark.django_db(transaction=True)
def test_workers_that_divide_and_decide_at_once_stay_within_the_order(
    make_order, make_member, clock, edit, monkeypatch
):
    monkeypatch.setattr(pacing, "BATCH_SIZE", 1)
    order = make_order((clock.now, clock.now + timedelta(hours=2), 100))
    members = [make_member(order, delivery="asap", cycle_seconds=600) for _ in range(4)]
    for turn in range(8):
        clock.advance(minutes=10)
        at_once(pacing.tick, pacing.tick, lambda turn=turn: edit(members[turn % 4], order_weight=5**turn))
        with connection.cursor() as cursor:
            cursor.execute("SELECT SUM(spend_ceiling) FROM campaigns_grant")
            assert 0 < cursor.fetchone()[0] <= 100
