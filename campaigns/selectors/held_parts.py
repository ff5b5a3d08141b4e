"""Held money as a manager sees it: how much, by whom and for which day."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby

import msgspec

from campaigns.localtime import local_hour
from campaigns.models import sql
from campaigns.money import ZERO
from campaigns.selectors.doubts import NO_ALLOWANCE, Doubts
from campaigns.selectors.holds import Hold, holds_of
from campaigns.selectors.orders import OrderReport
from campaigns.selectors.standings import Terms

_NAMED_IN_A_DAY = 3  # the other servers in doubt are one part

_POLLING_SQL = """
SELECT campaign_id, source FROM campaigns_pool, jsonb_each(books -> 'holders') AS each(source, holder)
WHERE campaign_id = ANY(%s::bigint[]) AND arm = 0 AND NOT holder ? 'is_absent' ORDER BY source
"""


@dataclass(frozen=True)
class HeldPart:
    campaign_id: int
    day: date | None
    amount: Decimal
    sources: list[str]  # none: the servers that have no allowance
    is_in_doubt: bool
    campaign_name: str = ""


@dataclass(frozen=True)
class Held:
    parts: list[HeldPart]  # newest first
    today: date

    @property
    def total(self) -> Decimal:
        return sum((part.amount for part in self.parts), ZERO)

    @property
    def in_doubt(self) -> Decimal:
        return sum((part.amount for part in self.parts if part.is_in_doubt), ZERO)

    @property
    def sources(self) -> list[str]:
        """The sources whose holds can be settled."""
        return sorted({s for part in self.parts if part.is_in_doubt for s in part.sources or [NO_ALLOWANCE]})

    @property
    def fingerprint(self) -> str:
        return fingerprint(self.sources)


def fingerprint(sources: Collection[str]) -> str:
    """Tells whether a list of sources is still the one that a page showed."""
    return hashlib.blake2b(msgspec.json.encode(sorted(sources)), digest_size=8).hexdigest()


def held_for(standing: Terms) -> Held:
    return _held(holds_of({standing.campaign_id: standing.hour.day}), standing.hour.day, standing.now, {})


def held_for_order(report: OrderReport) -> Held:
    today = local_hour(report.order.advertiser.timezone, report.now).day
    names = {pk: campaign.name for pk, campaign in report.campaigns.items()}
    return _held(report.books.holds, today, report.now, names)


def _held(holds: Sequence[Hold], today: date, now: datetime, names: Mapping[int, str]) -> Held:
    ids, polling = {hold.campaign_id for hold in holds}, defaultdict(list)
    doubts = Doubts.of(ids, now=now)
    for pk, source in sql.fetch(_POLLING_SQL, [list(ids)]) if ids else ():
        polling[pk].append(source)
    parts = [
        HeldPart(hold.campaign_id, hold.day, *part, names.get(hold.campaign_id, ""))
        for hold in sorted(holds, key=lambda hold: hold.day or date.min, reverse=True)
        for part in _parts_of(hold, doubts, today, polling[hold.campaign_id])
    ]
    return Held(parts, today)


def _parts_of(
    hold: Hold, doubts: Doubts, today: date, polling: list[str]
) -> Iterator[tuple[Decimal, list[str], bool]]:
    found = list(doubts.within(hold, today))
    if awaited := hold.amount - sum(doubt.amount for doubt in found):
        yield awaited, polling, False
    named = [doubt for doubt in found if doubt.source != NO_ALLOWANCE]
    for _, group in groupby(enumerate(named), key=lambda each: min(each[0], _NAMED_IN_A_DAY)):
        some = [doubt for _, doubt in group]
        yield sum((doubt.amount for doubt in some), ZERO), [doubt.source for doubt in some], True
    yield from ((doubt.amount, [], True) for doubt in found if doubt.source == NO_ALLOWANCE)
