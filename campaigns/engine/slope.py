"""What the link between a bid and its cost says of conversions, and of the slope of wins, early on."""

import numpy as np

from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import Floats
from campaigns.engine.tuning import Tuning

_USUAL_COST_PER_BID = 0.7
_PRIOR_CONVERSIONS = 100.0  # the weight of that figure against the reported ones
_CLEAR_SIGMAS = 3.0
_FLATTEST, _STEEPEST = 0.4, 1.25  # times the usual slope
_BELIEF = 0.75


def likely_conversions(*, spend_per_bid: Floats, conversions: Floats) -> Floats:
    """The conversions that some spend was worth, with less of the chance that is in a small count.

    A conversion usually costs somewhat less than its bid. A count is believed over that once it is large, or
    is clearly something else. `spend_per_bid` is the sum of spend / bid.
    """
    usual = spend_per_bid / _USUAL_COST_PER_BID
    sigmas = 2 * (np.sqrt(conversions + 1) - np.sqrt(usual + 1))
    doubt = _PRIOR_CONVERSIONS / (usual + _PRIOR_CONVERSIONS) / (1 + (sigmas / _CLEAR_SIGMAS) ** 4)
    return conversions + doubt * (usual - conversions)


def win_slope(*, spend_per_bid: Floats, conversions: Floats, win_rate: Floats, tuning: Tuning) -> Floats:
    """The prior slope of a win's log odds against the log bid.

    Under second price the last conversion bought costs its bid, df = b dg. So the elasticities of cost h and
    conversions g are tied: e(h) = e(g) (b / h - 1). The first is much the same in every market, which gives
    the second: the further the cost lies below the bid, the flatter the curve. The bounds cover first price,
    where h = b, and predicted rates that are off.
    """
    likely = likely_conversions(spend_per_bid=spend_per_bid, conversions=conversions)
    bid_per_cost = (likely + 1) / (spend_per_bid + _USUAL_COST_PER_BID)
    implied = tuning.cost_slope / (
        np.maximum(bid_per_cost - 1, 0) * np.sqrt(np.maximum(1 - win_rate, 0)) + TINY
    )
    return tuning.win_slope * clip((implied / tuning.win_slope) ** _BELIEF, _FLATTEST, _STEEPEST)
