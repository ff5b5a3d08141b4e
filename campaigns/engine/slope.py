"""How steeply wins rise with the bid, judged before any other bid has been tried."""

import numpy as np

from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import Floats
from campaigns.engine.tuning import Tuning

USUAL_COST_PER_BID = 0.7
PRIOR_CONVERSIONS = 5.0  # the weight of that figure against the reported ones
_FLATTEST, _STEEPEST = 0.4, 1.25  # times the usual slope
_BELIEF = 0.75


def win_slope(*, spend_per_bid: Floats, conversions: Floats, win_rate: Floats, tuning: Tuning) -> Floats:
    """The prior slope of a win's log odds against the log bid. `spend_per_bid` is the sum of spend / bid.

    Under second price the last conversion bought costs its bid, df = b dg. So the elasticities of cost h and
    conversions g are tied: e(h) = e(g) (b / h - 1). The first is much the same in every market, which gives
    the second: the further the cost lies below the bid, the flatter the curve. The bounds cover first price,
    where h = b, and predicted rates that are off.
    """
    bid_per_cost = (conversions + PRIOR_CONVERSIONS) / (
        spend_per_bid + PRIOR_CONVERSIONS * USUAL_COST_PER_BID
    )
    implied = tuning.cost_slope / (
        np.maximum(bid_per_cost - 1, 0) * np.sqrt(np.maximum(1 - win_rate, 0)) + TINY
    )
    return tuning.win_slope * clip((implied / tuning.win_slope) ** _BELIEF, _FLATTEST, _STEEPEST)
