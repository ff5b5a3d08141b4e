"""One auction entered, and what each of its notices does to the book."""

from datetime import timedelta
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING

from .spans import ZERO, Span

if TYPE_CHECKING:
    from .book import Book

Number = Decimal | float | str

AMOUNT_STEP = Decimal("1e-9")  # the service keeps nine places, so both sides add up the same digits
LARGEST_PRICE = 10**9
_LONGEST_HOLD_SECONDS = 7 * 86_400


class Offer:
    """One auction entered. Tell it the outcome; a notice that comes twice counts once."""

    __slots__ = ("_book", "_number", "_span", "arm", "counted", "full_price", "price")

    def __init__(
        self, book: "Book", span: Span, price: Decimal, number: int, full_price: Decimal | None = None
    ) -> None:
        self.price = price
        self.full_price = full_price or price  # the bid times the rate, of which a shaded `price` is a part
        self.counted = ZERO  # the spend that notices to this very object have added
        self.arm = span.arm
        self._book, self._span, self._number = book, span, number

    @property
    def price_cpm(self) -> Decimal:
        """OpenRTB's `price`."""
        return self.price * 1000

    @property
    def ticket(self) -> str:
        """Digits and dashes, by which `Client.resume` finds it. Sign it before it leaves your hands."""
        ticket = f"{self._span.name}-{self._number}-{int(self.price / AMOUNT_STEP)}"
        return ticket if self.price == self.full_price else f"{ticket}-{int(self.full_price / AMOUNT_STEP)}"

    @property
    def awaits_bill(self) -> bool:
        """Whether it has been `awarded`, and not yet `won`."""
        with self._book.lock:
            return self._number in self._span.estimates and self._number not in self._span.notices

    def awarded(self, *, hold_seconds: float, price: Number | None = None) -> bool:
        """The auction is won, and the bill may yet come. It counts nothing, and holds the price so long.

        `price` takes the place of one that `won` only assumes. It returns False after an award or a bill.
        """
        told, hold = None if price is None else _amount(price), hold_of(hold_seconds)
        book, span, number = self._book, self._span, self._number
        with book.lock, book.outbox.together():
            if number in span.notices:
                if told is not None and number in span.estimates:
                    self.counted += book.correct_price(span, number, told, is_final=False)
                return False
            is_first = number not in span.estimates
            if is_first and hold:
                book.hold_longer(span, number, self.price, hold)
            if is_first or told is not None:
                book.outbox.keep_estimate(span, number, told)
            return is_first

    def won(self, price: Number, *, is_assumed: bool = False) -> bool:
        """`price` is what this one impression cost, not a CPM. It counts even after `lost`.

        One that `is_assumed` gives way to a price that is told, earlier or later. Like `viewed`, it returns
        False if the impression had been counted before.
        """
        paid, book, span, number = _amount(price), self._book, self._span, self._number
        with book.lock:
            if number in span.notices:
                if not is_assumed and number in span.estimates:
                    self.counted += book.correct_price(span, number, paid, is_final=True)
                return False
            with book.outbox.together():
                if is_assumed:
                    told = span.estimates.get(number)
                    paid = paid if told is None else told
                    book.outbox.keep_estimate(span, number, paid)
                elif number in span.estimates:
                    book.outbox.drop_estimate(span, number)
                book.count_impression(span, number, offered=self.price, paid=paid)
            self.counted += paid
            return True

    def lost(self, winning_price: Number | None = None) -> None:
        """`winning_price` is what the winner paid for this one impression, if the notice says."""
        told = None if winning_price is None else _amount(winning_price)
        with self._book.lock:
            self._book.shading.lost(self._span, self._number, told)
            self._book.release(self._span, [self._number])

    def viewed(self) -> bool:
        """However late, the view counts in the span of its auction, which is sent again."""
        with self._book.lock:
            if -self._number in self._span.notices:
                return False
            self._book.count_view(self._span, self._number)
            return True


def number_up_to(value: Number, name: str, largest: int) -> Decimal:
    try:
        number = value if isinstance(value, Decimal) else Decimal(str(value))
        if ZERO <= number <= largest:
            return number
    except InvalidOperation:
        pass
    raise ValueError(f"The {name} must be a number from 0 to {largest:,}, not {value!r}.")


def hold_of(seconds: float) -> timedelta:
    if not 0 <= seconds <= _LONGEST_HOLD_SECONDS:
        raise ValueError(f"A hold must be from 0 to {_LONGEST_HOLD_SECONDS:,} seconds, not {seconds!r}.")
    return timedelta(0, seconds)


def _amount(price: Number) -> Decimal:
    return number_up_to(price, "price", LARGEST_PRICE).quantize(AMOUNT_STEP)
