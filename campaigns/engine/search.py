"""The first bid, and the climb from it while nothing is won."""

from dataclasses import replace

import numpy as np

from campaigns.engine.arrivals import Arrivals
from campaigns.engine.ceiling import least_room
from campaigns.engine.evidence import LONG, Evidence
from campaigns.engine.grid import OFFSETS, TINY, clip
from campaigns.engine.inputs import Bools, Floats, Reports, Situation
from campaigns.engine.mpc import Solution
from campaigns.engine.outputs import Binding
from campaigns.engine.plan import Horizon
from campaigns.engine.position import Position
from campaigns.engine.tuning import Tuning

_GUESSED_CONVERSIONS = 5000  # per budget, the only amount that is known where the currency is not
_LIMITS = np.array([Binding.LEARNING, Binding.COST_CAP, Binding.MAX_BID, Binding.TRAFFIC])
_FURTHEST = 1e4  # times the usual bid
_RETREAT = 8.0
_SOUGHT_WIN_RATE = 0.05
_LONGEST_LEAP = np.log(30.0)
_LEFT_AT_ONCE = 5  # requests offered for each auction entered
_TRIED_AUCTIONS = 0.5  # a pool that has faded below this was not tried


def opening_bid(
    *,
    initial_bid: float | None,
    cost_cap: float | None,
    max_bid: float | None,
    budget: float,
    usual_bid: float | None = None,
) -> float:
    """The bid of a campaign that has no history. `usual_bid` is what buyers commonly pay in its currency."""
    settings = [initial_bid or np.nan, cost_cap or np.inf, max_bid or np.inf, budget, usual_bid or np.nan]
    return float(_opening_bids(*np.array(settings, dtype=float)))


def _opening_bids(
    initial_bid: Floats, cost_cap: Floats, max_bid: Floats, budget: Floats, usual_bid: Floats | float
) -> Floats:
    usual_bid = np.where(usual_bid > 0, usual_bid, budget / _GUESSED_CONVERSIONS)
    guess = np.where(cost_cap < np.inf, cost_cap, usual_bid)
    bid = np.minimum(np.where(initial_bid > 0, initial_bid, guess), np.minimum(cost_cap, max_bid))
    return bid * (budget > 0)


def bid_to_go_on_from(
    situation: Situation, reports: Reports, last_bid: Floats, counted_until: Floats
) -> Floats:
    """Until a report is counted, the last bid is the opening one. A lost memory takes the last one served."""
    untried = (counted_until == -np.inf) | (last_bid <= TINY)  # the latter: it had no budget
    if not untried.any():
        return last_bid
    s = situation
    usual_bid = np.nan if s.usual_bid is None else s.usual_bid
    first = _opening_bids(s.initial_bid, s.cost_cap, s.max_bid, s.budget, usual_bid)
    served = reports.bid > 0
    first[reports.campaign[served]] = reports.bid[served]
    return np.where(untried, np.maximum(first, TINY), last_bid)


def search_where_unknown(
    situation: Situation,
    horizon: Horizon,
    arrivals: Arrivals,
    evidence: Evidence,
    position: Position,
    solution: Solution,
    known: Bools,
    last_bid: Floats,
    tuning: Tuning,
) -> Solution:
    """Replaces the solution of the campaigns that have no curves yet.

    What a bid at the cap cannot win costs more than the cap.
    """
    losing = evidence.is_losing
    sought = np.exp(evidence.centre + horizon.price_now + _climb(evidence, tuning))
    sought = np.fmax(losing * sought, last_bid)
    # Servers that leave at once, with nothing paid, found one win dearer than the ceiling allows.
    left_at_once = arrivals.offered >= _LEFT_AT_ONCE * (arrivals.auctions + 1)
    too_dear = left_at_once & ((arrivals.auctions == 0) | (arrivals.wins > 0))
    retreat = clip(least_room(situation), last_bid / _RETREAT, last_bid)
    sought = np.where(too_dear, retreat, sought)
    limits = np.array(
        [
            sought,
            situation.cost_cap,
            situation.max_bid,
            np.where(losing, _highest_search(situation), np.inf),
        ]
    )
    binding = _LIMITS[limits.argmin(0)]
    stuck = losing & (binding != Binding.LEARNING.value)
    return replace(
        solution,
        bid=np.where(known, solution.bid, limits.min(0)),
        binding=np.where(known, solution.binding, binding),
        highest_bid=np.where(known, solution.highest_bid, limits[1:].min(0)),
        highest_binding=np.where(known, solution.highest_binding, _LIMITS[1 + limits[1:].argmin(0)]),
        useful_bid=np.where(known, solution.useful_bid, limits[3]),
        spend=np.where(known, solution.spend, ~stuck * position.remaining_budget),
        conversions=known * solution.conversions,
    )


def _highest_search(situation: Situation) -> Floats:
    """Where nothing is ever won, the climb has to end. With rare conversions, that is above the budget."""
    usual_bid = np.nan if situation.usual_bid is None else situation.usual_bid
    return np.maximum(_FURTHEST * np.where(usual_bid > 0, usual_bid, situation.budget), situation.budget)


def _climb(evidence: Evidence, tuning: Tuning) -> Floats:
    """The offset to try next, or nan if no auction has been entered.

    n auctions without a win put the win rate below about 1 / n, and the prior slope says how far above
    that a useful one lies.
    """
    offset, auctions = evidence.offset[LONG], evidence.auctions[LONG]
    tried = auctions >= _TRIED_AUCTIONS
    highest = np.where(tried, offset, OFFSETS[0]).max(1)
    lost = (tried * auctions * np.exp(tuning.win_slope * (offset - highest[:, None]))).sum(1)
    leap = np.log(np.maximum(_SOUGHT_WIN_RATE * lost, 1)) / tuning.win_slope
    return np.where(tried.any(1), highest + np.minimum(leap, _LONGEST_LEAP), np.nan)
