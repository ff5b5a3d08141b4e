"""python -m benchmarks.faults [serve|compose|crowd]"""

import argparse
import logging
import os
import sys
from dataclasses import astuple
from statistics import median

from benchmarks.faults import crowd, setups
from benchmarks.faults.compose import missing_programs
from benchmarks.faults.run import CYCLE_SECONDS, Result, run

SETUPS = {"serve": setups.serve, "compose": setups.compose}
TARGET_SECONDS = 2 * CYCLE_SECONDS
TAKEOVER_SECONDS, POLL_SECONDS = 30, 2
ALL_BIDS_SECONDS, PAUSE_SECONDS = 60, 2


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


def report_rushes(rushes: dict[str, crowd.Rush]) -> bool:
    print("| The slowest, when | Has every bid | Other poll | Pause is answered | And then heard |")
    print("|---|---|---|---|---|")
    for name, rush in rushes.items():
        print(f"| {name} | {' | '.join(f'{seconds:.1f} s' for seconds in astuple(rush))} |")
    print(f"\nThe load average is {os.getloadavg()[0]:.1f}.")
    return all(
        rush.all_bids <= ALL_BIDS_SECONDS and rush.other_poll <= POLL_SECONDS and rush.pause <= PAUSE_SECONDS
        for rush in rushes.values()
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=sys.modules[__package__].__doc__)
    parser.add_argument("setup", choices=[*SETUPS, "crowd"])
    parser.add_argument("--rounds", type=int, default=3, choices=range(1, 21), metavar="1..20")
    parser.add_argument("--outage", type=int, default=5, choices=range(61), metavar="0..60", help="seconds")
    parser.add_argument(
        "--campaigns",
        type=int,
        default=10_000,
        choices=range(1000, 20_001, 1000),
        metavar="1000,2000..20000",
        help="for `crowd`",
    )
    options = parser.parse_args()
    if options.setup == "compose" and (missing := missing_programs()):
        parser.error(f"this needs {missing}")
    logging.getLogger("campaigns.client").setLevel(logging.ERROR)  # it warns of every outage
    if options.setup == "crowd":
        sys.exit(not report_rushes(crowd.rushes(campaigns=options.campaigns, clients=10)))
    with SETUPS[options.setup](outage_seconds=options.outage) as setup:
        result = run(setup, rounds=options.rounds, campaigns=20, flight_seconds=20 * options.rounds)
    sys.exit(not report(result))


if __name__ == "__main__":
    main()
