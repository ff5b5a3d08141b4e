"""Whatever happens, every place gives the same figures, and spend is the sum of the stats that were sent."""

import random
from collections import Counter
from contextlib import suppress
from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.errors import Refused
from campaigns.selectors.access import OPERATOR
from campaigns.services import alerts, grants
from campaigns.services.campaigns import update_campaign
from campaigns.services.orders import update_order
from tests.figures.places import Places, dollars
from tests.fixtures import bid_for, report, segment_of, stat_of
from tests.services.market import bought, expect_flat_traffic

START, END = "2026-06-10T00:00Z", "2026-06-20T00:00Z"
STEPS_BETWEEN_CHECKS = 5


class Play:
    """Keeps its own account of the spend, from the stats that it sends."""

    def __init__(self, seed, clock, make_campaign, make_order):
        self.random, self.clock = random.Random(seed), clock
        self.orders = [
            make_order((START, END, 600), name="Dated"),
            make_order(name="Monthly", roll_over=True),
        ]
        flight = {"ends_at": clock.now + timedelta(days=4), "lifetime_budget": Decimal(300)}
        settings = {
            "Daily": {"max_bid": Decimal("0.003")},
            "Lifetime": flight | {"daily_budget": None, "ends_at": clock.now + timedelta(days=2)},
            "Both": flight | {"delivery": self.random.choice(["asap", "even"])},
            "Goal": flight | {"daily_budget": None, "goal": 20_000},
            "Shared": {"daily_budget": None, "order": self.orders[0]},
            "Shared and limited": {"order": self.random.choice(self.orders)},
        }
        self.campaigns = [make_campaign(name=name, **each) for name, each in settings.items()]
        expect_flat_traffic(*self.campaigns)
        self.by_day, self.by_order, self.story = Counter(), Counter(), []

    def step(self):
        steps = [self.serve, self.stat, self.edit, self.set_status, self.move, self.edit_order, self.midnight]
        [step] = self.random.choices(steps, weights=[3, 4, 2, 2, 2, 2, 1])
        self.story.append(step.__name__)
        with suppress(Refused):
            step()

    def serve(self, cycles=2):
        for _ in range(cycles):
            bids = {campaign: bid_for(campaign) for campaign in self.campaigns}
            self._send(
                {
                    campaign: bought(float(bid.bid), 100, float(bid.spend_ceiling) - float(bid.spent))
                    for campaign, bid in bids.items()
                    if bid.state == "bidding"
                }
            )
            self.clock.cycle(seconds=0)

    def stat(self):
        """No cycle follows, so whatever was stored is now behind."""
        spend = self.random.choice([2, 35, 100, 320])
        counts = {"impressions": 250 * spend, "conversions": 250 * spend, "requests": 1000 * spend}
        self._send({self.random.choice(self.campaigns): {"spend": spend, **counts}})

    def edit(self):
        name, values = self.random.choice(
            [
                ("daily_budget", [20, 150]),
                ("lifetime_budget", [90, 2000]),
                ("max_bid", ["0.001", "0.05"]),
                ("cost_cap", ["0.001", "0.01"]),
            ]
        )
        self._save(**{name: Decimal(self.random.choice(values))})

    def set_status(self):
        self._save(status=self.random.choice(["active", "paused", "paused", "archived"]))

    def move(self):
        self._save(order=self.random.choice([None, *self.orders]))

    def edit_order(self):
        dated, monthly = self.orders
        budget = self.random.choice([30, 900])
        order, settings = self.random.choice(
            [
                (dated, {"segments": [segment_of(START, END, budget)]}),
                (monthly, {"monthly_budget": Decimal(budget)}),
                *(
                    (each, {"status": self.random.choice(["active", "paused", "archived"])})
                    for each in self.orders
                ),
            ]
        )
        update_order(order, access=OPERATOR, via="api", **settings)

    def midnight(self):
        self.clock.set(self.clock.now.replace(hour=0, minute=0) + timedelta(days=1))
        grants.settle(now=self.clock.now)
        self.clock.cycle(seconds=0)

    def _save(self, **settings):
        campaign = self.random.choice(self.campaigns)
        self.story.append((campaign.name, settings))
        update_campaign(campaign, access=OPERATOR, via="api", **settings)
        campaign.refresh_from_db()

    def _send(self, stats):
        day = self.clock.now.date()
        self.clock.advance(minutes=1)
        for campaign, values in stats.items():
            spend = round(Decimal(values["spend"]), 2)
            report(stat_of(campaign, **values | {"spend": str(spend)}))
            self.by_day[campaign.pk, day] += spend
            self.by_order[campaign.order_id] += spend

    def tell(self, places):
        for campaign in self.campaigns:
            today = self.by_day[campaign.pk, self.clock.now.date()]
            in_all = sum(spend for (pk, _), spend in self.by_day.items() if pk == campaign.pk)
            places.say("stats", f"campaign {campaign.pk}", today=dollars(today), in_all=dollars(in_all))
            if not campaign.order_id:
                places.say("stats", f"campaign {campaign.pk}", flight_spent=dollars(in_all))
        for order in self.orders:
            places.say("stats", f"order {order.pk}", spent=dollars(self.by_order[order.pk]))


@pytest.mark.parametrize(
    "seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(3, 9))]
)
def test_every_place_gives_the_same_figures(seed, clock, make_campaign, make_order, admin_client, api):
    play = Play(seed, clock, make_campaign, make_order)
    play.serve(cycles=6)
    for _ in range(4):
        for _ in range(STEPS_BETWEEN_CHECKS):
            play.step()
        alerts.sweep(now=clock.now)
        places = Places(admin_client, api)
        play.tell(places)
        assert places.disagreements() == {}, play.story
        for campaign in play.campaigns:
            assert {"API", "page", "list"} <= places.said[f"campaign {campaign.pk}", "health"].keys()
            assert {"page", "list", "workbook", "stats"} <= places.said[
                f"campaign {campaign.pk}", "today"
            ].keys()
