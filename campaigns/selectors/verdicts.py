"""An experiment's results in sentences, the same on pages and in the API."""

from collections.abc import Iterator

from campaigns.comparison import FEWEST_PAIRS, Difference, Metric, Verdict
from campaigns.models import Controller, Side
from campaigns.selectors.results import Results

WINNERS = {Verdict.CHALLENGER_BETTER: Side.CHALLENGER, Verdict.CONTROL_BETTER: Side.CONTROL}
_MOST_UNATTRIBUTED = 0.05


def headline(results: Results) -> str:
    running = not results.experiment.closed_at
    match results.verdict:
        case Verdict.NO_DATA:
            return "This experiment is getting no data" if running else "This experiment got no data"
        case Verdict.SPLIT_IS_OFF:
            return "Traffic does not match the split"
        case Verdict.TOO_EARLY:
            return "Too early to tell" if running else "It ended too early to tell"
        case Verdict.TRADE_OFF:
            return "A trade-off: more conversions, but over the cap"
        case Verdict.NO_CLEAR_DIFFERENCE:
            return "No clear difference"
        case verdict:
            side = WINNERS[verdict]
            return f"The {side} is better: {Controller(getattr(results.experiment, side)).label}"


def reason(results: Results) -> str:
    match results.verdict:
        case Verdict.NO_DATA if results.is_reporting:
            return (
                "Ad servers report for its campaigns, but no stat names an arm. Such servers keep working, "
                "on each campaign's own bid. To take part, a server must divide requests between the arms, "
                "as the reference client does."
            )
        case Verdict.NO_DATA:
            return "No ad server has reported for its campaigns since it started."
        case Verdict.SPLIT_IS_OFF:
            challenger = results.sides[1]
            return (
                f"The challenger got {challenger.traffic_share:.1%} of the requests, with "
                f"{challenger.share:.0%} of the budget. An arm with more traffic buys more cheaply whatever "
                "its controller, so these figures name no winner. "
                "Check how your ad servers assign and count requests."
            )
        case Verdict.TOO_EARLY:
            return _why_too_early(results)
    conversions = _conversions(results.differences[Metric.CONVERSIONS])
    overrun = results.differences.get(Metric.CAP_OVERRUN)
    if not overrun or not overrun.sign():
        return conversions
    return (
        f"{conversions} Of its spend under a cost cap, {overrun.challenger:.2%} lay above the cap, "
        f"against the control's {overrun.control:.2%}."
    )


def _why_too_early(results: Results) -> str:
    running = not results.experiment.closed_at
    found = results.differences.get(Metric.CONVERSIONS)
    if results.is_preliminary:
        needed = "A verdict needs a whole day"
        return f"{needed}, from midnight to midnight." if running else f"{needed}, and it ran for less."
    if not found or not found.interval():
        return (
            f"It takes {FEWEST_PAIRS} campaign-days with conversions to tell a difference from chance, "
            f"and there {'are' if running else 'were'} too few. "
            "A campaign with only a lifetime budget counts once."
        )
    if not found.sign():
        return f"{_conversions(found)} That could be chance."
    return f"{_conversions(found)} Before the planned end that is not enough, as early leads often fade."


def _conversions(found: Difference) -> str:
    change, interval = found.relative()
    low, high = interval or (change, change)
    return (
        f"For its share of the budget, the challenger won {abs(change):.2%} "
        f"{'fewer' if change < 0 else 'more'} conversions than the control "
        f"(95% interval: {low:+.2%} to {high:+.2%})."
    )


def warnings(results: Results) -> Iterator[str]:
    if results.verdict is Verdict.NO_DATA:
        return
    if results.silent_campaigns:
        yield f"No stats by arm have come for {_count(results.silent_campaigns, 'campaign')}."
    if results.off_split_campaigns and results.verdict is not Verdict.SPLIT_IS_OFF:
        yield (
            f"Traffic does not match the split in {_count(results.off_split_campaigns, 'campaign')}, "
            "though it does in total."
        )
    if results.unattributed_share > _MOST_UNATTRIBUTED:
        yield (
            f"{results.unattributed_share:.0%} of these campaigns' spend names no arm, so the experiment "
            "gets no data from it. Some ad servers do not divide their requests."
        )
    if results.suspect_pairs:
        yield (
            f"Spend looks 1,000 times off in {_count(results.suspect_pairs, 'campaign-day')}, "
            "left out until the stats are corrected."
        )


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
