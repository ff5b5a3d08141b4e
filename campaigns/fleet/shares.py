"""How much room each holder gets: a few cycles of its fraction of the traffic, and more when it runs low.

The rest stays in the pool, where a server that needs it gets it at once, and a server that dies cannot take
it along. A cut costs its holder a request, so room is taken back only when it is needed or far too large.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal

from campaigns.fleet.books import Books
from campaigns.fleet.entries import Holder, Reported
from campaigns.money import AMOUNT_PLACES, AMOUNT_STEP, ZERO

_CYCLES, _LEAST_SECONDS = 3, 8.0  # of spend, that an allowance has room for
_TELLING_REQUESTS = 100
_OVERDUE_SECONDS = 30.0
_CHANCE_SIGMAS, _SPARE_OFFERS = 2, 2
_GROWTH = 4  # the most that one renewal multiplies a holder's room by
_RENEW_WITH = 1 / 3  # of its room left
_ALONE_TIMES, _ALONE_OFFERS = 4, 200  # a server with no rival gets this much, so it seldom has to ask
_FAR_TOO_LARGE = 4
_RESERVED_TIMES = 2  # so that reservations which fill the room can double in each cycle
_IN_TRANSIT_SECONDS = 4.0  # of spend, for money that is on its way from one server to another
_MOST_MARGIN, _MOST_FOR_AN_OFFER_EACH = 0.2, 0.5  # of a day's budget


@dataclass(frozen=True, slots=True)
class Demand:
    now: float
    offer: float  # what a high offer reserves
    cycle_seconds: float

    @property
    def seconds(self) -> float:
        return max(_CYCLES * self.cycle_seconds, _LEAST_SECONDS)


def note_use(holder: Holder, demand: Demand) -> None:
    """Takes in what a holder says it used. One that ran low gets room for the pace at which it did."""
    used, room = float(holder.used) - holder.raised_from, float(holder.allowance) - holder.raised_from
    if holder.renew_from and holder.used >= holder.renew_from:
        at_that_pace = used / max(demand.now - holder.raised_at, 0.1) * demand.seconds
        # Its room may have been small only because money was scarce.
        most = _GROWTH * max(room, demand.offer, holder.need / 2)
        holder.need, holder.asked_at = min(at_that_pace, most), demand.now


def share_out(
    books: Books,
    demand: Demand,
    *,
    free: Decimal,
    reports: Mapping[int, Reported],
    unasking: Collection[int],
) -> None:
    """`free` is what the ceiling leaves. `reports` and `unasking`, those that never renew, are by server."""
    for holder in books:
        _follow_traffic(
            holder, reports.get(holder.server, Reported()), demand, asks=holder.server not in unasking
        )
    present = [holder for holder in books if not (holder.is_absent or holder.is_awaited)]
    rooms = [float(max(holder.allowance - holder.known, ZERO)) for holder in present]
    # What has been cut and not confirmed is on its way back, and must not be asked for twice.
    soon_free = float(free + sum(holder.stranded - holder.lost for holder in present))
    targets = _targets(books, present, rooms, demand, max(soon_free + sum(rooms), 0), unasking)
    lacking = sum(max(target - room, 0) for target, room in zip(targets, rooms, strict=True))
    is_short = soon_free < 0.75 * lacking
    # Among many, each may have only a little too much while one has nothing.
    is_one_dry = any(
        room + soon_free < target / 2 and target >= demand.offer
        for room, target in zip(rooms, targets, strict=True)
    )
    part = min(float(free) / lacking, 1) if lacking else 0

    for holder in books:
        if holder.is_absent:
            books.cut_to(holder, holder.known)
    for holder, room, target in sorted(zip(present, rooms, targets, strict=True), key=lambda row: -row[2]):
        if soon_free < 0 or is_one_dry:
            spare = 0.0
        else:
            spare = target / 4 if is_short else _FAR_TOO_LARGE * (target + demand.offer)
        if room > target + spare + float(AMOUNT_STEP):
            books.cut_to(holder, holder.known + _amount(target))
            _mark(holder, demand)
        elif room < max(target * (0.9 if len(present) > 1 else 1), min(target, demand.offer)):
            wanted = max(room + part * (target - room), min(target, demand.offer))
            # What it still holds from before a cut costs the pool nothing.
            taken = max(holder.held, holder.spent)
            allowance = min(holder.known + _amount(wanted), taken + max(free, ZERO))
            if allowance > holder.allowance:
                free -= max(allowance - taken, ZERO)
                books.raise_to(holder, allowance)
                _mark(holder, demand)
        holder.renew_from = _renew_from(holder, demand)


def margin(books: Books, demand: Demand, *, day_budget: float) -> Decimal:
    """What the ceiling must allow beyond one server's needs, for divided money is used less well.

    Stranded money is part of it, or a few dead servers would stop the campaign. So is what open offers
    reserve, or one that wins few of its bids would starve.
    """
    present = [holder for holder in books if not holder.is_absent]
    reserved = _RESERVED_TIMES * sum(holder.reserved for holder in present)
    idle = sum((holder.stranded for holder in books), _amount(min(reserved, _MOST_MARGIN * day_budget)))
    if len(present) < 2:
        return idle
    per_second = (books.cycle_spend or 0) / demand.cycle_seconds
    chance = sum(_chance(fraction * per_second * demand.seconds, demand) for fraction in _fractions(present))
    most = max(
        _MOST_MARGIN * day_budget, min(len(present) * demand.offer, _MOST_FOR_AN_OFFER_EACH * day_budget)
    )
    return idle + _amount(min(chance + _IN_TRANSIT_SECONDS * per_second, most))


def _follow_traffic(holder: Holder, reported: Reported, demand: Demand, *, asks: bool) -> None:
    """Requests a second, believed as soon as there are enough of them to tell a change from chance."""
    if not holder.counted_until:
        holder.requests, holder.counted_until = reported.requests, demand.now
    until = reported.until
    if asks:  # a server with no requests may send no stats, and will ask when it has some again
        until = max(until, demand.now - max(demand.seconds, _OVERDUE_SECONDS))
    if (seconds := until - holder.counted_until) <= 0:
        return
    count = max(reported.requests - holder.requests, 0)
    kept = math.exp(-max(count, holder.traffic * seconds) / _TELLING_REQUESTS) if holder.traffic else 0
    holder.traffic = kept * (holder.traffic or 0) + (1 - kept) * count / seconds
    holder.requests, holder.counted_until = reported.requests, until
    if until > holder.asked_at:
        holder.need /= 2  # its stats now show what made it ask


def _fractions(holders: Sequence[Holder]) -> list[float]:
    """Each holder's fraction of the traffic. One that has not reported yet is taken to have an equal part."""
    counted = [holder.traffic for holder in holders if holder.traffic is not None]
    total = sum(counted) * len(holders) / max(len(counted), 1)
    return [h.traffic / total if total and h.traffic is not None else 1 / len(holders) for h in holders]


