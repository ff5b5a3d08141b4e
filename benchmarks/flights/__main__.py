"""Plays whole flights through the services on a throw-away database: `python -m benchmarks.flights`."""

import argparse

import numpy as np

from benchmarks.database import throw_away_database
from benchmarks.flights.cases import CASES

CONTROLLERS = ("mpc", "pid")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10, help="draws of each flight")
    seeds = range(parser.parse_args().seeds)
    with throw_away_database():
        _run(seeds)


def _run(seeds: range) -> None:
    from benchmarks.flights.fly import fly

    flights = fly(CASES, seeds=seeds, controllers=CONTROLLERS)
    print("| Flight | Value | Worst draw | Budget spent | Value with `pid` |\n|---|--:|--:|--:|--:|")
    for case in CASES:
        own, baseline = ([f for f in flights if f.case is case and f.controller == c] for c in CONTROLLERS)
        best = np.array([case.best_value(flight.auctions) for flight in own])
        value, by_pid = (np.array([flight.value for flight in each]) / best for each in (own, baseline))
        spent = np.mean([flight.spend for flight in own]) / case.budget
        print(f"| {case.name} | {value.mean():.1%} | {value.min():.1%} | {spent:.1%} | {by_pid.mean():.1%} |")
    print(f"Most spent of a budget: {max(f.spend / f.case.budget for f in flights):.4%}")
    capped = [f for f in flights if f.case.cost_cap and f.controller == CONTROLLERS[0]]
    print(f"Highest cost against a cap: {max(f.spend / f.conversions / f.case.cost_cap for f in capped):.1%}")


if __name__ == "__main__":
    main()
