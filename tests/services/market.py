"""A market without noise, for playing campaigns through the database."""

import math
from datetime import timedelta
from decimal import Decimal

import numpy as np

from campaigns.models import Profile, plans
from campaigns.selectors.bids import current_bids
from campaigns.services import grants
from tests.fixtures import bid_for, report, stat_of


def bought(bid, requests, room=math.inf, top_price=0.02):
    """Prices are spread evenly from 0 to the top price."""
    paid = min(bid, top_price)
    spend = requests * paid**2 / top_price / 2
    entered = min(1, max(0, room) / spend) if spend else float(bid > 0)
    auctions = int(requests * entered)
    impressions = int(auctions * paid / top_price)
    return {
        "bid": bid,
        "requests": requests,
        "auctions": auctions,
        "impressions": impressions,
        "spend": math.floor(impressions * paid / 2 * 1e9) / 1e9,
        "conversions": impressions,
    }


def expect_flat_traffic(*campaigns):
    """As this market has, and as they would learn."""
    Profile.objects.filter(campaign__in=campaigns).update(traffic=None)


@plans.kept()
def serve_together(markets, clock, cycles):
    """`markets` gives each campaign's arguments to `bought`. Returns what each spent and won."""
    totals = {campaign: np.zeros(2) for campaign in markets}
    seconds = next(iter(markets)).cycle_seconds
    for _ in range(cycles):
        bids = {bid.campaign: bid for bid in current_bids(now=clock.now)}
        stats = []
        for campaign, market in markets.items():
            bid = bids[campaign.pk]
            got = bought(
                float(bid.bid), room=float(Decimal(bid.spend_ceiling) - Decimal(bid.spent)), **market
            )
            stats.append(stat_of(campaign, start=clock.now, seconds=seconds, **got))
            totals[campaign] += got["spend"], got["conversions"]
        clock.advance(seconds=seconds)
        report(*stats)
        grants.settle(now=clock.now)
        clock.cycle(seconds=0)
    return np.array(list(totals.values())).T


def serve(campaign, clock, cycles, requests=5000):
    """Plays the ad server for some cycles, and returns what each one bought."""
    seconds = campaign.cycle_seconds
    history = []
    for _ in range(cycles):
        bid = bid_for(campaign)
        history.append(
            bought(float(bid.bid), requests, float(Decimal(bid.spend_ceiling) - Decimal(bid.spent)))
        )
        clock.advance(seconds=seconds)
        report(
            stat_of(campaign, start=clock.now - timedelta(seconds=seconds), seconds=seconds, **history[-1])
        )
        clock.cycle(seconds=0)
    return history


def make_pilot(make_campaign, clock, *, requests=5000, **settings):
    """A campaign that has spent 100 a day, from a midnight to the next noon, and learned this market."""
    clock.set("2026-06-09T00:00Z")
    pilot = make_campaign(**{"name": "Pilot", "cycle_seconds": 3600} | settings)
    expect_flat_traffic(pilot)
    serve(pilot, clock, 36, requests)
    return pilot
