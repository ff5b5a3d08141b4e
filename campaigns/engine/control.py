"""One cycle for a batch of campaigns: read the reports, fit the curves, solve the horizon, bid."""

import numpy as np
from scipy.special import expit

from campaigns.engine.arrivals import read_arrivals, unsettled
from campaigns.engine.baselines import baseline_bids
from campaigns.engine.ceiling import spend_ceiling
from campaigns.engine.curves import Curves, fit_curves
from campaigns.engine.evidence import LONG, RECENT, Evidence, forget, gather_evidence
from campaigns.engine.grid import OFFSETS, TINY, Lookup, clip
from campaigns.engine.inputs import Bools, Controller, Floats, Ints, Reports, Situation
from campaigns.engine.landscape import Landscape
from campaigns.engine.ledger import close_standing_decision
from campaigns.engine.memory import Memory, copy_memory
from campaigns.engine.mpc import Position, Solution, adjusted_cap, pace, solve_horizon
from campaigns.engine.outputs import Binding, Decisions
from campaigns.engine.plan import Horizon, log_price_at, look_ahead, plan_shares
from campaigns.engine.rhythm import check_rhythm
from campaigns.engine.search import climb, opening_bids
from campaigns.engine.traffic import Traffic, count_traffic
from campaigns.engine.tuning import DEFAULT_TUNING, Tuning

_ENOUGH_WINS = 20  # with fewer, the campaign is still learning
_FREE_STEP = 30.0
_NOTHING = -60.0  # the log of a curve before anything is won
_OBSERVED_MARGIN = 0.05


