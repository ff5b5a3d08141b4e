"""The baselines of the paper's section 4.1. Both move the log of the bid, so their gains have no unit."""

from dataclasses import dataclass

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.grid import TINY, clip
from campaigns.engine.inputs import Floats
from campaigns.engine.stored import Pair
from campaigns.engine.tuning import Tuning

_WORST_ERROR = -10.0
_LARGEST_FACTOR = 2.0  # by which a bid moves in one cycle
_LONGEST_STEP = np.log(_LARGEST_FACTOR)


@dataclass(frozen=True)
class Feedback:
    errors: Pair  # the PID's last two, latest first


def pid_bid(
    state: Feedback, arrivals: Arrivals, target_spend: Floats, last_bid: Floats, tuning: Tuning
) -> tuple[Floats, Feedback]:
    """e = 1 - AS / TS, and bid = first bid x exp(Kp e + Ki sum of e + Kd change in e).

    It is computed as a change from the last bid, so a bid held at a limit winds nothing up.
    """
    fresh = arrivals.auctions > 0
    error = _error(_unthrottled_spend(arrivals), target_spend)
    last, before = state.errors.T
    step = (
        tuning.pid_proportional * (error - last)
        + tuning.pid_integral * error
        + tuning.pid_derivative * (error - 2 * last + before)
    )
    bid = last_bid * np.exp(fresh * clip(step, -_LONGEST_STEP, _LONGEST_STEP))
    return bid, Feedback(np.where(fresh, [error, last], [last, before]).T)


def dogd_bid(arrivals: Arrivals, budget_per_auction: Floats, last_bid: Floats, tuning: Tuning) -> Floats:
    """lambda <- lambda - epsilon (1 - (AS / NR) / (B / T)), and bid = 1 / lambda.

    epsilon is the rate times lambda.
    """
    gradient = _error(arrivals.spend, arrivals.auctions * budget_per_auction) * (arrivals.auctions > 0)
    return last_bid / clip(1 - tuning.dogd_rate * gradient, 1 / _LARGEST_FACTOR, _LARGEST_FACTOR)


def _unthrottled_spend(arrivals: Arrivals) -> Floats:
    """What the bid would have spent without the ceiling, which hides a bid that is too high."""
    return arrivals.spend * np.maximum(arrivals.requests / np.maximum(arrivals.auctions, 1e-6), 1)


def _error(spend: Floats, target: Floats) -> Floats:
    return np.maximum(1 - spend / (target + TINY), _WORST_ERROR)
