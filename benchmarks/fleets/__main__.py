"""python -m benchmarks.fleets"""

import argparse
import re
import sys
from dataclasses import replace

import numpy as np

from benchmarks.database import throw_away_database


def main() -> None:
    parser = argparse.ArgumentParser(description=sys.modules[__package__].__doc__)
    parser.add_argument("--seeds", type=int, default=3, help="draws of each flight")
    parser.add_argument("--servers", type=int, nargs="+", default=[1, 8, 50])
    parser.add_argument("--flight", choices=["day", "minute", "usual"])
    parser.add_argument("--report-seconds", type=float, help="the length of spans, if not the flight's own")
    parser.add_argument("--only", default="", metavar="REGEX", help="the kinds of traffic to play")
    options = parser.parse_args()
    with throw_away_database():
        from benchmarks.fleets.play import CASES, CLOCKS, play

        cases = [case for case in CASES if re.search(options.only, case.name)]
        print("Budget spent (the least of a draw), and value against the best constant bid\n")
        print("| Flight | Traffic |", *(f"Servers: {count} |" for count in options.servers))
        print("|---|---|" + "--:|" * len(options.servers))
        for usual in [CLOCKS[options.flight]] if options.flight else CLOCKS.values():
            clock = replace(usual, report_seconds=options.report_seconds or usual.report_seconds)
            runs = [
                play(cases, clock, servers=count, seeds=range(options.seeds)) for count in options.servers
            ]
            for case in cases:
                cells = []
                for own in ([flight for flight in flights if flight.case is case] for flights in runs):
                    spent = [float(flight.sales.spend / case.budget) for flight in own]
                    assert max(spent) <= 1, f"{case.name} spent {max(spent):%} of its budget"
                    cells.append(
                        f"{np.mean(spent):.1%} ({min(spent):.1%}), {np.mean([f.value for f in own]):.1%} |"
                    )
                print(f"| {clock.name} | {case.name} |", *cells, flush=True)


main()