def decide(
    situation: Situation, reports: Reports, memory: Memory, tuning: Tuning = DEFAULT_TUNING
) -> tuple[Decisions, Memory]:
    """The next decision of each campaign, and its memory afterwards. The arguments are left as they were."""
    memory = copy_memory(memory)  # the steps below update this copy in place
    reports = unsettled(reports, memory)
    continues = _begin_cycle(situation, reports, memory)
    horizon = look_ahead(situation, memory)
    planned_share = plan_shares(situation, memory, situation.now[:, None], tuning)[:, 0]
    arrivals = read_arrivals(situation, reports, memory, tuning)
    traffic = count_traffic(situation, horizon, arrivals, memory, tuning)
    evidence = gather_evidence(situation, reports, horizon, arrivals, traffic, memory, tuning)
    centre = memory["centre"]
    curves = fit_curves(evidence, centre, tuning)
    forget(memory, np.exp((arrivals.auctions > 0) * np.minimum(tuning.surprise_sigmas - curves.surprise, 0)))
    fresh_price = log_price_at(
        situation.forecast, np.arange(len(memory)), (arrivals.since + arrivals.complete_until) / 2
    )
    check_rhythm(arrivals, fresh_price, memory, tuning)

    landscape = _landscape(evidence, curves, centre, horizon.price_now)
    known = curves.known & (traffic.remaining > 0)
    position = _position(situation, horizon, traffic, landscape, known, memory)
    solution = solve_horizon(situation, horizon, traffic, position, curves, centre, tuning)
    if not known.all():
        solution = _search_where_unknown(
            situation, evidence, landscape, position, solution, known, memory, tuning
        )

    settled = continues & (evidence.wins[RECENT].sum(1) >= _ENOUGH_WINS)
    bid, binding = _step_toward(solution, memory["bid"], np.where(settled, tuning.max_step, _FREE_STEP))
    learning = (binding == Binding.BUDGET.value) & (evidence.wins[LONG].sum(1) < _ENOUGH_WINS)
    binding[learning] = Binding.LEARNING.value
    # A baseline has no way of its own to find the market's scale, so without a first bid it borrows the search.
    baseline = (situation.controller != Controller.MPC.value) & (known | (situation.initial_bid > 0))
    if baseline.any():
        own = baseline_bids(situation, reports, horizon, arrivals, traffic, solution, memory, tuning)
        bid, binding = np.where(baseline, own[0], bid), np.where(baseline, own[1], binding)
    binding[bid > situation.max_bid] = Binding.MAX_BID.value
    bid = np.minimum(bid, situation.max_bid)

    offsets = np.log(np.array([bid, solution.bid]).T + TINY) - landscape.centre[:, None]
    at_bids = Lookup(offsets)
    spend_per_auction = np.exp(at_bids(landscape.log_spend))
    climbing = evidence.auctions[LONG].any(1) & ~curves.known  # then one win may cost as much as the bid
    win_price = np.where(
        known, spend_per_auction[:, 0] / expit(at_bids(curves.log_odds)[:, 0]), climbing * bid
    )
    share_of_rest = pace(situation, horizon, tuning) * horizon.cycle_traffic / horizon.remaining_traffic
    even_spend = position.remaining_budget * np.minimum(share_of_rest, 1)
    target_spend = np.where(known, traffic.cycle * spend_per_auction[:, 1], even_spend)
    usual_spend = traffic.per_second * horizon.cycle_traffic * spend_per_auction[:, 1]
    cycle_spend = np.maximum(target_spend, known * usual_spend)
    ceiling = spend_ceiling(
        situation,
        horizon,
        position,
        memory,
        tuning,
        cycle_spend=cycle_spend,
        win_price=win_price,
        known=known,
    )

    bidding = situation.budget - situation.spent > np.maximum(known * win_price, 1e-9 * situation.budget)
    memory["bid"] = np.where(bidding, np.maximum(bid, TINY), memory["bid"])
    memory["standing_bid"] = bidding * bid
    decisions = Decisions(
        bid=bidding * bid,
        spend_ceiling=ceiling,
        target_spend=bidding * np.minimum(target_spend, position.remaining_budget),
        adjusted_cap=adjusted_cap(situation, position, solution.spend),
        binding=np.where(bidding, binding, Binding.BUDGET_SPENT.value),
        planned_bid=bidding * solution.bid,
        extrapolated=~known | _outside_observed(evidence, offsets[:, 1]),
        unreported_spend=position.unreported_spend,
        cycle_auctions=traffic.cycle,
        remaining_auctions=traffic.remaining,
        planned_spend=situation.budget * planned_share,
        projected_spend=np.maximum(
            np.minimum(position.spent + bidding * solution.spend, situation.budget), situation.spent
        ),
        projected_conversions=position.conversions + bidding * solution.conversions,
        landscape=landscape,
    )
    memory["decided_at"], memory["period_end"] = situation.now, situation.period_end
    return decisions, memory


def _begin_cycle(situation: Situation, reports: Reports, memory: Memory) -> Bools:
    """Returns whether this decision follows on from the last one, in the same period and without a gap."""
    blank = memory["bid"] == 0
    untried = memory["counted_until"] == -np.inf
    if untried.any():
        first = opening_bids(situation.initial_bid, situation.cost_cap, situation.max_bid, situation.budget)
        first = np.where(blank | (situation.initial_bid > 0), first, memory["bid"])
        served = reports.bid > 0  # a lost memory takes up the bid that was last reported
        first[reports.campaign[served]] = reports.bid[served]
        memory["bid"] = np.where(untried, np.maximum(first, TINY), memory["bid"])
    same_period = memory["decided_at"] >= situation.period_start
    memory["ceiling"] *= same_period
    return close_standing_decision(situation, memory) & same_period


def _landscape(evidence: Evidence, curves: Curves, centre: Floats, price: Floats) -> Landscape:
    known = curves.known[:, None]
    return Landscape(
        centre=centre + price,
        log_spend=np.where(known, curves.log_spend + price[:, None], _NOTHING + centre[:, None] + OFFSETS),
        log_conversions=np.where(known, curves.log_conversions, _NOTHING),
        pool_offset=evidence.offset[LONG],
        pool_auctions=evidence.auctions[LONG],
        pool_spend=evidence.spend[LONG] * np.exp(price)[:, None],
        pool_conversions=evidence.conversions[LONG],
    )


