"""Where the period stands, counting what has happened but has not been reported yet."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.curves import Curves
from campaigns.engine.evidence import LONG, Evidence
from campaigns.engine.grid import TINY, Lookup, clip
from campaigns.engine.inputs import Bools, Floats, Situation
from campaigns.engine.ledger import Ledger
from campaigns.engine.plan import Horizon
from campaigns.engine.traffic import Traffic

# However much is thought to be in flight, a quarter of what the plan's pace would leave is still to spend.
_LEAST_REMAINING = 0.25
_LEFT_PARTS = 100  # and that pace leaves at least one such part of what is not reported


@dataclass(frozen=True)
class Position:
    spent: Floats
    conversions: Floats
    unreported_spend: Floats
    unreported_conversions: Floats
    planned_budget: Floats  # the period's budget, this day's part of a spread one, or what a goal takes
    remaining_budget: Floats  # of that

    def within(self, left_for_today: Floats, situation: Situation) -> "Position":
        """The position with the day's part as its plan, where that is less than the limit leaves."""
        less = left_for_today < situation.budget - self.spent
        return replace(
            self,
            planned_budget=np.where(less, self.spent + left_for_today, self.planned_budget),
            remaining_budget=np.where(less, left_for_today, self.remaining_budget),
        )


def take_position(
    situation: Situation,
    horizon: Horizon,
    arrivals: Arrivals,
    traffic: Traffic,
    evidence: Evidence,
    curves: Curves,
    known: Bools,
    ledger: Ledger,
    lost: Floats,
) -> Position:
    """Decisions in flight are valued on the curves as they are now, or else at the plan's pace."""
    left = np.maximum(situation.budget - situation.spent, 0)
    in_flight = traffic.unreported_forecast
    paced = in_flight * (left / (in_flight.sum(1) + horizon.remaining_traffic))[:, None]

    bids = ledger.bids
    price = horizon.price_now[:, None]
    at_bids = Lookup(np.log(bids + TINY) - price - curves.centre[:, None])
    fitted = np.exp([at_bids(curves.log_spend) + price, at_bids(curves.log_conversions)])
    spends, conversions = fitted * (traffic.unreported * (bids > 0))
    spends = np.where(known[:, None], spends, paced)
    late_spend, late_conversions = known * _still_to_be_counted(evidence, curves, horizon)
    usual_spend, usual_conversions = evidence.recent_per_auction
    late_spend += lost
    late_conversions += lost * usual_conversions / (usual_spend * np.exp(horizon.price_now) + TINY)

    # No decision can have spent past its own ceiling.
    total = spends.sum(1)
    later = total[:, None] - spends.cumsum(1)
    certain = arrivals.complete_spend + lost
    most = (np.maximum(ledger.ceilings - certain[:, None], 0) + later).min(1)
    most = clip(ledger.ceiling - situation.spent - lost, 0, most)
    unreported = clip(np.minimum(total, most) + late_spend, 0, left)
    unreported_conversions = (
        known * conversions.sum(1) * np.minimum(most / (total + TINY), 1) + late_conversions
    )
    return Position(
        spent=situation.spent + unreported,
        conversions=situation.conversions + unreported_conversions,
        unreported_spend=unreported,
        unreported_conversions=unreported_conversions,
        planned_budget=situation.budget,
        # An estimate alone never says that nothing is left: the ceiling is what stops the last cent.
        remaining_budget=np.maximum(
            left - unreported, np.maximum(left - lost - paced.sum(1), left / _LEFT_PARTS) * _LEAST_REMAINING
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
