"""Measures `brandpacing bidder` beside a throw-away `serve`, on loopback: `python -m benchmarks.bidder`."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.bidder import exchange, shading, speed
from benchmarks.database import throw_away_database
from tests.plugins.stack import Stack


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["speed", "exchange", "day", "shading"])
    parser.add_argument("--seeds", type=int, default=3, help="flights of each kind, but for `speed`")
    options = parser.parse_args()
    if options.part == "day":
        play_days(options.seeds)
        return
    with tempfile.TemporaryDirectory(prefix="brandpacing-benchmark-") as folder, Stack(Path(folder)) as stack:
        stack.start()
        if options.part == "speed":
            speed.measure(stack)
            return
        if options.part == "shading":
            for seed in range(options.seeds):
                shading.measure_gain(stack, seed=seed)
            shading.measure_speed(stack)
            return
        for tells_losses in (True, False):
            for seed in range(options.seeds):
                results = exchange.play(stack, seed=seed, tells_losses=tells_losses)
                verdict = "equal" if all(each.billed == each.stored for each in results) else "DIFFER"
                kind = "with" if tells_losses else "without"
                outcomes = "; ".join(map(str, results))
                print(f"Seed {seed}, {kind} loss notices: {outcomes}. Totals {verdict}.", flush=True)


def play_days(seeds: int) -> None:
    with throw_away_database():
        from benchmarks.bidder.day import MANNERS, Day, play

        for name, manner in MANNERS.items():
            for seed in range(seeds):
                result = play(manner, Day(), seed=seed)
                spent = result.billed[1] / Day.budget
                verdict = "equal" if result.billed == result.stored else "DIFFER"
                alert = "An alert" if result.has_alert else "No alert"
                print(
                    f"Seed {seed}, {name}: {spent:.2%} of the budget. Totals {verdict}. {alert}.", flush=True
                )


if __name__ == "__main__":
    main()
