"""The settings that a caller may change. None is an amount of money, so they suit every currency."""

from dataclasses import dataclass, fields

import numpy as np

from campaigns.engine.inputs import Floats


@dataclass(frozen=True)
class Tuning:
    """The defaults are what production runs. A baseline's gain may be an array with a value per campaign."""

    # Reports
    open_cycles: float = 8  # a stat may still be corrected for this many cycles...
    open_seconds: float = 60  # ...and at least this long
    view_seconds: float = 16  # the longest that a view is counted, or billed, after its impression
    lost_source_cycles: float = 30  # a source this far behind the others has left

    # Curves
    recent_wins: float = 1000  # the window that sets their level
    recent_cycles: float = 4  # the shortest that window gets
    recent_days: float = 0.15  # the longest
    shape_windows: float = 10  # the window that sets their shape, in recent windows
    win_slope: float = 2.2  # prior: log odds of a win per unit of log bid
    win_roughness: float = 0.3  # variance of the departure from that prior per unit of log bid
    cost_slope: float = 0.88  # prior: log cost per conversion per unit of log bid, while few auctions are won
    cliff_freedom: float = 3.0  # how much rougher it may be where it has been seen to climb
    surprise_sigmas: float = 3.0  # has no effect, and is taken so that callers who set it keep working

    # Traffic
    traffic_days: float = 0.4  # the memory of the lasting level
    traffic_swing_days: float = 0.05  # how long a departure from it is expected to last
    traffic_pull: float = 1.5  # a departure counts toward the lasting level as at most this factor

    # Bids
    max_step: float = 1.3  # factor per cycle, once the market is known
    cap_margin_sigmas: float = 0.3  # of the conversions still to come, kept in hand
    ceiling_cycles: float = 4  # how far the ceiling runs ahead
    ahead_pace: float = 1.25  # "ahead" delivery spends what remains this much faster than traffic

    # Baselines
    paper_intervals: int = 30
    pid_proportional: float | Floats = 0.01
    pid_integral: float | Floats = 0.03
    pid_derivative: float | Floats = 0.0
    dogd_rate: float | Floats = 0.03

    goal_pace: float = 1.08  # as ahead_pace, for a campaign with a goal

    def __post_init__(self) -> None:
        for field in fields(self):
            value = np.asarray(getattr(self, field.name), dtype=float)
            may_be_zero = field.name.startswith("pid_") or field.name == "cap_margin_sigmas"
            if not np.all(np.isfinite(value) & (value >= 0 if may_be_zero else value > 0)):
                raise ValueError(
                    f"{field.name} must be {'0 or more' if may_be_zero else 'above 0'} and finite"
                )
        for name in ("max_step", "traffic_pull", "ahead_pace", "shape_windows"):
            if getattr(self, name) <= 1:
                raise ValueError(f"{name} must be above 1")


DEFAULT_TUNING = Tuning()
