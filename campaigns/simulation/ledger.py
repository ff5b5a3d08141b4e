"""The ad server's books: what each cycle bought, and how much of it the engine has been told."""

from math import ceil

import numpy as np

from campaigns.engine.hours import hourly_history
from campaigns.engine.inputs import Floats, HourlyHistory, Reports
from campaigns.simulation.auctions import Rules

# "Prompt" figures leave out the views that finish too late for the first stat that has any.
CYCLE = np.dtype(
    [
        (name, float)
        for name in (
            *("bid", "requests", "auctions", "impressions", "spend", "conversions", "value"),
            *("prompt_spend", "prompt_conversions", "reported_spend", "reported_conversions"),
        )
    ]
)


class Logbook:
    """`book[cycle, bidder]`, over every period played. Cycle 0 starts at time 0, a Monday's midnight."""

    def __init__(self, *, bidders: int, cycle_seconds: float, rules: Rules) -> None:
        self.book = np.zeros((0, bidders), CYCLE)
        self.cycle_seconds = cycle_seconds
        self._rules = rules
        self._stat_lag = ceil(rules.stats_delay_seconds / cycle_seconds)
        view_lag = (rules.stats_delay_seconds + rules.view_seconds) / cycle_seconds
        self._view_lag = ceil(view_lag)
        self.prompt_fraction = self._view_lag - view_lag
        self.open_period(0)

    def open_period(self, cycles: int) -> None:
        self.first_cycle = len(self.book)
        bidders = self.book.shape[1]
        fresh = np.zeros((cycles, bidders), CYCLE)
        self.book = np.concatenate([self.book, fresh]) if len(self.book) else fresh
        self.reported_spend = np.zeros(bidders)
        self.reported_conversions = np.zeros(bidders)

    def deliver(self, cycle: int) -> None:
        """Take in what arrives by the start of this cycle: a new stat, and earlier ones with more views."""
        newest = cycle - self._stat_lag - 1
        complete = cycle - self._view_lag - 1
        for sent in range(max(complete, 0), newest + 1):
            line = self.book[sent]
            none = np.zeros(len(line))
            spend, conversions = {
                complete: (line["spend"], line["conversions"]),
                complete + 1: (line["prompt_spend"], line["prompt_conversions"]),
            }.get(sent, (none, none))
            if not self._rules.billed_per_view:
                spend = line["spend"]
            if sent >= self.first_cycle:
                self.reported_spend = self.reported_spend + (spend - line["reported_spend"])
                self.reported_conversions = self.reported_conversions + (
                    conversions - line["reported_conversions"]
                )
            line["reported_spend"], line["reported_conversions"] = spend, conversions

    def reports(self, cycle: int, *, since: Floats) -> Reports:
        """The stats delivered by this cycle that start at or after each bidder's `since`."""
        delivered = max(cycle - self._stat_lag, 0)
        first = np.searchsorted(np.arange(delivered) * self.cycle_seconds, since)
        oldest = int(first.min())
        bidder, sent = np.nonzero(np.arange(oldest, delivered) >= first[:, None])
        sent += oldest
        lines = self.book[sent, bidder]
        return Reports(
            campaign=bidder,
            source=np.zeros_like(bidder),
            start=sent.astype(float) * self.cycle_seconds,
            end=(sent + 1).astype(float) * self.cycle_seconds,
            bid=lines["bid"],
            requests=lines["requests"],
            auctions=lines["auctions"],
            impressions=lines["impressions"],
            spend=lines["reported_spend"],
            conversions=lines["reported_conversions"],
            trusted=np.ones(len(bidder), bool),
        )

    def history(self, cycle: int) -> HourlyHistory:
        """Totals by hour of the stats delivered by this cycle."""
        delivered = self.book[: max(cycle - self._stat_lag, 0)]
        names = ("bid", "requests", "auctions", "impressions", "spend", "conversions")
        return hourly_history(
            starts=np.arange(len(delivered), dtype=np.float64) * self.cycle_seconds,
            cycle_seconds=self.cycle_seconds,
            cycles=np.array([delivered[name] for name in names]),
            now=cycle * self.cycle_seconds,
        )
