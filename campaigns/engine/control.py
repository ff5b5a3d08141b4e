"""One cycle for a batch of campaigns: read the reports, fit the curves, solve the horizon, bid."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from campaigns.engine.arrivals import unsettled
from campaigns.engine.baselines import baseline_bids
from campaigns.engine.cap import MOST_CAPS, adjusted_cap
from campaigns.engine.ceiling import spend_ceiling
from campaigns.engine.curves import landscape_of
from campaigns.engine.evidence import LONG, RECENT, Evidence
from campaigns.engine.grid import TINY, Lookup, clip
from campaigns.engine.inputs import Bools, Controller, Delivery, Floats, Goal, Ints, Reports, Situation
from campaigns.engine.knowledge import Knowledge, take_in
from campaigns.engine.ledger import open_standing
from campaigns.engine.memory import Memory, States, memory_of, states_of
from campaigns.engine.mpc import Solution, solve_horizon
from campaigns.engine.outputs import Binding, Decisions
from campaigns.engine.paper import Intervals
from campaigns.engine.plan import look_ahead, planned_shares
from campaigns.engine.reach import Reach
from campaigns.engine.search import search_where_unknown
from campaigns.engine.stored import choose
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning

_ENOUGH_WINS = 20  # with fewer, the campaign is still learning
_FREE_STEP = 30.0
_LAST_CYCLES_SHARE = 0.05
_OBSERVED_MARGIN = 0.05  # in log bid
_FALLING_STEPS = 4


def decide(
    situation: Situation, reports: Reports, memory: Memory, tuning: Tuning = DEFAULT_TUNING
) -> tuple[Decisions, Memory]:
    """The next decision of each campaign, and its memory afterwards. The arguments are left as they were."""
    decisions, states, _ = decide_with_knowledge(situation, reports, states_of(memory), tuning)
    return decisions, memory_of(states)


def plan_shares(
    situation: Situation, memory: Memory, times: Floats, tuning: Tuning = DEFAULT_TUNING
) -> Floats:
    """The share of the period's budget that the plan has spent by each of `times`, shaped (campaigns, k)."""
    return planned_shares(situation, states_of(memory).rhythm.trust, times, tuning)


def decide_with_knowledge(
    situation: Situation, reports: Reports, states: States, tuning: Tuning
) -> tuple[Decisions, States, Knowledge]:
    """Does what `decide` does, and also returns what it decided on."""
    reports = unsettled(reports, states.progress)
    seen, states = take_in(situation, reports, states, tuning)

    solution = solve_horizon(situation, seen.horizon, seen.traffic, seen.position, seen.expected, tuning)
    if not seen.known.all():
        solution = search_where_unknown(
            situation,
            seen.horizon,
            seen.arrivals,
            seen.evidence,
            seen.position,
            solution,
            seen.known,
            seen.last_bid,
            tuning,
        )
    bid, binding = _step_toward(solution, seen, tuning)

    # A baseline has no way to find the market's scale, so without a first bid it borrows the search.
    own_start = (situation.initial_bid > 0) & (solution.bid >= seen.last_bid)
    baseline = (situation.controller != Controller.MPC.value) & (seen.known | own_start)
    feedback, intervals = states.feedback, dict[int, Intervals]()
    if baseline.any():
        own_bid, own_binding, stepped, fitted = baseline_bids(
            feedback, situation, reports, seen, solution, tuning
        )
        intervals = {row: each for row, each in fitted.items() if baseline[row]}
        feedback = choose(baseline, stepped, feedback)
        bid, binding = np.where(baseline, own_bid, bid), np.where(baseline, own_binding, binding)
        binding[bid > situation.max_bid] = Binding.MAX_BID.value
        bid = np.minimum(bid, situation.max_bid)

    decisions, stop = _conclude(situation, seen, solution, bid, binding, tuning)
    ledger = open_standing(states.ledger, situation, decisions.bid, decisions.spend_ceiling, stop)
    decisions = replace(
        decisions, intervals=intervals, adjusted_cap=_allowed(situation, decisions, intervals)
    )
    return decisions, replace(states, ledger=ledger, feedback=feedback), seen