def _targets(
    books: Books,
    holders: Sequence[Holder],
    rooms: Sequence[float],
    demand: Demand,
    room: float,
    unasking: Collection[int],
) -> list[float]:
    """The room that each should have: first for its likely spend, and then for chance."""
    usual = room if books.cycle_spend is None else books.cycle_spend * demand.seconds / demand.cycle_seconds
    if len(holders) == 1:
        most = max(_ALONE_TIMES * usual, _ALONE_OFFERS * demand.offer, _need(holders[0]))
        return [room if holders[0].server in unasking else min(room, most)]
    likely = [
        fraction * max(usual, room) if holder.server in unasking else max(fraction * usual, _need(holder))
        for holder, fraction in zip(holders, _fractions(holders), strict=True)
    ]
    # Less than one offer buys nothing, so scarce room goes whole to the busiest, and stays where it is.
    order = sorted(range(len(holders)), key=lambda i: -likely[i] * (2 if rooms[i] >= demand.offer else 1))
    targets, left, unplaced = [0.0] * len(holders), room, sum(likely)
    for i in order:
        if left >= 0.999 * demand.offer or i == order[0]:
            targets[i] = min(max(likely[i] * min(left / (unplaced or 1), 1), demand.offer), left)
        left, unplaced = left - targets[i], unplaced - likely[i]
    chances = [_chance(target, demand) if target > 0 else 0.0 for target in targets]
    part = min(left / (sum(chances) or 1), 1)
    return [target + part * chance for target, chance in zip(targets, chances, strict=True)]


def _need(holder: Holder) -> float:
    """It cannot renew while offers from before a midnight are open, so it keeps the room that they took."""
    return holder.need if holder.used else max(holder.need, _RESERVED_TIMES * holder.reserved)


def _chance(spend: float, demand: Demand) -> float:
    return _CHANCE_SIGMAS * math.sqrt(spend * demand.offer) + _SPARE_OFFERS * demand.offer


def _mark(holder: Holder, demand: Demand) -> None:
    holder.raised_at, holder.raised_from = demand.now, float(holder.known)


def _renew_from(holder: Holder, demand: Demand) -> Decimal | None:
    if holder.cut_expires or holder.earlier or holder.has_write_offs:
        return ZERO  # at once, so that the money comes back
    room = float(holder.allowance) - holder.raised_from
    start = holder.allowance - _amount(max(_RENEW_WITH * room, demand.offer)) + AMOUNT_STEP
    # One that has already asked is not forgotten, and gets more as soon as there is some.
    return start if start > holder.known else None


def _amount(value: float) -> Decimal:
    return Decimal(f"{value:.{AMOUNT_PLACES}f}")
