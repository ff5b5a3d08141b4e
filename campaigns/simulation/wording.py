"""The sentences that state what a comparison was run on, so that a report stands alone."""

from math import floor, log10

from campaigns.simulation.comparison import Design
from campaigns.simulation.options import AWARENESS, BacktestOptions, Options, SimulateOptions


def figure(value: float, digits: int = 4, *, padded: bool = False) -> str:
    """A number to a few significant digits, with no exponent. `padded` keeps trailing zeros, for a column."""
    text = f"{value:,.{max(digits - 1 - floor(log10(value or 1)), 0)}f}"
    return text if padded or "." not in text else text.rstrip("0").rstrip(".")


def duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{figure(seconds / size, 3)} {unit}"
    return f"{figure(seconds, 3)} seconds"


def market_setup(options: SimulateOptions, design: Design) -> list[str]:
    rates = f" So are view rates: median {figure(options.median_rate)}, sigma {options.rate_sigma:g}."
    extras = {
        f" The reserve price is {figure(options.reserve_price_cpm)} CPM.": options.reserve_price_cpm,
        f" Prices swing {options.price_swing:.0%} either way each day.": options.price_swing,
        " Traffic follows day and night.": options.day_and_night,
    }
    days = "one day" if options.days == 1 else f"{options.days} days, of which the last is scored"
    few = _count(design.short_episodes, "episode")
    return [
        f"{_count(options.episodes, 'episode')} of {days}, with about {options.auctions:,} auctions a day "
        f"(seed {options.seed}).",
        f"Prices are log-normal: median {figure(options.median_price_cpm)} CPM, "
        f"sigma {options.price_sigma:g}."
        + ("" if options.objective == AWARENESS else rates)
        + "".join(sentence for sentence, applies in extras.items() if applies),
        _rules(options, design),
        f"PID and DOGD were tuned by grid search on {few} apart from these. Each initial bid played {few}.",
        "For maximum delivery in a market of its own, the paper gives a CPV 0.1% above the best for its MPC, "
        "3.2% for PID and 7.9% for DOGD.",
    ]


def log_setup(options: BacktestOptions, design: Design, *, objective: str, timed: bool) -> list[str]:
    arena = design.reported
    clock = (
        f"over {duration(arena.period_seconds)}" if timed else "without times, so spread evenly over a day"
    )
    counting = (
        "Every impression is a conversion."
        if objective == AWARENESS
        else "The log's rate is taken as the view rate."
    )
    return [
        f"{arena.auctions:,} auctions {clock}. {counting}",
        _rules(options, design),
        f"PID and DOGD were tuned by grid search on a resampling of the log (seed {options.seed}).",
    ]


def _rules(options: Options, design: Design) -> str:
    arena = design.reported
    extras = {
        f" Stats arrive {duration(options.stats_delay_seconds)} late.": options.stats_delay_seconds,
        f" Views are counted {options.view_seconds} seconds after the impression.": options.view_seconds,
        " Only views are billed.": options.billed_per_view,
    }
    return (
        f"{'First' if options.first_price else 'Second'} price, with a decision every "
        f"{duration(arena.period_seconds / arena.cycles)}."
    ) + "".join(sentence for sentence, applies in extras.items() if applies)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