def _allowed(situation: Situation, decisions: Decisions, intervals: dict[int, Intervals]) -> Floats:
    """The adjusted caps, with the paper's own where its controller decided."""
    allowed = decisions.adjusted_cap.copy()
    for row, each in intervals.items():
        if (cap := situation.cost_cap[row]) < np.inf:
            allowed[row] = min(max(each.target_cost, TINY * cap), MOST_CAPS * cap)
    return allowed


def _step_toward(solution: Solution, seen: Knowledge, tuning: Tuning) -> tuple[Floats, Ints]:
    """A bid rises by a step from the last bid, or from where it has lately won. It falls by up to four steps.

    After a gap, in a new period and while wins are few, the last bid says little, and the step is long. Far
    below its plan it goes halfway, except in the last cycles, whose plan swings with every win.
    """
    wins = seen.evidence.wins[RECENT]
    recent_wins = wins.sum(1)
    offset = (wins * seen.evidence.offset[RECENT]).sum(1) / (recent_wins + TINY)
    winning_bid = np.exp(seen.curves.centre + seen.horizon.price_now + offset)
    step = np.where(seen.continues & (recent_wins >= _ENOUGH_WINS), tuning.max_step, _FREE_STEP)
    last = seen.last_bid
    tried = np.maximum(last, winning_bid)
    halfway = np.sqrt(tried * solution.bid) * (seen.horizon.cycle_share < _LAST_CYCLES_SHARE)
    bid = clip(solution.bid, last / step**_FALLING_STEPS, np.maximum(tried * step, halfway))
    bid = np.minimum(bid, solution.highest_bid)

    binding = np.where(bid == solution.highest_bid, solution.highest_binding, Binding.STEP.value)
    binding = np.where(bid == solution.bid, solution.binding, binding)
    few_wins = seen.evidence.wins[LONG].sum(1) < _ENOUGH_WINS
    binding[few_wins & (binding == Binding.BUDGET.value)] = Binding.LEARNING.value
    return bid, binding


def _conclude(
    situation: Situation,
    seen: Knowledge,
    solution: Solution,
    bid: Floats,
    binding: Ints,
    tuning: Tuning,
) -> tuple[Decisions, Floats]:
    """Returns the decisions, and the spend at which each one's ceiling stops a server."""
    horizon, traffic, position, known = seen.horizon, seen.traffic, seen.position, seen.known
    landscape = landscape_of(seen.evidence, seen.curves, horizon.price_now)
    planned_offset = np.log(solution.bid + TINY) - landscape.centre
    at_plan = Lookup(planned_offset[:, None])
    spend_per_auction = np.exp(at_plan(landscape.log_spend)[:, 0])
    even_spend = position.remaining_budget * horizon.cycle_share
    target_spend = np.where(known, traffic.cycle * spend_per_auction, even_spend)

    wins = seen.evidence.wins[LONG].sum(1)
    paid_per_win = landscape.pool_spend.sum(1) / (wins + TINY)
    # Once traffic has come and nothing is paid for, one win may cost as much as the whole bid.
    unpaid = (traffic.remaining > 0) * bid
    win_price = np.where(known, spend_per_auction / expit(at_plan(seen.curves.log_odds)[:, 0]), unpaid)
    # A silence or a dear hour must not close the ceiling on the usual hour after it.
    cycle_spend = np.maximum(target_spend, known * horizon.cycle_share * solution.spend)
    ceiling, stop = spend_ceiling(
        situation,
        horizon,
        position,
        cycle_spend,
        win_price,
        known,
        seen.restlessness,
        tuning,
        seen.goal_money,
    )

    least = np.maximum(seen.curves.known * paid_per_win, 1e-9 * situation.budget)
    bidding = situation.budget - situation.spent > least
    binding = np.where(bidding, binding, Binding.BUDGET_SPENT.value)
    shortfall = np.zeros(len(bid))
    if situation.goal and seen.reach:
        bidding &= situation.goal.left > 0
        binding, shortfall = _under_goal(situation, situation.goal, seen.reach, seen, binding)
    spend_to_come, conversions_to_come = _to_come(situation, seen, solution, tuning)
    projected = np.minimum(position.spent + bidding * spend_to_come, situation.budget)
    decisions = Decisions(
        bid=bidding * bid,
        spend_ceiling=ceiling,
        target_spend=bidding * np.minimum(target_spend, position.remaining_budget),
        adjusted_cap=adjusted_cap(situation, position, solution.spend),
        binding=binding,
        planned_bid=bidding * solution.bid,
        extrapolated=~known | outside_observed(seen.evidence, planned_offset),
        unreported_spend=position.unreported_spend,
        cycle_auctions=traffic.cycle,
        remaining_auctions=traffic.remaining,
        planned_spend=position.planned_budget * horizon.planned_share,
        projected_spend=np.maximum(projected, situation.spent),
        projected_conversions=position.conversions + bidding * conversions_to_come,
        landscape=landscape,
        planned_budget=position.planned_budget,
        shortfall=shortfall,
        planned_binding=solution.binding,
        is_guess=~known & bidding & (spend_to_come > 0),
        solved_level=np.where(known, solution.spend_per_auction / (spend_per_auction + TINY), 1),
    )
    return decisions, stop


