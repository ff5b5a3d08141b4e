"""What is compared. Each metric is a ratio of sums over the pairs that it applies to."""

from collections.abc import Callable
from dataclasses import replace
from enum import StrEnum

import numpy as np

from campaigns.comparison.intervals import Difference, Ratio, paired_difference
from campaigns.comparison.pairs import Pairs, Totals
from campaigns.engine.inputs import Floats
from campaigns.money import CAP_TOLERANCE

# Of its delivery, an arm with n conversions a period loses up to this many times 1 / sqrt(n) by being
# small. A cap on views is the worst case, as views come by chance. Measured in the simulator.
_LOSS_BY_SIZE = 0.4
_LOSS_BY_SIZE_UNDER_VIEW_CAP = 3.0
_PRICE_PER_LOSS = 0.25  # the price moves less, and either way


class Metric(StrEnum):
    CONVERSIONS = "conversions"  # for the budget, as an index on which the two arms together are 1
    BUDGET_UTILISATION = "budget_utilisation"
    CPM = "cpm"
    CPV = "cpv"
    CAP_OVERRUN = "cap_overrun"  # the fraction of spend that lies above the cap
    BID_VARIANCE = "bid_variance"


def compare(pairs: Pairs) -> dict[Metric, Difference]:
    """A metric that applies to no pair is left out."""
    spend = pairs.control.spend + pairs.challenger.spend
    # Each pair's own average price makes impressions and views, cheap and dear, add up.
    price = _divide(spend, pairs.control.conversions + pairs.challenger.conversions)
    capped = np.isfinite(pairs.cost_cap)
    allowed = np.where(capped, pairs.cost_cap, 0) * (1 + CAP_TOLERANCE)
    metrics: dict[Metric, tuple[Floats, Callable[[Totals, float], Ratio]]] = {
        Metric.CONVERSIONS: (
            spend * (price > 0),
            lambda arm, share: (price * arm.conversions, share * spend),
        ),
        Metric.BUDGET_UTILISATION: (pairs.budget, lambda arm, share: (arm.spend, share * pairs.budget)),
        Metric.CPM: (spend * ~pairs.video, lambda arm, _: (1000 * arm.spend, arm.conversions)),
        Metric.CPV: (spend * pairs.video, lambda arm, _: (arm.spend, arm.conversions)),
        Metric.CAP_OVERRUN: (
            spend * capped,
            lambda arm, _: (np.maximum(arm.spend - allowed * arm.conversions, 0), arm.spend),
        ),
        Metric.BID_VARIANCE: (spend, lambda arm, _: (arm.spend * _bid_variance(arm), arm.spend)),
    }
    found = {}
    for metric, (weight, ratio) in metrics.items():
        if difference := paired_difference(*(ratio(*side) for side in pairs.sides), weight=weight):
            found[metric] = replace(difference, size_effect=_size_effect(metric, difference, pairs, weight))
    return found


def _bid_variance(arm: Totals) -> Floats:
    """The paper's BV: the mean of (1 - bid / mean bid)^2 over the auctions entered."""
    return np.maximum(_divide(arm.bid_square_sum * arm.auctions, arm.bid_sum**2) - 1, 0)


def _size_effect(metric: Metric, found: Difference, pairs: Pairs, weight: Floats) -> tuple[float, float]:
    """What identical controllers could differ by, because the smaller arm learns from fewer wins.

    How much depends on the controller, so it is a range that starts at nothing. At 50/50 it is nothing.
    """
    small, large = sorted(share for _, share in pairs.sides)
    challenger_is_small = pairs.challenger_share == small
    if metric in (Metric.CAP_OVERRUN, Metric.BID_VARIANCE):
        # At worst these are all noise, and then they go as one over the arm's size.
        least, most = 0.0, (found.challenger if challenger_is_small else found.control) * (1 - small / large)
    else:
        conversions = np.maximum(pairs.control.conversions + pairs.challenger.conversions, 1)
        factor = np.where(
            pairs.video & np.isfinite(pairs.cost_cap), _LOSS_BY_SIZE_UNDER_VIEW_CAP, _LOSS_BY_SIZE
        )
        lost = np.minimum(factor * (small**-0.5 - large**-0.5) / np.sqrt(conversions), 1)
        loss = float(np.average(lost, weights=weight)) * max(found.control, found.challenger)
        is_price = metric in (Metric.CPM, Metric.CPV)
        least, most = (-_PRICE_PER_LOSS * loss, _PRICE_PER_LOSS * loss) if is_price else (-loss, 0.0)
    return (least, most) if challenger_is_small else (-most, -least)


def _divide(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.zeros(len(part)), where=whole > 0)
