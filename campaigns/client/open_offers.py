"""The offers that hold their prices, each until a time of its own."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from itertools import takewhile

from .spans import ZERO, Span

# Roughly what each takes in CPython.
_SPAN_BYTES, _OFFER_BYTES, _NOTICE_BYTES, _ESTIMATE_BYTES = 2000, 300, 100, 200


class OpenOffers:
    """The offers that await their notice. It is not thread-safe: the book's lock guards it."""

    def __init__(self) -> None:
        # Prices and ends, by number. As objects, many offers would make the garbage collector stall.
        self._by_span: dict[Span, dict[int, tuple[Decimal, datetime]]] = {}
        self._first_end: dict[Span, datetime] = {}  # no offer of the span ends sooner
        self._unordered: set[Span] = set()  # whose offers do not end in the order they were made

    def __bool__(self) -> bool:
        return bool(self._by_span)

    def has(self, span: Span, number: int) -> bool:
        return number in self._by_span.get(span, ())

    def hold(self, span: Span, number: int, price: Decimal, until: datetime) -> None:
        """An offer that is open already is never held for less long."""
        offers = self._by_span.setdefault(span, {})
        if number in offers:
            if offers[number][1] >= until:
                return
            self._unordered.add(span)
        elif offers and next(reversed(offers.values()))[1] > until:
            self._unordered.add(span)
        offers[number] = price, until
        if until <= self._first_end.get(span, until):
            self._first_end[span] = until

    def close(self, span: Span, numbers: Iterable[int]) -> Decimal:
        """Returns what they still held."""
        offers = self._by_span.get(span, {})
        held = sum([offers.pop(number)[0] for number in numbers if number in offers], ZERO)
        if not offers:
            self._by_span.pop(span, None)
            self._first_end.pop(span, None)
            self._unordered.discard(span)
        return held

    def spans_due(self, now: datetime) -> list[Span]:
        return [span for span, end in self._first_end.items() if end <= now]

    def ended(self, span: Span, now: datetime) -> list[int]:
        """The numbers of the span's offers whose time is up. The caller must close them."""
        if not (offers := self._by_span.get(span)):
            return []
        if span not in self._unordered:
            return [number for number, _ in takewhile(lambda offer: offer[1][1] <= now, offers.items())]
        self._first_end[span] = min([end for _, end in offers.values() if end > now], default=now)
        return [number for number, (_, end) in offers.items() if end <= now]

    def memory_bytes(self) -> int:
        """An estimate, with the spans that the offers keep in memory."""
        return sum(
            _SPAN_BYTES
            + _OFFER_BYTES * len(offers)
            + _NOTICE_BYTES * len(span.notices)
            + _ESTIMATE_BYTES * len(span.estimates)
            for span, offers in self._by_span.items()
        )
