"""The first half of a cycle: each estimator takes one step, from its own state and earlier findings."""

from dataclasses import dataclass, replace

import numpy as np

from campaigns.engine.arrivals import Arrivals, read_arrivals
from campaigns.engine.cliff import CLIFF_RESTLESSNESS, at_cliff
from campaigns.engine.curves import Curves, fit_curves
from campaigns.engine.drift import expected_curves, follow_drift
from campaigns.engine.entry import learn_entry
from campaigns.engine.evidence import Evidence, gather_evidence
from campaigns.engine.goal import conversions_to_aim_at, in_a_hurry, money_for
from campaigns.engine.inputs import Bools, Floats, Reports, Situation
from campaigns.engine.ledger import close_standing
from campaigns.engine.losses import count_losses
from campaigns.engine.memory import States
from campaigns.engine.plan import Horizon, look_ahead
from campaigns.engine.position import Position, take_position
from campaigns.engine.reach import Reach, reach_of
from campaigns.engine.reshaping import compare_forecast
from campaigns.engine.rhythm_check import check_rhythm
from campaigns.engine.search import bid_to_go_on_from
from campaigns.engine.spread import left_for_today, worth_of_today
from campaigns.engine.traffic import Traffic, count_traffic
from campaigns.engine.tuning import Tuning


@dataclass(frozen=True)
class Knowledge:
    """What a cycle has found out before it bids, whichever controller decides."""

    last_bid: Floats
    continues: Bools  # the last decision stood until now, in this period
    horizon: Horizon
    arrivals: Arrivals
    traffic: Traffic
    evidence: Evidence
    curves: Curves  # of the market as it is now
    expected: Curves  # and as it should be over the rest of the period, once its swing has faded
    later: Curves  # and over the days after that
    restlessness: Floats
    known: Bools  # there are both curves and a level of traffic to solve with
    position: Position
    reach: Reach | None  # if any campaign has a goal
    goal_money: Floats  # what the rest of its goal takes; inf without one


def take_in(
    situation: Situation, reports: Reports, before: States, tuning: Tuning
) -> tuple[Knowledge, States]:
    # What was decided, and how much of it has been reported
    counted_until = before.progress.counted_until
    last_bid = bid_to_go_on_from(situation, reports, before.ledger.bid, counted_until)
    reshaping, marks = compare_forecast(before.marks, situation, counted_until)
    ledger = close_standing(before.ledger, situation, last_bid, counted_until, reshaping.last_hour)
    in_period = ledger.in_period(situation)
    arrivals, progress = read_arrivals(before.progress, situation, reports, in_period, tuning)

    # The market
    horizon = look_ahead(situation, before.rhythm.trust, tuning)
    requests, level = count_traffic(before.traffic, situation, horizon, arrivals, ledger, reshaping, tuning)
    usual = requests.entered(before.entry.share)
    evidence, sightings, pools = gather_evidence(
        before.pools,
        situation,
        reports,
        horizon,
        arrivals,
        ledger.decided_at,
        last_bid,
        usual.per_second,
        tuning,
    )
    cliff = at_cliff(evidence, drift_is_read=before.drift.begun)
    curves = fit_curves(
        evidence, np.where(cliff, CLIFF_RESTLESSNESS, before.drift.filters.restlessness), tuning
    )
    drift = follow_drift(before.drift, situation, sightings, curves, arrivals.unusual_correction, cliff)
    expected = expected_curves(drift, situation, curves, situation.now, situation.period_end)
    rhythm = check_rhythm(
        before.rhythm, situation.forecast, arrivals, win_rate=pools.win_rate, slope=curves.slope
    )

    # The servers
    hole_spend = usual.in_holes * evidence.recent_per_auction[0] * np.exp(horizon.price_now)
    losses = count_losses(
        before.losses, situation, arrivals, ledger, entry_share=before.entry.share, hole_spend=hole_spend
    )
    stop = ledger.stop_at(arrivals.complete_until)
    at_ceiling = arrivals.complete_spend + losses.confirmed >= stop * (1 - 1e-6)
    entry = learn_entry(before.entry, situation, arrivals, at_ceiling)
    traffic = requests.entered(entry.share)

    # The money
    known = curves.known & (traffic.remaining > 0)
    position = take_position(
        situation, horizon, arrivals, traffic, evidence, curves, known, ledger, losses.confirmed
    )
    later, reach, goal_money = expected, None, np.full(len(known), np.inf)
    if situation.spread:
        later = expected_curves(drift, situation, curves, situation.period_end, situation.horizon_end)
    if situation.goal:
        reach = reach_of(situation, horizon, traffic, position, expected, later, tuning)
        aim = conversions_to_aim_at(situation.goal, horizon, position)
        goal_money = money_for(
            aim,
            in_a_hurry(reach, situation, expected, traffic),
            curves.known & (traffic.per_second > 0),
            last_bid,
        )
    today = goal_money
    if spread := situation.spread:
        spread = replace(spread, budget=np.minimum(spread.budget, position.spent + goal_money))
        worth = np.where(known, worth_of_today(horizon, traffic, expected, later), horizon.remaining_traffic)
        for_today = left_for_today(situation, spread, spent=position.spent, traffic=worth, tuning=tuning)
        today = np.minimum(for_today, goal_money)
    position = position.within(today, situation)

    continues = in_period & (situation.now <= ledger.expiry(situation))
    seen = Knowledge(
        last_bid=last_bid,
        continues=continues,
        horizon=horizon,
        arrivals=arrivals,
        traffic=traffic,
        evidence=evidence,
        curves=curves,
        expected=expected,
        later=later,
        restlessness=drift.filters.restlessness,
        known=known,
        position=position,
        reach=reach,
        goal_money=goal_money,
    )
    return seen, States(marks, ledger, progress, level, pools, drift, rhythm, losses, entry, before.feedback)
