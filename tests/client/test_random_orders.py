"""An order across a month's end, as campaigns leave and join, and servers are renamed, die or lose stats.

It is never passed, and all of it is delivered that is not in doubt.
"""

import random
from collections import Counter
from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command
from django.db.models import Sum

from campaigns.models import Order, plans
from campaigns.selectors.held_parts import held_for_order
from campaigns.selectors.orders import report_of
from campaigns.services import grants
from tests.client.serving import crash, edit

BUDGET, PRICE, STEP = Decimal(20), Decimal("0.02"), timedelta(hours=1)
CALM_STEPS = 5  # at the end of each month, so that money which was freed can still be spent


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize(
    ("seed", "fault"),
    [
        pytest.param(0, None, marks=pytest.mark.long),
        (1, "death"),
        *(
            pytest.param(*each, marks=pytest.mark.long)
            for each in enumerate([None, "death", "restore", "restore"], 2)
        ),
    ],
)
def test_the_order_is_never_passed_and_no_money_is_stranded(
    seed, fault, make_order, make_campaign, make_client, clock, tmp_path, monkeypatch
):
    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path))
    rng, roll_over = random.Random(seed), seed % 4 > 1
    clock.set("2026-06-30T06:00Z")
    order, ends_at = make_order(monthly_budget=BUDGET, roll_over=roll_over), clock.now + 48 * STEP
    terms = {"delivery": "asap", "initial_bid": PRICE, "max_bid": PRICE, "cycle_seconds": STEP.seconds}
    campaigns = [make_campaign(order=order, daily_budget=None, ends_at=ends_at, **terms) for _ in range(3)]
    members, paid, names = set(campaigns), Counter(), map("server {}".format, range(100))
    clients, dead, doubted = [make_client(next(names)) for _ in range(2)], set(), Counter()

    def buy(client):
        for campaign in campaigns:
            for _ in range(rng.randrange(50, 80)):
                price = PRICE * rng.randint(1, 100) / 100
                if (offer := client.offer(campaign.pk)) and offer.price >= price:
                    offer.won(price)
                    paid[clock.now.month if campaign in members else None] += price
                elif offer:
                    offer.lost()

    def replace(server, *, dies=False):
        if dies:
            dead.add(clients[server]._book._source)
            crash(clients[server])
        else:
            clients[server].close()
        clients[server] = make_client(next(names))

    @plans.kept()
    def let_beat_work():
        grants.settle(now=clock.now)
        clock.cycle(seconds=0)
        for client in clients * 2:
            client.sync()

    let_beat_work()
    for step in range(48):
        campaign, server = rng.choice(campaigns[1:]), rng.randrange(2)
        is_calm = 18 - CALM_STEPS <= step < 18 or step >= 48 - CALM_STEPS
        for client in clients:
            buy(client)
        clock.advance(minutes=30)
        if fault == "death" and step in (4, 21):
            replace(server, dies=True)
        elif fault == "restore" and step in (3, 6):
            call_command(
                *["backup", tmp_path / "backup.zip"]
                if step == 3
                else ["restore", tmp_path / "backup.zip", "--replace"]
            )
        elif not (is_calm or (fault == "restore" and 3 <= step <= 8)):
            for client in clients:
                client.sync()
            match rng.randrange(6):
                case 0 | 1:
                    members ^= {campaign}
                    edit(
                        campaign,
                        **{"order": order, "daily_budget": None}
                        if campaign in members
                        else {"order": None, "daily_budget": 5},
                    )
                case 2:
                    edit(campaign, status=rng.choice(["paused", "active"]))
                case 3:
                    replace(server)
        for client in clients:
            client.sync()
        for client in clients:
            buy(client)
        clock.advance(minutes=30)
        for client in clients:
            client.sync()
        let_beat_work()
        assert paid[6] <= BUDGET and paid[7] <= BUDGET + roll_over * (BUDGET - paid[6])

    for client in clients:
        client.close()
    clock.cycle(hours=20)
    grants.settle(now=clock.now)
    held = held_for_order(report_of(Order.objects.get(), now=clock.now))
    for part in held.parts:
        doubted[part.day.month] += part.amount
    assert held.total == held.in_doubt and bool(held.total) == bool(fault)
    assert fault == "restore" or set(held.sources) <= dead
    accounts = report_of(Order.objects.get(), now=clock.now).accounts
    for month, account in zip((6, 7), accounts, strict=True):
        assert paid[month] - account.spent <= doubted[month] + Decimal("1e-6")  # split stats round
        assert account.spent + doubted[month] >= Decimal("0.99") * account.budget
    if fault == "restore":
        assert (
            held.total
            <= paid.total()
            - sum(c.day_totals.aggregate(x=Sum("spend"))["x"] for c in campaigns)
            + BUDGET / 100
        )
