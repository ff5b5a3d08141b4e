"""What it takes to win in each placement, as far as wins and losses have shown it.

The log of the best rival's price is normal in a slot, with one of a few spreads, about a level of its own:

    level = market + slope x log floor + one term for each group (exchange, site) + the slot's term + tide

Each term has a normal belief, which an outcome updates by matching moments, as in TrueSkill (Herbrich et
al., 2006). How much groups and slots differ, and which spreads are common, are learned by following the
gradient of the likelihood. So a new slot starts from its site, and slots that are all alike act as one.
"""

import json
import struct
from collections import OrderedDict
from dataclasses import asdict, dataclass, field
from math import erfc, exp, log, pi, sqrt
from typing import NamedTuple, Self
from zlib import crc32

SPREADS = (0.1, 0.23, 0.5, 1.15)  # from one steady rival to the open market of a real log
MOST_SLOTS, MOST_GROUPS = 30_000, 15_000  # those that were not heard of for longest make room

_NOISES = tuple(spread**2 for spread in SPREADS)
_FLOORS_PER_LOG = 2  # a slot whose floor moves by about two thirds is another slot
_DEPTHS = 4  # groups that lie deeper differ as much as the last
_SLOT_DRIFT = 1e-4  # variance that a level gains with each outcome, as a part of its noise
_GROUP_DRIFT, _MARKET_DRIFT = 1e-6, 1e-7
_TIDE_STEP = 0.001
_VARIANCE_STEP, _SHARE_STEP = 0.3, 0.08
_LEAST_VARIANCE, _MOST_VARIANCE = 1e-3, 8.0
_LEAST_SHARE, _LEAST_FIT = 0.01, 1e-3  # no spread is ever ruled out, in the market or in a slot
_MOST_SURPRISE = 6.0  # standard deviations, so that one odd outcome cannot undo the rest
_ROOT_HALF, _PEAK = sqrt(0.5), 1 / sqrt(2 * pi)

# Packed, they take a third of the memory, and the garbage collector never sees them.
_GROUP = struct.Struct("<I2d")  # key, precision, precision x mean
_SLOT = struct.Struct(f"<Id{3 * len(SPREADS)}d")  # key, outcomes, then those two and the fit, by spread
_NEW_GROUP = _GROUP.pack(0, 0, 0)
_NEW_SLOT = _SLOT.pack(0, 0, *(0, 0, 1) * len(SPREADS))


class Outlook(NamedTuple):
    """The belief about the log of the price to beat in one slot."""

    outcomes: float  # that it has learned from there
    curves: list[tuple[float, float, float]]  # by spread: a weight, a mean and a standard deviation


@dataclass(slots=True)
class _Market:
    """What slots have in common. Those with a floor are a market apart, as a floor tells of its rivals."""

    level: float
    first_log_floor: float
    level_variance: float = 1.0
    slope: float = 0.8
    slope_variance: float = 0.1
    group_variances: list[float] = field(default_factory=lambda: [0.08] + [0.3] * (_DEPTHS - 1))
    slot_variances: list[float] = field(default_factory=lambda: [0.2 + 0.8 * noise for noise in _NOISES])
    shares: list[float] = field(default_factory=lambda: [0.1, 0.15, 0.3, 0.45])  # of slots, by spread


class _Place(NamedTuple):
    """A slot, and what the market and its groups lead one to expect of it."""

    key: int
    record: tuple[float, ...]
    mean: float
    variance: float
    log_floor: float  # against the market's first
    groups: list[tuple[int, int, float, float]]  # each one's key, depth, mean and variance


