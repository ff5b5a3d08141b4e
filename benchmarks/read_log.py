"""How long a large auction log takes to read, saved in several ways, beside a plain csv.DictReader loop.

python benchmarks/read_log.py [--rows N]
"""

import argparse
import csv
import gzip
import resource
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np

from campaigns.tables import read_auction_log, write_table

HEADER = ["price_cpm", "rate", "converted", "time"]
START = datetime(2026, 1, 10, tzinfo=UTC)
FILES = {
    "plain.csv": "CSV",
    "plain.csv.gz": "CSV, gzipped",
    "untidy.txt": "UTF-16, tabs, decimal commas, signs, day-first dates",
    "log.xlsx": "XLSX",
}


def write_logs(folder: Path, count: int) -> None:
    random = np.random.default_rng(0)
    prices, rates = random.lognormal(1, 0.5, count).round(3), random.beta(2, 8, count).round(6)
    rows = list(zip(prices.tolist(), rates.tolist(), [0] * count, range(count), strict=True))
    plain = "".join(",".join(map(str, row)) + "\n" for row in [HEADER, *rows])
    (folder / "plain.csv").write_text(plain)
    (folder / "plain.csv.gz").write_bytes(gzip.compress(plain.encode(), compresslevel=1))
    untidy = "".join(
        f"{price} €\t{rate:.4%}\t--\t{START + timedelta(seconds=second):%d/%m/%Y %H:%M:%S}\n"
        for price, rate, _, second in rows
    )
    title = "Auctions\n\nCPM (EUR)\tView rate\tViewed\tTimestamp\n"
    (folder / "untidy.txt").write_text(title + untidy.replace(".", ",") + "Total\n", encoding="utf-16")
    (folder / "log.xlsx").write_bytes(b"".join(write_table(HEADER, rows, file_format="xlsx")))


def read_plainly(path: Path) -> float:
    with path.open(newline="") as file:
        rows = [[float(row[name]) for name in HEADER] for row in csv.DictReader(file)]
    return np.array(rows)[:, 0].sum() / 1000


def read(path: Path) -> float:
    return read_auction_log(path).price.sum()


def measure(reader: Callable[[Path], float], path: Path) -> tuple[float, float, float]:
    started = time.process_time()
    total = reader(path)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return total, time.process_time() - started, peak


def alone(work: Callable[..., Any], *arguments: Any) -> Any:
    """In a process of its own, so that its peak memory is its own."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    count = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        alone(write_logs, folder, count)
        expected, baseline, peak = alone(measure, read_plainly, folder / "plain.csv")
        print(f"{baseline:5.1f} CPU s  1.00x  {peak:4.0f} MB  CSV by csv.DictReader and float, unchecked")
        for file, label in FILES.items():
            total, seconds, peak = alone(measure, read, folder / file)
            if not np.isclose(total, expected, rtol=1e-12):
                sys.exit(f"{label}: the prices add up to {total}, not {expected}")
            print(f"{seconds:5.1f} CPU s  {seconds / baseline:.2f}x  {peak:4.0f} MB  {label}")


if __name__ == "__main__":
    main()
