"""The paired difference of two ratios of sums, and its confidence interval."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from campaigns.engine.inputs import Floats

FEWEST_PAIRS = 3
RISK = 0.05
_ROUNDING = 1e-9  # arms that differ by a float's last digits do not differ

Ratio = tuple[Floats, Floats]  # each pair's numerator and denominator


@dataclass(frozen=True)
class Difference:
    """One metric on both sides. Differences are the challenger's figure less the control's."""

    control: float
    challenger: float
    pairs: int
    standard_error: float
    freedom: float
    size_effect: tuple[float, float] = (0, 0)  # the least and the most that unequal arms alone could give

    @property
    def difference(self) -> float:
        return self.challenger - self.control

    def interval(self, risk: float = RISK) -> tuple[float, float] | None:
        """The interval of the difference that is due to the controllers. None if there are too few pairs."""
        if self.pairs < FEWEST_PAIRS:
            return None
        margin = float(stdtrit(self.freedom, 1 - risk / 2)) * self.standard_error
        margin += _ROUNDING * max(self.control, self.challenger)
        least, most = self.size_effect
        return self.difference - most - margin, self.difference - least + margin

    def relative(self) -> tuple[float, tuple[float, float] | None]:
        """The difference and its 95% interval, as fractions of the control's figure."""
        base, interval = self.control or self.challenger or 1, self.interval()
        return self.difference / base, interval and (interval[0] / base, interval[1] / base)

    def sign(self, risk: float = RISK) -> int:
        """1 where the interval lies above zero, -1 below it, and otherwise 0."""
        low, high = self.interval(risk) or (0, 0)
        return (low > 0) - (high < 0)


def paired_difference(control: Ratio, challenger: Ratio, *, weight: Floats) -> Difference | None:
    """The difference by the delta method, over the pairs with weight. None if a side has no denominator.

    A few large campaigns carry less evidence than their number suggests. So each residual is corrected
    for its own weight (HC2), and the degrees of freedom are Satterthwaite's: n - 1 for equal weights.
    """
    used = weight > 0
    levels, residuals = [], []
    for numerator, denominator in (control, challenger):
        whole = denominator[used].sum()
        if whole <= 0:
            return None
        levels.append(float(numerator[used].sum() / whole))
        residuals.append((numerator[used] - levels[-1] * denominator[used]) / whole)
    fraction = weight[used] / weight.sum()
    rest = np.maximum(1 - fraction, _ROUNDING)
    leverage = fraction**2 / rest
    crossed = 2 * (leverage[1:] @ leverage.cumsum()[:-1])
    return Difference(
        control=levels[0],
        challenger=levels[1],
        pairs=len(fraction),
        standard_error=float(np.sqrt(((residuals[1] - residuals[0]) ** 2 / rest).sum())),
        freedom=float(max(1 / (fraction @ fraction + crossed), 1)),
    )
