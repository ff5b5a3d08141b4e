"""How the market moves under a fixed bid, and so what a bid will spend over the rest of the period.

Reports are gathered until they hold enough wins for a reading: the log of spend per auction, restated by the
curves to one bid, the anchor. It moves with prices and with rates. `temperaments` says how far a move lasts.
"""

from dataclasses import dataclass, replace

import numpy as np

from campaigns.engine.curves import Curves
from campaigns.engine.evidence import Sightings
from campaigns.engine.grid import TINY, add_up, clip
from campaigns.engine.inputs import Bools, Floats, Situation
from campaigns.engine.stored import Moment, Number, choose
from campaigns.engine.temperaments import Filters, correct, predict

_READING_WINS = 60
_LEAST_WINS, _AFTER_DAYS = 10, 1 / 24  # a small campaign takes a rougher reading once so long has passed
_WIN_NOISE = 1.3  # the variance of a reading of one win
_LEAST_NOISE = 0.01**2
_SLOPE_ERROR = 0.2  # of the change in spend that the curves give to a change of bid
_CORRECTED_WINS, _SHUT_OUT_WINS = 30, 15
_UNKNOWN = 30.0
_MOST_SHIFT = 5  # of log spend, between the present level and the expected one


@dataclass(frozen=True)
class Gathered:
    """The reports since the last reading."""

    wins: Number
    spend: Number
    exposure: Number  # auctions, each weighed by what its bid spends over what the anchor does
    distance: Number  # the same, times the log bid's distance from the anchor


@dataclass(frozen=True)
class Drift:
    anchor: Number  # the log bid of the last reading, at the usual prices
    read_at: Moment
    seen_until: Moment
    gathered: Gathered
    filters: Filters  # their levels are less the anchor, so they have no currency

    @property
    def begun(self) -> Bools:
        return self.read_at > -np.inf

    def days_until(self, time: Floats, situation: Situation) -> Floats:
        """Counts from the last reading. Before the first, it gives enough for any swing to be unknown."""
        return clip((time - np.where(self.begun, self.read_at, -1e18)) / situation.day_seconds, 0, _UNKNOWN)


def follow_drift(
    drift: Drift, situation: Situation, sightings: Sightings, curves: Curves, correction: Floats, cliff: Bools
) -> Drift:
    """Takes a reading where one is due. At a cliff none is, as spend there follows the bid's last digits."""
    # A reading cannot be taken back, so after a large correction the open reports are read anew.
    drift = _forget_level(drift, correction > _CORRECTED_WINS * curves.win_price, -np.inf)
    drift = _gather(drift, sightings, curves)
    gathered, days = drift.gathered, drift.days_until(drift.seen_until, situation)
    # Wins that should have come count too, or a market that has shut us out would never be read.
    expected = gathered.exposure * np.exp(drift.filters.level + drift.anchor) / (curves.win_price + TINY)
    # Until a market has shown its swings, a lower bid that wins nothing is taken for a reserve price.
    shut_out = drift.begun & (gathered.wins == 0) & (expected > _SHUT_OUT_WINS) & (gathered.distance < 0)
    drift = _forget_level(drift, cliff | (shut_out & (drift.filters.shown < 1)), drift.seen_until)
    needed = np.where(drift.begun & (days >= _AFTER_DAYS), _LEAST_WINS, _READING_WINS)
    due = curves.known & ~cliff & (np.maximum(gathered.wins, drift.begun * expected) >= needed)
    if not due.any():
        return drift

    step = gathered.distance / (gathered.exposure + TINY)
    anchor = drift.anchor + step
    move = curves.log_spend_at(anchor) - curves.log_spend_at(drift.anchor)
    spend = (gathered.spend + curves.win_price / 2) / (gathered.exposure + TINY)
    reading = np.log(spend + TINY) + move - anchor
    filters = predict(
        drift.filters,
        days=days,
        shift=np.where(drift.begun, move - step, reading - drift.filters.level),
        doubt=np.where(drift.begun, _SLOPE_ERROR * move, _UNKNOWN),
    )
    noise = _WIN_NOISE / (gathered.wins + 1) + _LEAST_NOISE
    filters = correct(filters, reading=reading, noise=noise, days=days * drift.begun)
    read = Drift(anchor, drift.seen_until, drift.seen_until, Gathered(*np.zeros((4, len(due)))), filters)
    return choose(due, read, drift)


def expected_curves(drift: Drift, situation: Situation, curves: Curves, start: Floats, end: Floats) -> Curves:
    """The curves of the moment, moved to the mean level that is expected between two times."""
    span = (end - start) / situation.day_seconds
    level = drift.filters.mean_level(wait=drift.days_until(start, situation), span=span) + drift.anchor
    return curves.moved(
        drift.begun * clip(level - curves.log_spend_at(drift.anchor), -_MOST_SHIFT, _MOST_SHIFT)
    )


def _forget_level(drift: Drift, rows: Bools, seen_until: Floats | float) -> Drift:
    """Starts the readings afresh. What has been learned of the market's temperament stays."""
    if not rows.any():
        return drift
    zero = np.zeros(len(rows))
    afresh = replace(
        drift,
        read_at=zero - np.inf,
        seen_until=zero + seen_until,
        gathered=Gathered(*[zero] * 4),
        filters=replace(drift.filters, readings=zero),
    )
    return choose(rows, afresh, drift)


def _gather(drift: Drift, sightings: Sightings, curves: Curves) -> Drift:
    count, row, before = len(drift.anchor), sightings.campaign, drift.gathered
    anchor = np.where(drift.begun | (before.exposure > 0), drift.anchor + sightings.revision, curves.centre)
    span = np.maximum(sightings.end - sightings.start, 1e-6)
    seen, final = (
        clip((until[row] - sightings.start) / span, 0, 1)
        for until in (drift.seen_until, sightings.final_until)
    )
    new = np.maximum(final - seen, 0) * curves.known[row]
    relative = curves.log_spend_at(sightings.log_bid, row) - curves.log_spend_at(anchor)[row]
    exposure = new * sightings.auctions * np.exp(relative)
    gathered = Gathered(
        wins=before.wins + add_up(row, new * sightings.wins, count),
        spend=before.spend * np.exp(sightings.revision) + add_up(row, new * sightings.spend, count),
        exposure=before.exposure + add_up(row, exposure, count),
        distance=before.distance + add_up(row, exposure * (sightings.log_bid - anchor[row]), count),
    )
    seen_until = np.maximum(drift.seen_until, sightings.final_until)
    return replace(drift, anchor=anchor, seen_until=seen_until, gathered=gathered)
