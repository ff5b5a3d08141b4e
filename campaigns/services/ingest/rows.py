"""One reported stat, and the checks that need nothing but the row itself."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from campaigns import limits
from campaigns.described import about
from campaigns.errors import Problem, Refused
from campaigns.money import AMOUNT_STEP, BID_STEP, CONVERSION_STEP, ZERO

Id = Annotated[int, Meta(ge=1, le=limits.LARGEST_ID)]
Count = Annotated[int, Meta(ge=0, le=limits.LARGEST_COUNT)]
Moment = Annotated[datetime, Meta(tz=True)]

LONGEST_SOURCE = 100
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")
_WHOLE_NUMBER = f"a whole number from 0 to {limits.LARGEST_COUNT:,}"
_TIME = "an RFC 3339 time with an offset, such as 2026-03-01T09:30:00Z"
_LARGEST = {"bid": limits.LARGEST_BID, "spend": limits.LARGEST_AMOUNT, "conversions": limits.LARGEST_COUNT}
_EXPECTED = {
    "campaign": "a campaign's id",
    "arm": "an arm's id",
    "source": f"text of at most {LONGEST_SOURCE} characters, with no null character",
    **dict.fromkeys(["start", "end", "as_of"], _TIME),
    **dict.fromkeys(["requests", "auctions", "impressions"], _WHOLE_NUMBER),
    **{name: f"a number from 0 to {largest:,}" for name, largest in _LARGEST.items()},
}


class Stat(msgspec.Struct, kw_only=True, forbid_unknown_fields=True, gc=False):
    """What one bid bought in a span. A stat with the same campaign, source, arm and start replaces it."""

    campaign: Annotated[Id, about("The bid's `campaign`.")]
    start: Annotated[Moment, about("Of the span. A source's spans must not overlap.")]
    end: Annotated[Moment, about("Of the span, which excludes it. At most 7 days after the start.")]
    bid: Annotated[
        Decimal | None,
        about("The `bid` that was followed, or 0 for none. An external campaign may leave it out."),
    ] = None
    requests: Annotated[
        Count | None, about("Eligible auctions seen, entered or not. An external campaign may leave it out.")
    ] = None
    auctions: Annotated[Count | None, about("Those that were entered. By default, all the requests.")] = None
    impressions: Annotated[Count, about("Auctions won and billed.")]
    spend: Annotated[Decimal, about("What they cost in all, and not a CPM. It is kept to 9 places.")]
    conversions: Annotated[
        Decimal | None, about("Views, which a video campaign must give. For awareness it is the impressions.")
    ] = None
    source: Annotated[str, Meta(max_length=LONGEST_SOURCE), about("The server's name, as in its polls.")] = ""
    arm: Annotated[Id | None, about("The arm whose bid was followed, in an experiment.")] = None
    as_of: Annotated[
        Moment | None,
        about("When these figures last changed, so that an older version cannot win. By default, now."),
    ] = None

    @property
    def entered(self) -> int:
        """The auctions, or the nearest count that it gives."""
        return next(count for count in (self.auctions, self.requests, self.impressions) if count is not None)


_FIELDS = {field.name: field for field in msgspec.structs.fields(Stat)}


class Unreadable(Refused):
    def __init__(self, problems: list[Problem], stats: list[Stat | None]) -> None:
        super().__init__(problems)
        self.stats = stats  # None in place of each row at fault


def parse_stats(data: Any) -> list[Stat]:
    """Stats from decoded JSON, or dicts of the same values. It refuses with every bad row and field."""
    if not isinstance(data, list):
        raise Refused([Problem("Send a list of stats, even for one.")])
    try:
        return msgspec.convert(data, list[Stat])
    except (msgspec.ValidationError, ValueError):
        problems: list[Problem] = []
        stats = [_parse_slowly(item, row, problems) for row, item in enumerate(data)]
    if problems:
        raise Unreadable(problems, stats)
    return [stat for stat in stats if stat]


def _parse_slowly(item: Any, row: int, problems: list[Problem]) -> Stat | None:
    if not isinstance(item, dict):
        problems.append(Problem("Each stat is an object of fields.", row=row))
        return None
    found = [Problem("Not a field of a stat.", name, row) for name in item if name not in _FIELDS]
    values = {}
    for name, field in _FIELDS.items():
        if name in item:
            try:
                values[name] = msgspec.convert(_whole(item[name]), field.type)
            except (msgspec.ValidationError, ValueError):
                found.append(_not_as_expected(name, row))
        elif field.required:
            found.append(Problem("This field is required.", name, row))
    problems += found
    return None if found else Stat(**values)


def _whole(value: Any) -> Any:
    """JSON does not tell 12 from 12.0, and some encoders write the latter."""
    if isinstance(value, Decimal | float):
        with suppress(ArithmeticError, ValueError):
            if -limits.LARGEST_ID <= value <= limits.LARGEST_ID and value == int(value):
                return int(value)
    return value


def _not_as_expected(name: str, row: int) -> Problem:
    return Problem(f"Must be {_EXPECTED[name]}.", name, row)


def row_problems(stat: Stat, row: int, *, latest: datetime) -> Iterator[Problem]:
    for name, largest in _LARGEST.items():
        value = getattr(stat, name)
        if value is not None and not (value.is_finite() and 0 <= value <= largest):
            yield _not_as_expected(name, row)
    if stat.source and _UNSTORABLE.search(stat.source):
        yield _not_as_expected("source", row)
    auctions = stat.entered
    if stat.requests is not None and auctions > stat.requests:
        yield Problem(f"More auctions ({auctions:,}) than requests ({stat.requests:,}).", "auctions", row)
    if stat.impressions > auctions:
        message = f"More impressions ({stat.impressions:,}) than auctions ({auctions:,})."
        yield Problem(message, "impressions", row)
    if stat.as_of and not limits.EARLIEST_TIME <= stat.as_of <= latest:
        yield Problem("This time is not possible. Check the server's clock and the offset.", "as_of", row)
    if stat.end > latest:
        field = "start" if stat.start > latest else "end"
        yield Problem("This time is in the future. Check the server's clock and the offset.", field, row)
    elif stat.end <= stat.start:
        yield Problem("The end must come after the start.", "end", row)
    elif stat.end - stat.start > limits.LONGEST_SPAN:
        yield Problem(f"One stat can span at most {limits.LONGEST_SPAN.days} days.", "end", row)


class Stored(msgspec.Struct, gc=False):
    """A row of IntervalStat."""

    campaign_id: int
    source: str
    arm_id: int | None
    start: datetime
    end: datetime
    bid: Decimal
    requests: int
    auctions: int
    impressions: int
    spend: Decimal
    conversions: Decimal
    suspect: bool = False
    as_of: datetime | None = None

    @property
    def identity(self) -> tuple[int, str, int, datetime]:
        return self.campaign_id, self.source, self.arm_id or 0, self.start


def as_stored(stat: Stat, *, awareness: bool, now: datetime) -> Stored:
    """The stat is rounded here, once, so that the totals add up the very digits that are stored."""
    conversions = Decimal(stat.impressions) if awareness or stat.conversions is None else stat.conversions
    has_traffic = stat.requests is not None or stat.auctions is not None
    return Stored(
        stat.campaign,
        stat.source,
        stat.arm,
        stat.start.astimezone(UTC),
        stat.end.astimezone(UTC),
        stat.bid.quantize(BID_STEP) if stat.bid and has_traffic else ZERO,  # 0 keeps it out of the fit
        stat.entered if stat.requests is None else stat.requests,
        stat.entered,
        stat.impressions,
        stat.spend.quantize(AMOUNT_STEP),
        conversions.quantize(CONVERSION_STEP),
        as_of=stat.as_of.astimezone(UTC) if stat.as_of else now,
    )
