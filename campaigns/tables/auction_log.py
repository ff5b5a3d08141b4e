"""A log of auctions, for backtests and replays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from campaigns.tables import limits
from campaigns.tables.columns import Column, Role
from campaigns.tables.currencies import currencies_of
from campaigns.tables.dates import SERIAL_DAYS, serial_seconds
from campaigns.tables.errors import quoted
from campaigns.tables.options import ReadOptions
from campaigns.tables.reader import read_table
from campaigns.tables.sources import Source
from campaigns.tables.table import Table

Floats = NDArray[np.float64]

# A bare "price" is a CPM, as it is in OpenRTB and in exchanges' logs.
_PRICE_NAMES = (
    "market price cpm", "clearing price cpm", "cpm", "cpm price", "market price", "clearing price",
    "pay price", "paying price", "win price", "winning price", "price", "ecpm",
)  # fmt: skip
_RATE_NAMES = (
    "predicted rate", "conversion rate", "predicted view rate", "view rate", "pvtr", "vtr", "pcvr", "cvr",
    "predicted ctr", "pctr", "ctr", "probability",
)  # fmt: skip
_COLUMNS = (
    Column("price_cpm", Role.AMOUNT, _PRICE_NAMES, required=True),
    Column("rate", Role.NUMBER, _RATE_NAMES),
    Column(
        "converted",
        Role.NUMBER,
        ("conversion", "conversions", "viewed", "view", "views", "clicked", "click", "clicks"),
    ),
    Column("time", Role.TIME, ("timestamp", "date time", "event time", "auction time", "ts", "seconds")),
    Column("date", Role.TIME, ("day",)),
)
_YES_NO = {"true": 1.0, "yes": 1.0, "y": 1.0, "t": 1.0, "false": 0.0, "no": 0.0, "n": 0.0, "f": 0.0}
_DAY_SECONDS = 86_400


@dataclass(frozen=True)
class AuctionLog:
    """Auctions in time order. `price` is per impression, `time` in seconds; `notes` say what was assumed."""

    price: Floats
    rate: Floats
    converted: Floats | None = None
    time: Floats | None = None
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.price)


def read_auction_log(
    source: Source, *, name: str | None = None, options: ReadOptions | None = None
) -> AuctionLog:
    """Read a path or a binary file, or raise `TableError` with its problems by row and column."""
    table = read_table(source, _COLUMNS, max_rows=limits.MAX_LOG_ROWS, name=name, options=options)
    price, rate, converted, time = _prices(table), _rates(table), _converted(table), _times(table)
    table.problems.raise_any()
    order: slice | NDArray[np.intp] = slice(None)
    if time is not None and np.any(np.diff(time) < 0):
        order = np.argsort(time, kind="stable")
        table.notes.append("The rows were sorted by time.")
    return AuctionLog(
        price=price[order],
        rate=rate[order],
        converted=None if converted is None else converted[order],
        time=None if time is None else time[order],
        notes=(*table.notes, *table.unused_note),
    )


def _prices(table: Table) -> Floats:
    cpm = table.floats("price_cpm")
    table.reject("price_cpm", np.flatnonzero(~(cpm >= 0)), "is negative.")
    heading = table.headings["price_cpm"]
    signs = table.signs["price_cpm"]
    first = heading.currency or min(signs, key=lambda sign: signs[sign][0].min(initial=len(cpm)), default="")
    for sign, cells in signs.items():
        if not currencies_of(sign) & currencies_of(first):
            table.reject(
                "price_cpm", np.concatenate(cells), f"is in {sign}, but the log's prices are in {first}."
            )
    if "cpm" not in heading.text.lower():
        table.notes.append(f"{quoted(heading.text)} was read as a CPM: the price of 1,000 impressions.")
    return cpm / heading.divisor / 1000


def _rates(table: Table) -> Floats:
    if "rate" not in table:
        table.notes.append(
            "There is no rate column, so every impression counts as one conversion (awareness)."
        )
        return np.ones(len(table))
    rate = table.floats("rate")
    complaint = "is not a rate from 0 to 1. If it is a percentage, add % to the values or to the header."
    table.reject("rate", np.flatnonzero(~((rate >= 0) & (rate <= 1))), complaint)
    return rate


def _converted(table: Table) -> Floats | None:
    if "converted" not in table:
        return None
    converted = table.floats("converted", words=_YES_NO)
    if np.isnan(converted).all():
        return None
    converted = np.nan_to_num(converted)  # Logs often mark only the auctions that converted.
    table.reject("converted", np.flatnonzero((converted != 0) & (converted != 1)), "is not 0 or 1.")
    return converted


def _times(table: Table) -> Floats | None:
    name = next((name for name in ("time", "date") if name in table), None)
    if name is None:
        return None
    time = table.seconds(name)
    if np.isnan(time).all():
        return None
    table.reject(name, np.flatnonzero(np.isnan(time)), "is not a time.")
    latest = np.nanmax(time)
    heading = table.headings[name]
    if heading.units & {"ms", "milliseconds"} and not table.holds_dates(name):
        return time / 1000
    if heading.units & {"s", "sec", "seconds"} or heading.alias == "seconds":
        return time
    earliest = np.nanmin(time)
    # Read as seconds, such a log would last only minutes, in the middle of a day.
    if SERIAL_DAYS[0] <= earliest <= latest < min(SERIAL_DAYS[1], earliest + 366) and not table.holds_dates(
        name
    ):
        table.notes.append(
            f'{quoted(heading.text)} was read as spreadsheet dates. If not, call it "seconds".'
        )
        return serial_seconds(time)
    if latest > 1e11:  # As seconds that is past the year 5000: it is Unix time in a finer unit.
        return time / 1000 ** np.ceil(np.log10(latest / 1e11) / 3)
    if name == "time" and "date" in table and latest <= _DAY_SECONDS:
        day = table.seconds("date")
        table.reject("date", np.flatnonzero(np.isnan(day)), "is not a date.")
        return time + (day if table.holds_dates("date") else day * _DAY_SECONDS)
    return time
