"""A comparison as labelled text, for the terminal, the report and the page alike."""

from collections.abc import Callable
from dataclasses import dataclass

from campaigns import display
from campaigns.simulation.results import OPTIMAL, Comparison, Run, Score
from campaigns.simulation.wording import figure

# In the order shown: the database does not keep the order of a stored result's keys.
NAMES = {"mpc": "MPC", "paper": "Paper's MPC", "pid": "PID", "dogd": "DOGD", OPTIMAL: "Best constant bid"}
_GAINS = {"pid_proportional": "Kp", "pid_integral": "Ki", "pid_derivative": "Kd", "dogd_rate": "rate"}
_LATEST_DARK = 0.02
_ABSENT = "-"


@dataclass(frozen=True)
class Table:
    header: list[str]
    rows: list[list[str]]


@dataclass(frozen=True)
class Section:
    title: str
    verdict: str
    scores: Table
    remarks: list[str]
    by_initial_bid: Table


def price(per_conversion: float, objective: str) -> str:
    return figure(per_conversion * display.price_scale(objective))


def _cost(score: Score, objective: str) -> str:
    return figure(score.cost * display.price_scale(objective), padded=True) if score.cost else _ABSENT


def terms(comparison: Comparison) -> str:
    bid, unit = price(comparison.initial_bid, comparison.objective), display.price_unit(comparison.objective)
    return f"Budget {figure(comparison.budget, 9)}, initial bid {bid} {unit}."


def section(run: Run, objective: str) -> Section:
    unit = display.price_unit(objective)
    by_bid = zip(run.initial_bids, *(run.by_initial_bid[name] for name in NAMES), strict=True)
    return Section(
        title=f"Cost cap of {price(run.cost_cap, objective)} {unit}" if run.cost_cap else "Maximum delivery",
        verdict=_verdict(run, objective),
        scores=_scores(run, objective),
        remarks=_remarks(run),
        by_initial_bid=Table(
            [f"Initial bid ({unit})", *NAMES.values()],
            [
                [price(bid, objective), *(_cost_and_share(score, objective) for score in scores)]
                for bid, *scores in by_bid
            ],
        ),
    )


def _verdict(run: Run, objective: str) -> str:
    """A controller that broke the cap cannot come first, however much it won."""
    lawful = [score for score in run.scores if score.controller != OPTIMAL and not score.broke_cap]
    if not lawful:
        return "No controller kept the cap."
    best = max(lawful, key=lambda score: score.conversions)
    if not best.conversions:
        return "No controller won anything within the limits."
    noun = display.conversion_noun(objective)
    within = " within the cap" if run.cost_cap else ""
    verdict = f"{NAMES[best.controller]} won the most {noun}{within}: {figure(best.conversions)}."
    close = [NAMES[score.controller] for score in lawful if score is not best and _overlap(score, best)]
    return f"{verdict} Too close to tell apart from it: {', '.join(close)}." if close else verdict


def _overlap(one: Score, other: Score) -> bool:
    if one.share_margin is None or other.share_margin is None:
        return False
    return (
        abs((one.share_of_optimal or 0) - (other.share_of_optimal or 0))
        <= one.share_margin + other.share_margin
    )


def _scores(run: Run, objective: str) -> Table:
    unit = display.price_unit(objective)
    columns: dict[str, Callable[[Score], str]] = {
        "Controller": lambda score: NAMES[score.controller],
        "Budget used": lambda score: f"{score.budget_utilisation:.2%}",
        "Impressions": lambda score: f"{score.impressions:,.0f}",
        unit: lambda score: _cost(score, objective),
        f"{unit} vs best": lambda score: _percent(score.cost_above_optimal, "+z.2%"),
        f"{display.conversion_noun(objective).capitalize()} vs best": _share,
        "Bid variance": lambda score: f"{score.bid_variance:.4f}",
    }
    if run.cost_cap:
        columns["Worst cost / cap"] = lambda score: _percent(score.worst_cost_to_cap, ".1%")
    return Table(list(columns), [[cell(score) for cell in columns.values()] for score in run.scores])


def _percent(value: float | None, style: str) -> str:
    return _ABSENT if value is None else format(value, style)


def _share(score: Score) -> str:
    margin = "" if score.share_margin is None else f" \N{PLUS-MINUS SIGN}{100 * score.share_margin:.2f}"
    return _percent(score.share_of_optimal, ".2%") + margin


def _cost_and_share(score: Score, objective: str) -> str:
    return f"{_cost(score, objective)} ({_percent(score.share_of_optimal, '.1%')})"


def _remarks(run: Run) -> list[str]:
    remarks = []
    for score in run.scores:
        name = NAMES[score.controller]
        if score.broke_cap:
            remarks.append(f"{name} broke the cap, by up to {(score.worst_cost_to_cap or 1) - 1:.1%}.")
        if score.dark_share > _LATEST_DARK:
            remarks.append(f"{name} won nothing in the last {score.dark_share:.1%} of the auctions.")
    if run.cost_cap:
        remarks.append("PID and DOGD pace only the budget, and rely on MPC's curves to keep the cap.")
    for tuned in run.tuned:
        setting = ", ".join(
            f"{name} {tuned.setting[gain]:g}" for gain, name in _GAINS.items() if gain in tuned.setting
        )
        remarks.append(
            f"{NAMES[tuned.controller]} ran with the best of {tuned.settings_tried} settings: {setting}."
        )
    return remarks


def as_text(comparison: Comparison) -> str:
    lines = [comparison.title, "", terms(comparison), *comparison.setup]
    lines += [f"Warning: {warning}" for warning in comparison.warnings]
    unit, noun = display.price_unit(comparison.objective), display.conversion_noun(comparison.objective)
    for run in comparison.runs:
        part = section(run, comparison.objective)
        lines += ["", part.title, part.verdict, "", *_aligned(part.scores), "", *part.remarks]
        lines += ["", f"{unit} (and {noun} vs best) by initial bid", "", *_aligned(part.by_initial_bid)]
    return "\n".join(lines)


def _aligned(table: Table) -> list[str]:
    widths = [max(map(len, column)) for column in zip(table.header, *table.rows, strict=True)]
    return [
        "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])
        for first, *rest in (table.header, ["-" * width for width in widths], *table.rows)
    ]