class Rivals:
    def __init__(self) -> None:
        self.wins = 0
        self._tide = 0.0  # moves every slot at once, as the time of day does
        self._markets: list[_Market | None] = [None, None]  # without a floor, and with one
        self._groups, self._slots = OrderedDict[int, bytes](), OrderedDict[int, bytes]()

    def outlook(self, placement: tuple[str, ...], floor: float) -> Outlook | None:
        """None until an outcome has come from this kind of market."""
        if not (market := self._markets[floor > 0]):
            return None
        _, record, prior_mean, prior_variance, _, _ = self._find(market, placement, floor)
        curves, at = [], 2
        for noise, own, share in zip(_NOISES, market.slot_variances, market.shares, strict=True):
            prior_precision = 1 / (prior_variance + own)
            variance = 1 / (prior_precision + record[at])
            mean = variance * (prior_mean * prior_precision + record[at + 1])
            curves.append((share * record[at + 2], mean + self._tide, sqrt(variance + noise)))
            at += 3
        return Outlook(record[1], curves)

    def learn(
        self, placement: tuple[str, ...], floor: float, price: float, *, won: bool, is_exact: bool = False
    ) -> None:
        """The best rival was under `price` if it `won`, at it if that `is_exact`, and otherwise above it."""
        log_price = log(price) - self._tide
        if not (market := self._markets[floor > 0]):
            market = self._markets[floor > 0] = _Market(log_price, log(floor) if floor else 0)
        place = self._find(market, placement, floor)
        self.wins += won
        self._learn_above(market, place, *self._learn_slot(market, place, log_price, won, is_exact))

    def dump(self) -> bytes:
        markets = [market and asdict(market) for market in self._markets]
        head = {"wins": self.wins, "tide": self._tide, "markets": markets, "groups": len(self._groups)}
        return b"".join([json.dumps(head).encode(), b"\n", *self._groups.values(), *self._slots.values()])

    @classmethod
    def load(cls, dumped: bytes) -> Self:
        line, _, records = dumped.partition(b"\n")
        head, rivals = json.loads(line), cls()
        rivals.wins, rivals._tide = head["wins"], head["tide"]
        rivals._markets = [fields and _Market(**fields) for fields in head["markets"]]
        split = head["groups"] * _GROUP.size
        rivals._groups, rivals._slots = _by_key(_GROUP, records[:split]), _by_key(_SLOT, records[split:])
        return rivals

    def _find(self, market: _Market, placement: tuple[str, ...], floor: float) -> _Place:
        log_floor = log(floor) - market.first_log_floor if floor else 0.0
        mean = market.level + market.slope * log_floor
        variance = market.level_variance + market.slope_variance * log_floor * log_floor
        key, groups, depth = int(floor > 0), [], 0
        for name in placement[:-1]:
            key = crc32(f"{name}\0".encode(errors="surrogatepass"), key)
            _, precision, pull = _GROUP.unpack(self._groups.get(key, _NEW_GROUP))
            own = 1 / (1 / market.group_variances[depth] + precision)
            groups.append((key, depth, pull * own, own))
            mean += pull * own
            variance += own
            if depth < _DEPTHS - 1:
                depth += 1
        name = f"{placement[-1] if placement else ''}\0{round(log_floor * _FLOORS_PER_LOG)}"
        key = crc32(name.encode(errors="surrogatepass"), key)
        return _Place(key, _SLOT.unpack(self._slots.get(key, _NEW_SLOT)), mean, variance, log_floor, groups)

    def _learn_slot(
        self, market: _Market, place: _Place, log_price: float, won: bool, is_exact: bool
    ) -> tuple[float, float]:
        """Returns the likelihood's first and second derivative by `place.mean`, each over the likelihood."""
        record, steps = list(place.record), []
        before = after = first = second = tide = 0.0
        for index, noise in enumerate(_NOISES):
            at, own = 2 + 3 * index, market.slot_variances[index]
            precision, pull, fit = record[at : at + 3]
            prior_variance = place.variance + own
            variance = 1 / (1 / prior_variance + precision)
            mean = variance * (place.mean / prior_variance + pull)
            deviation = sqrt(variance + noise)
            chance, slope, bend = _evidence(log_price - mean, deviation, won, is_exact)

            left = 1 - variance * bend
            precision += bend / left
            kept = 1 / (1 + _SLOT_DRIFT * noise * precision)
            pull += (slope + mean * bend) / left
            record[at : at + 3] = precision * kept, pull * kept, fit * chance

            # A slot that is well known says little more about its groups, however busy it is.
            reliance = variance / prior_variance
            weight = market.shares[index] * fit
            own_first, own_second = slope * reliance, (slope * slope - bend) * reliance * reliance
            by_variance = own * (own_first * (mean - place.mean) / prior_variance + own_second / 2)
            steps.append((weight, weight * chance, by_variance))
            before += weight
            weight *= chance
            after += weight
            first += weight * own_first
            second += weight * own_second
            tide += weight * slope * min(deviation, 1)

        self._tide += _TIDE_STEP * tide / after
        shares, total = market.shares, sum(market.shares)
        best_fit = max(record[4::3])
        for index, (weight_before, weight_after, by_variance) in enumerate(steps):
            belief = weight_after / after
            share = shares[index] / total * exp(_SHARE_STEP * (belief - weight_before / before))
            shares[index] = max(share, _LEAST_SHARE)
            market.slot_variances[index] = _stepped(market.slot_variances[index], 4 * belief * by_variance)
            record[4 + 3 * index] = record[4 + 3 * index] / best_fit + _LEAST_FIT
        _keep(self._slots, place.key, _SLOT.pack(place.key, record[1] + 1, *record[2:]), MOST_SLOTS)
        return first / after, second / after

    def _learn_above(self, market: _Market, place: _Place, first: float, second: float) -> None:
        bend = max(first * first - second, 0)
        for key, depth, mean, variance in place.groups:
            _, precision, pull = _GROUP.unpack(self._groups.get(key, _NEW_GROUP))
            left, usual = 1 - variance * bend, market.group_variances[depth]
            kept = 1 / (1 + _GROUP_DRIFT * precision)
            precision, pull = precision + bend / left, pull + (first + mean * bend) / left
            _keep(self._groups, key, _GROUP.pack(key, precision * kept, pull * kept), MOST_GROUPS)
            by_variance = variance / usual * (first * mean + second * variance / 2)
            market.group_variances[depth] = _stepped(usual, by_variance)
        market.level += market.level_variance * first
        market.level_variance += _MARKET_DRIFT - market.level_variance**2 * bend
        market.slope += market.slope_variance * place.log_floor * first
        market.slope_variance -= (market.slope_variance * place.log_floor) ** 2 * bend


