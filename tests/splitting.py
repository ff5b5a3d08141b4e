"""Experiments for tests, and an ad server that buys for their arms."""

from datetime import timedelta
from decimal import Decimal

from django.utils import timezone

from campaigns.selectors.access import OPERATOR
from campaigns.selectors.bids import current_bids
from campaigns.services.experiments import start_experiment
from tests.fixtures import report, stat_of

TOP_PRICE = 0.02


def start(*campaigns, share="0.5", **terms):
    defaults = {"name": "Try PID", "control": "mpc", "challenger": "pid", "duration": timedelta(days=7)}
    return start_experiment(
        access=OPERATOR, campaigns=campaigns, challenger_share=Decimal(share), **defaults | terms
    )


def arm_ids(experiment, campaign):
    """The control's, then the challenger's."""
    return list(experiment.arms.filter(campaign=campaign).order_by("-side").values_list("pk", flat=True))


def report_arms(experiment, campaign, control, challenger, **both):
    pairs = zip(arm_ids(experiment, campaign), (control, challenger), strict=True)
    report(*(stat_of(campaign, arm=arm, **both | own) for arm, own in pairs))


def purchase(offer, requests, top_price=TOP_PRICE):
    """From second prices spread evenly up to `top_price`, stopping at the ceiling."""
    paid = min(float(offer.bid), top_price)
    wins, price = requests * paid / top_price, paid / 2
    room = max(float(offer.spend_ceiling) - float(offer.spent), 0)
    entered = min(room / (wins * price), 1) if wins else 0
    impressions = int(entered * wins)
    return {
        "bid": offer.bid,
        "requests": requests,
        "auctions": max(int(entered * requests), impressions),
        "impressions": impressions,
        "conversions": impressions,
        "spend": f"{impressions * price:.9f}",
    }


def serve(clock, campaign, *, hours, blind=False, top_prices=(TOP_PRICE, TOP_PRICE)):
    """At 160,000 requests a day, $100 is spent by a bid of 0.005. Returns the spend reported."""
    seconds, spent = campaign.cycle_seconds, Decimal(0)
    requests = 160_000 * seconds // 86_400
    for _ in range(round(hours * 3600 / seconds)):
        (bid,) = current_bids(now=timezone.now(), campaign_ids=[campaign.pk])
        clock.advance(seconds=seconds)
        if blind or not bid.arms:
            bought = [purchase(bid, requests)]
        else:
            bought = [
                purchase(arm, round(arm.share * requests), top) | {"arm": arm.arm}
                for arm, top in zip(bid.arms, top_prices, strict=True)
            ]
        report(*(stat_of(campaign, seconds=seconds, **values) for values in bought))
        spent += sum(Decimal(values["spend"]) for values in bought)
        clock.cycle(seconds=0)
    return spent


def play_days(clock, experiment, campaigns, lifts):
    """A day for each lift: the challenger wins that many more impressions than the control's 10,000."""
    for lift in lifts:
        clock.cycle(hours=23)
        for place, campaign in enumerate(campaigns):
            won = 10_000 + lift + place
            control, challenger = ({"impressions": n, "conversions": n // 4} for n in (10_000, won))
            report_arms(experiment, campaign, control, challenger, spend="45")
        clock.cycle(hours=1)