def _under_goal(
    situation: Situation, goal: Goal, reach: Reach, seen: Knowledge, binding: Ints
) -> tuple[Ints, Floats]:
    """The constraint that binds, and the shortfall."""
    position = seen.position
    money = np.maximum((situation.spread or situation).budget - position.spent, 0)
    spend, conversions = reach.at(np.minimum(reach.offset_to_spend(money), reach.highest))
    to_come = position.unreported_conversions + conversions * np.minimum(money / spend, 1)
    is_stuck = seen.evidence.is_losing & (binding != Binding.LEARNING.value)
    shortfall = np.where(
        seen.curves.known, np.maximum(goal.left - to_come, 0), np.where(is_stuck, goal.left, 0)
    )
    is_enough = (binding == Binding.BUDGET.value) & (position.planned_budget < situation.budget)
    binding = np.where(is_enough & (seen.goal_money < money), Binding.GOAL.value, binding)
    binding = np.where(goal.left > 0, binding, Binding.GOAL_REACHED.value)
    return binding, np.where(goal.left < np.inf, shortfall, 0)


def _to_come(situation: Situation, seen: Knowledge, solution: Solution, tuning: Tuning) -> Floats:
    """Spend and conversions until the period ends.

    Only best value solves for the prices to come. The other deliveries meet those prices all the same,
    unless they are about to spend everything at once.
    """
    own = np.array([solution.spend, solution.conversions])
    held_back = (solution.binding == Binding.COST_CAP.value) | (solution.binding == Binding.MAX_BID.value)
    lasts = (situation.delivery != Delivery.ASAP.value) | held_back
    blind = seen.known & lasts & situation.forecast.has_rhythm
    blind &= situation.delivery != Delivery.BEST_VALUE.value
    if not blind.any():
        return own
    steady = replace(situation, delivery=np.full(len(blind), Delivery.BEST_VALUE.value))
    horizon = look_ahead(steady, seen.horizon.trust, tuning)
    whole = solve_horizon(steady, horizon, seen.traffic, seen.position, seen.expected, tuning)
    return np.where(blind, [whole.spend, whole.conversions], own)


def outside_observed(evidence: Evidence, offset: Floats) -> Bools:
    """Whether too few wins lie on one side of a bid for the curves to rest on them there."""
    beyond = evidence.offset[LONG] - offset[:, None]
    above = (evidence.wins[LONG] * (beyond >= -_OBSERVED_MARGIN)).sum(1)
    below = (evidence.wins[LONG] * (beyond <= _OBSERVED_MARGIN)).sum(1)
    return np.minimum(above, below) < _ENOUGH_WINS
