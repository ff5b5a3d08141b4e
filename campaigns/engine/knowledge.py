"""The first half of a cycle: what the reports say about the market, and about where the period stands."""

from dataclasses import dataclass

from campaigns.engine.arrivals import Arrivals, read_arrivals
from campaigns.engine.change import notice_change
from campaigns.engine.curves import Curves, fit_curves
from campaigns.engine.evidence import Evidence, gather_evidence
from campaigns.engine.inputs import Bools, Reports, Situation
from campaigns.engine.ledger import close_standing_decision
from campaigns.engine.memory import Memory
from campaigns.engine.plan import Horizon, look_ahead
from campaigns.engine.position import Position, take_position
from campaigns.engine.search import start_untried
from campaigns.engine.traffic import Traffic, count_traffic
from campaigns.engine.tuning import Tuning


@dataclass(frozen=True)
class Knowledge:
    """It is kept up for every controller."""

    continues: Bools  # the last decision stood until now, in this period
    horizon: Horizon
    arrivals: Arrivals
    traffic: Traffic
    evidence: Evidence
    curves: Curves
    known: Bools  # there are both curves and a level of traffic to solve with
    position: Position


def take_in(situation: Situation, reports: Reports, memory: Memory, tuning: Tuning) -> Knowledge:
    """Reads the unsettled reports, and updates `memory` in place."""
    start_untried(situation, reports, memory)
    continues = close_standing_decision(situation, memory)
    horizon = look_ahead(situation, memory, tuning)
    arrivals = read_arrivals(situation, reports, memory, tuning)
    traffic = count_traffic(situation, horizon, arrivals, memory, tuning)
    evidence = gather_evidence(situation, reports, horizon, arrivals, traffic, memory, tuning)
    curves = fit_curves(evidence, memory["centre"], tuning)
    notice_change(situation, arrivals, evidence, curves, memory, tuning)
    known = curves.known & (traffic.remaining > 0)
    position = take_position(situation, horizon, arrivals, traffic, evidence, curves, known, memory)
    return Knowledge(continues, horizon, arrivals, traffic, evidence, curves, known, position)
