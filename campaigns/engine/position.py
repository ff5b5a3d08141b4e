"""Where the period stands, counting what has happened but has not been reported yet."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.curves import Curves
from campaigns.engine.evidence import LONG, RECENT, Evidence
from campaigns.engine.grid import TINY, Lookup, clip
from campaigns.engine.inputs import Bools, Floats, Situation
from campaigns.engine.losses import suspect_lost_spend
from campaigns.engine.memory import Memory
from campaigns.engine.plan import Horizon
from campaigns.engine.traffic import Traffic


@dataclass(frozen=True)
class Position:
    spent: Floats
    conversions: Floats
    unreported_spend: Floats
    unreported_conversions: Floats
    remaining_budget: Floats


def take_position(
    situation: Situation,
    horizon: Horizon,
    arrivals: Arrivals,
    traffic: Traffic,
    evidence: Evidence,
    curves: Curves,
    known: Bools,
    memory: Memory,
) -> Position:
    """Decisions in flight are valued on the curves as they are now, or else at the plan's pace."""
    left = np.maximum(situation.budget - situation.spent, 0)
    lost = memory["lost_spend"][:, 1]
    in_flight = traffic.unreported_forecast
    paced = in_flight * (left / (in_flight.sum(1) + horizon.remaining_traffic))[:, None]

    bids = memory["log_bid"].astype(float)
    price = horizon.price_now[:, None]
    at_bids = Lookup(np.log(bids + TINY) - price - memory["centre"][:, None])
    fitted = np.exp([at_bids(curves.log_spend) + price, at_bids(curves.log_conversions)])
    spends, conversions = fitted * (traffic.unreported * (bids > 0))
    spends = np.where(known[:, None], spends, paced)
    late_spend, late_conversions = known * _still_to_be_counted(evidence, curves, horizon)
    usual_spend, usual_conversions = (
        totals[RECENT].sum(1) / (evidence.auctions[RECENT].sum(1) + TINY)
        for totals in (evidence.spend, evidence.conversions)
    )
    usual_spend *= np.exp(horizon.price_now)
    suspect_lost_spend(memory, traffic.in_holes * usual_spend)
    late_spend += lost
    late_conversions += lost * usual_conversions / (usual_spend + TINY)

    # No decision can have spent past its own ceiling.
    total = spends.sum(1)
    later = total[:, None] - spends.cumsum(1)
    certain = situation.spent - arrivals.early_spend + lost
    most = (np.maximum(memory["log_ceiling"] - certain[:, None], 0) + later).min(1)
    most = clip(memory["ceiling"] - situation.spent - lost, 0, most)
    unreported = clip(np.minimum(total, most) + late_spend, 0, left)
    unreported_conversions = (
        known * conversions.sum(1) * np.minimum(most / (total + TINY), 1) + late_conversions
    )
    return Position(
        spent=situation.spent + unreported,
        conversions=situation.conversions + unreported_conversions,
        unreported_spend=unreported,
        unreported_conversions=unreported_conversions,
        # An estimate alone never says that nothing is left: the ceiling is what stops the last cent.
        remaining_budget=np.maximum(
            left - unreported, np.maximum(left - lost - paced.sum(1), left / 100) / 4
        ),
    )


def _still_to_be_counted(evidence: Evidence, curves: Curves, horizon: Horizon) -> Floats:
    """The spend and the conversions that reported wins will yet bring, as their views finish."""
    waiting = evidence.wins[LONG] - evidence.final_wins[:, LONG]
    if not waiting.any():
        return np.zeros((2, waiting.shape[1]))
    per_auction = np.exp([curves.log_spend + horizon.price_now[:, None], curves.log_conversions])
    expected = (waiting * per_auction / expit(curves.log_odds)).sum(-1)
    return np.maximum(expected - evidence.provisional, 0)
