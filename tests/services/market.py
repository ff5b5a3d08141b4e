"""A market without noise, for playing campaigns through the database."""

import math
from datetime import timedelta
from decimal import Decimal

from campaigns.models import Profile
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