def _evidence(gap: float, deviation: float, won: bool, is_exact: bool) -> tuple[float, float, float]:
    """An outcome's likelihood at `gap` above the mean, and how its log rises and bends with the mean."""
    z = max(min(gap / deviation, _MOST_SURPRISE), -_MOST_SURPRISE)
    density = _PEAK * exp(-z * z / 2)
    if is_exact:
        return density / deviation, z / deviation, 1 / deviation**2
    if not won:
        z = -z
    chance = erfc(-z * _ROOT_HALF) / 2
    ratio = density / chance
    return chance, (-ratio if won else ratio) / deviation, ratio * (ratio + z) / deviation**2


def _stepped(variance: float, gradient: float) -> float:
    """A variance after one step along the gradient by its log."""
    stepped = variance * exp(_VARIANCE_STEP * max(min(gradient, 1), -1))
    return max(min(stepped, _MOST_VARIANCE), _LEAST_VARIANCE)


def _keep(records: OrderedDict[int, bytes], key: int, record: bytes, most: int) -> None:
    records[key] = record
    records.move_to_end(key)
    if len(records) > most:
        records.popitem(last=False)


def _by_key(layout: struct.Struct, records: bytes) -> OrderedDict[int, bytes]:
    return OrderedDict((fields[0], layout.pack(*fields)) for fields in layout.iter_unpack(records))