def _position(
    situation: Situation,
    horizon: Horizon,
    traffic: Traffic,
    landscape: Landscape,
    known: Bools,
    memory: Memory,
) -> Position:
    """Decisions in flight are valued on the curves as they are now, or at the plan's pace before there are any."""
    bids = memory["log_bid"].astype(float)
    at_bids = Lookup(np.log(bids + TINY) - landscape.centre[:, None])
    curves = np.exp([at_bids(landscape.log_spend), at_bids(landscape.log_conversions)])
    spend, conversions = (curves * (traffic.unreported * (bids > 0))).sum(-1)
    left = np.maximum(situation.budget - situation.spent, 0)
    paced = left * traffic.unreported_forecast / (traffic.unreported_forecast + horizon.remaining_traffic)
    most = clip(memory["ceiling"] - situation.spent, 0, left)
    unreported = np.minimum(np.where(known, spend, paced), most)
    conversions = known * conversions * unreported / (spend + TINY)
    return Position(
        spent=situation.spent + unreported,
        conversions=situation.conversions + conversions,
        unreported_spend=unreported,
        unreported_conversions=conversions,
        # An estimate alone never says that nothing is left: the ceiling is what stops the last cent.
        remaining_budget=np.maximum(left - unreported, 0.1 * (left - unreported < 1e-9 * left) * paced),
    )


def _search_where_unknown(
    situation: Situation,
    evidence: Evidence,
    landscape: Landscape,
    position: Position,
    solution: Solution,
    known: Bools,
    memory: Memory,
    tuning: Tuning,
) -> Solution:
    """What a bid at the cap cannot win costs more than the cap, and no conversion is worth more than the budget."""
    sought = np.fmax(np.exp(landscape.centre + climb(evidence, tuning)), memory["bid"])
    lost_only = evidence.auctions[LONG].any(1) & (evidence.wins[LONG].sum(1) <= 0.5)
    sought = np.where(lost_only, sought, memory["bid"])
    limits = np.array(
        [sought, situation.cost_cap, situation.max_bid, np.where(lost_only, situation.budget, np.inf)]
    )
    names = np.array([Binding.LEARNING, Binding.COST_CAP, Binding.MAX_BID, Binding.TRAFFIC])
    binding = names[limits.argmin(0)]
    hopeful = binding == Binding.LEARNING.value
    return Solution(
        bid=np.where(known, solution.bid, limits.min(0)),
        binding=np.where(known, solution.binding, binding),
        highest_bid=np.where(known, solution.highest_bid, limits[1:].min(0)),
        highest_binding=np.where(known, solution.highest_binding, names[1 + limits[1:].argmin(0)]),
        spend=np.where(known, solution.spend, hopeful * position.remaining_budget),
        conversions=known * solution.conversions,
    )


def _step_toward(solution: Solution, last_bid: Floats, step: Floats) -> tuple[Floats, Ints]:
    """A bid may fall twice as fast as it rises, and at once to what a cap or a maximum allows."""
    bid = np.minimum(clip(solution.bid, last_bid / (step * step), last_bid * step), solution.highest_bid)
    binding = np.where(bid == solution.highest_bid, solution.highest_binding, Binding.STEP.value)
    return bid, np.where(bid == solution.bid, solution.binding, binding)


def _outside_observed(evidence: Evidence, offset: Floats) -> Bools:
    """Whether too few wins lie on one side of a bid for the curves to rest on them there."""
    beyond = evidence.offset[LONG] - offset[:, None]
    above = (evidence.wins[LONG] * (beyond >= -_OBSERVED_MARGIN)).sum(1)
    below = (evidence.wins[LONG] * (beyond <= _OBSERVED_MARGIN)).sum(1)
    return np.minimum(above, below) < _ENOUGH_WINS
