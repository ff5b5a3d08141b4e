"""The numbers of the cycle that docs/method.md walks through: `python -m benchmarks.one_cycle`."""

import numpy as np
from scipy.special import expit

from campaigns.engine.control import decide_with_knowledge
from campaigns.engine.evidence import LONG, RECENT
from campaigns.engine.grid import Lookup
from campaigns.engine.memory import states_of
from campaigns.engine.tuning import DEFAULT_TUNING
from campaigns.simulation import Bidder, Market, Player, Rules, best_constant_bid

BUDGET, CYCLES = 100, 288


def describe(player: Player) -> None:
    situation, reports, memory = player._inputs()
    made, _, seen = decide_with_knowledge(situation, reports, states_of(memory), DEFAULT_TUNING)
    at_last, at_new = (
        Lookup((np.log(bid) - seen.curves.centre)[:, None]) for bid in (seen.last_bid, made.planned_bid)
    )
    figures = {
        "reported spend": situation.spent,
        "seconds not reported": situation.now - seen.arrivals.complete_until,
        "fresh requests": seen.arrivals.requests,
        "fresh wins": seen.arrivals.wins,
        "auctions in this cycle": seen.traffic.cycle,
        "auctions to come": seen.traffic.remaining,
        "wins in the recent window": seen.evidence.wins[RECENT].sum(),
        "wins in the long window": seen.evidence.wins[LONG].sum(),
        "last bid": seen.last_bid,
        "its win rate": expit(at_last(seen.curves.log_odds)),
        "its spend per auction now": np.exp(at_last(seen.curves.log_spend)),
        "the same, expected": np.exp(at_last(seen.expected.log_spend)),
        "spend in flight": seen.position.unreported_spend,
        "remaining budget": seen.position.remaining_budget,
        "new bid": made.bid,
        "its expected spend per auction": np.exp(at_new(seen.expected.log_spend)),
        "this cycle's target": made.target_spend,
        "ceiling": made.spend_ceiling,
    }
    for name, value in figures.items():
        print(f"{name:32}{value.item():.6g}")


def main() -> None:
    day = Market().draw(0)
    bidder = Bidder(budget=BUDGET, initial_bid=0.01)
    player = Player([bidder], rules=Rules(stats_delay_seconds=300), cycles=CYCLES, traffic=[1])
    player.play([day], watch=lambda cycle, _: cycle + 1 == CYCLES // 2 and describe(player))
    print(f"{'best constant bid':32}{best_constant_bid(day, budget=BUDGET).bid:.6g}")


if __name__ == "__main__":
    main()
