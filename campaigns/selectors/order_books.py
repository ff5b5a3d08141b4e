"""An order's accounts: for each segment, its budget, what was rolled into it, and what is spent or may be."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from itertools import pairwise, zip_longest

from campaigns.localtime import local_hour
from campaigns.models import Order, Segment, Share, sql
from campaigns.money import ZERO
from campaigns.selectors.spans import Span, spent_in

RECENT = timedelta(days=2)  # a segment that ended so long ago can still get the stat that passes it

# A pool's books outlast a day's grant where a server died holding money.
_PROMISES_SQL = """
SELECT g.campaign_id, g.day_start, g.day_end, g.spend_ceiling, COALESCE(d.spend, 0)
FROM campaigns_grant g LEFT JOIN campaigns_daytotal d USING (campaign_id, day)
WHERE g.campaign_id = ANY(%(ids)s::bigint[])
UNION ALL
SELECT campaign_id, period_start, NULL, committed, committed - outstanding FROM campaigns_pool
WHERE campaign_id = ANY(%(ids)s::bigint[]) AND arm = 0 AND outstanding > 0
UNION ALL
SELECT campaign_id, NULL, NULL, held_earlier, 0 FROM campaigns_pool
WHERE campaign_id = ANY(%(ids)s::bigint[]) AND arm = 0 AND held_earlier > 0
"""


@dataclass
class Account:
    """Of one segment."""

    segment: Segment
    rolled_in: Decimal = ZERO
    spent_by: dict[int, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    held: Decimal = ZERO  # may be spent and not reported: before today, or by campaigns that have left

    @property
    def budget(self) -> Decimal:
        return self.segment.budget + self.rolled_in

    @property
    def spent(self) -> Decimal:
        return sum(self.spent_by.values(), ZERO)

    @property
    def left(self) -> Decimal:
        return self.budget - self.spent - self.held


@dataclass
class Member:
    """A campaign that is in the order now."""

    share: Share
    spent_today: Decimal = ZERO
    ceiling_today: Decimal = ZERO  # the highest that a server may have followed
    held_earlier: Decimal = ZERO

    @property
    def promised(self) -> Decimal:
        """What its servers may spend today, or have spent, beyond their reports."""
        return max(self.ceiling_today - self.spent_today, ZERO)


@dataclass
class Books:
    order: Order
    accounts: list[Account]  # in order of time, up to the current one
    members: dict[int, Member]

    @property
    def current(self) -> Account:
        return self.accounts[-1]

    def hold(self, amount: Decimal, *, until: datetime | None) -> None:
        """Against the latest segment in which it could have been spent."""
        begun = [each for each in self.accounts if not until or each.segment.starts_at < until]
        if begun:
            begun[-1].held += amount


def current_of(segments: Sequence[Segment], now: datetime) -> Segment:
    """The one that is running, or else the next, or else the last."""
    return next((segment for segment in segments if segment.ends_at > now), segments[-1])


def segments_of(orders: Sequence[Order]) -> dict[int, list[Segment]]:
    found = defaultdict(list)
    for segment in Segment.objects.filter(order__in=[order.pk for order in orders]):
        found[segment.order_id].append(segment)
    return found


def books_of(
    orders: Sequence[Order],
    *,
    now: datetime,
    segments: Mapping[int, list[Segment]] | None = None,
    whole: bool = False,
) -> list[Books]:
    """Old segments that roll nothing over are left out, unless `whole`."""
    segments = segments or segments_of(orders)
    shares = defaultdict(list)
    for share in Share.objects.filter(order__in=[order.pk for order in orders]).order_by("campaign_id"):
        shares[share.order_id].append(share)
    all_books = [_opened(order, segments[order.pk], shares[order.pk], now, whole) for order in orders]
    # Before the spend: a stat that arrives in between is then counted twice, and never not at all.
    _add_promises(all_books, now)
    _add_spend(all_books, shares, now)
    for books in all_books:
        if books.order.roll_over:
            for before, account in pairwise(books.accounts):
                account.rolled_in = max(before.left, ZERO)
    return all_books


def _opened(order: Order, segments: list[Segment], shares: list[Share], now: datetime, whole: bool) -> Books:
    current = current_of(segments, now)
    accounts = [
        Account(segment)
        for segment in segments[: segments.index(current) + 1]
        if whole or order.roll_over or segment is current or segment.ends_at > now - RECENT
    ]
    books = Books(order, accounts, {s.campaign_id: Member(s) for s in shares if not s.left_at})
    for share in shares:
        books.hold(share.held, until=share.left_at)
    return books


def _add_promises(all_books: Sequence[Books], now: datetime) -> None:
    books_by_campaign = {pk: books for books in all_books for pk in books.members}
    for pk, start, end, ceiling, spent in sql.fetch(_PROMISES_SQL, {"ids": list(books_by_campaign)}):
        books = books_by_campaign[pk]
        member = books.members[pk]
        if start and start >= local_hour(books.order.advertiser.timezone, now).day_start:
            member.ceiling_today = max(member.ceiling_today, ceiling)
        elif not end or end > member.share.joined_at:
            member.held_earlier += (held := max(ceiling - spent, ZERO))
            books.hold(held, until=end)


def _add_spend(all_books: Sequence[Books], shares: Mapping[int, list[Share]], now: datetime) -> None:
    counted = [pair for books in all_books for pair in _spans(books, shares[books.order.pk])]
    members: list[Member] = []
    days = []
    for books in all_books:
        zone = books.order.advertiser.timezone
        today = local_hour(zone, now)
        members += books.members.values()
        days += [Span(pk, zone, today.day_start, today.day_end) for pk in books.members]
    amounts = spent_in([span for _, span in counted] + days)
    for (account, span), amount in zip(counted, amounts, strict=False):
        account.spent_by[span.campaign_id] += amount
    for member, amount in zip(members, amounts[len(counted) :], strict=True):
        member.spent_today = amount


def _spans(books: Books, shares: Sequence[Share]) -> Iterator[tuple[Account, Span]]:
    zone = books.order.advertiser.timezone
    for account, following in zip_longest(books.accounts, books.accounts[1:]):
        segment = account.segment
        for share in shares:
            if span := span_in(share, zone, segment.starts_at, segment.ends_at):
                is_followed = following is not None and following.segment.starts_at == span.end
                yield account, span._replace(is_followed=is_followed)


def span_in(share: Share, zone: str, start: datetime, end: datetime) -> Span | None:
    """The part of this time in which the campaign's spend counts toward the order."""
    start, end = start if share.is_native else max(start, share.joined_at), min(end, share.left_at or end)
    return Span(share.campaign_id, zone, start, end) if start < end else None
