"""How the default controller fares when views are counted, or billed, after their impressions.

python -m benchmarks.late_views [--episodes 10]
"""

import argparse

import numpy as np

from campaigns.simulation import DAY_SECONDS, Bidder, Market, Player, Rules, best_constant_bid

BUDGET, COST_CAP, INITIAL_BID = 100, 0.0112, 0.01  # those of `brandpacing simulate`
# Short flights are the hard case: the views still to come are a larger part of the whole.
FLIGHTS = ((60, 360), (10, 240), (2, 300))  # cycle seconds, cycles


def measure(*, rules: Rules, cycle_seconds: int, cycles: int, episodes: int) -> str:
    seconds = cycle_seconds * cycles
    market = Market(auctions_per_day=Market.auctions_per_day * DAY_SECONDS // seconds)
    flights = [market.draw(episode, end=seconds) for episode in range(episodes)]
    bidders = [
        Bidder(budget=BUDGET, cost_cap=cap, initial_bid=INITIAL_BID, episode=episode)
        for cap in (np.inf, COST_CAP)
        for episode in range(episodes)
    ]
    played = Player(bidders, rules=rules, cycles=cycles, period_seconds=seconds).play(flights)
    best = [
        best_constant_bid(flights[bidder.episode], budget=BUDGET, cost_cap=bidder.cost_cap, rules=rules).value
        for bidder in bidders
    ]
    uncapped, capped = (played.value.sum(axis=0) / best).reshape(2, -1).mean(axis=1)
    spend = played.spend.sum(axis=0)
    worst_cost = (spend / played.conversions.sum(axis=0))[episodes:].max()
    return f"{uncapped:10.2%}{capped:10.2%}{worst_cost / COST_CAP:12.2%}{spend.max() / BUDGET:12.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=10)
    episodes = parser.parse_args().episodes
    print("cycle  billed per  view  uncapped    capped  worst cost  most spent")
    for cycle_seconds, cycles in FLIGHTS:
        for billed_per in ("impression", "view"):
            for view_seconds in (0, 2, 6, 15):
                rules = Rules(view_seconds=view_seconds, billed_per_view=billed_per == "view")
                result = measure(rules=rules, cycle_seconds=cycle_seconds, cycles=cycles, episodes=episodes)
                print(f"{cycle_seconds:3} s  {billed_per:10}{view_seconds:4} s{result}", flush=True)


if __name__ == "__main__":
    main()
