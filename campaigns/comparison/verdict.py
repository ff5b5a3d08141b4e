"""Which side is better: the one that wins more conversions for its budget, unless it breaks caps to do so."""

from collections.abc import Mapping
from enum import StrEnum

from campaigns.comparison.intervals import RISK, Difference
from campaigns.comparison.metrics import Metric

EARLY_RISK = 0.005  # shared by all the days on which a manager could look before the planned end


class Verdict(StrEnum):
    NO_DATA = "no_data"
    SPLIT_IS_OFF = "split_is_off"
    TOO_EARLY = "too_early"
    CHALLENGER_BETTER = "challenger_better"
    CONTROL_BETTER = "control_better"
    TRADE_OFF = "trade_off"
    NO_CLEAR_DIFFERENCE = "no_clear_difference"


def judge(differences: Mapping[Metric, Difference], *, planned_days: int, is_complete: bool) -> Verdict:
    """Only an experiment that ran to its planned end is judged by the 95% interval.

    Before that, and for ever if it was stopped early, the bar is far higher. Otherwise stopping on a
    good day would crown one of two identical controllers much more often than 1 time in 20.
    """

    def sign(metric: Metric, risk: float) -> int:
        return differences[metric].sign(risk) if metric in differences else 0

    strict = EARLY_RISK / planned_days
    wins_more = sign(Metric.CONVERSIONS, RISK if is_complete else strict)
    if wins_more and sign(Metric.CAP_OVERRUN, RISK) == wins_more:
        return Verdict.TRADE_OFF
    if lead := wins_more or -sign(Metric.CAP_OVERRUN, strict):
        return Verdict.CHALLENGER_BETTER if lead > 0 else Verdict.CONTROL_BETTER
    conversions = differences.get(Metric.CONVERSIONS)
    measured = conversions and conversions.interval()
    return Verdict.NO_CLEAR_DIFFERENCE if is_complete and measured else Verdict.TOO_EARLY
