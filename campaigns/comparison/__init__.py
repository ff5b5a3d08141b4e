"""The statistics of a budget-split experiment, free of Django. docs/experiments.md gives the method."""

from campaigns.comparison.intervals import FEWEST_PAIRS, Difference
from campaigns.comparison.metrics import Metric, compare
from campaigns.comparison.pairs import Pairs, Totals
from campaigns.comparison.traffic import is_off_split
from campaigns.comparison.verdict import Verdict, judge

__all__ = [
    "FEWEST_PAIRS",
    "Difference",
    "Metric",
    "Pairs",
    "Totals",
    "Verdict",
    "compare",
    "is_off_split",
    "judge",
]
