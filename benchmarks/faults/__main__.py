"""python -m benchmarks.faults [serve|compose]"""

import argparse
import logging
import sys
from statistics import median

from benchmarks.faults import setups
from benchmarks.faults.compose import missing_programs
from benchmarks.faults.run import CYCLE_SECONDS, Result, run

SETUPS = {"serve": setups.serve, "compose": setups.compose}
TARGET_SECONDS = 2 * CYCLE_SECONDS
TAKEOVER_SECONDS, POLL_SECONDS = 30, 2


def report(result: Result) -> bool:
    print("| Fault | Times | Back after, median | Slowest |\n|---|---|---|---|")
    for fault, seconds in result.recovery_seconds.items():
        print(f"| {fault} | {len(seconds)} | {median(seconds):.1f} s | {max(seconds):.1f} s |")
        if max(seconds) > TARGET_SECONDS:
            result.problems.append(f"{fault}: pacing took longer than two cycles to come back")
    print(f"\nA frozen worker's campaigns were decided again after {result.takeover_seconds:.1f} s.")
    print(f"The slowest poll during a long import took {result.slowest_poll_seconds:.2f} s.")
    if result.takeover_seconds > TAKEOVER_SECONDS or result.slowest_poll_seconds > POLL_SECONDS:
        result.problems.append("A slow part held up the others for too long")
    print(f"{result.stats:,} stats, {result.decisions:,} decisions.")
    print(f"The flights that ended used {min(result.budgets_used):.2%} to {max(result.budgets_used):.2%}.")
    print("\n".join(result.problems) or "Nothing lost, doubled, overspent or decided twice.")
    return not result.problems


def main() -> None:
    parser = argparse.ArgumentParser(description=sys.modules[__package__].__doc__)
    parser.add_argument("setup", choices=SETUPS)
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="1..20")
    parser.add_argument("--outage", type=int, default=5, choices=range(61), metavar="0..60", help="seconds")
    options = parser.parse_args()
    if options.setup == "compose" and (missing := missing_programs()):
        parser.error(f"this needs {missing}")
    logging.getLogger("campaigns.client").setLevel(logging.ERROR)  # it warns of every outage
    with SETUPS[options.setup](outage_seconds=options.outage) as setup:
        result = run(setup, rounds=options.rounds, campaigns=20, flight_seconds=20 * options.rounds)
    sys.exit(not report(result))


main()
