"""An order's accounts: for each segment, its budget, what was rolled into it, and what is spent or may be."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise, zip_longest
from typing import NamedTuple

from campaigns.localtime import day_start, local_hour
from campaigns.models import Order, Segment, Share
from campaigns.money import OVERSPEND_FACTOR, ZERO
from campaigns.selectors.holds import Hold, holds_of
from campaigns.selectors.spans import CampaignSpan, spent_in

RECENT = timedelta(days=2)  # a segment that ended so long ago can still get the stat that passes it


@dataclass
class SegmentAccount:
    """The money of one segment."""

    segment: Segment
    rolled_in: Decimal = ZERO  # below zero if the segment before was overspent
    spent_by: dict[int, Decimal] = field(default_factory=lambda: defaultdict(Decimal))
    held: Decimal = ZERO  # may be spent and not reported: before today, or by campaigns that have left

    @property
    def budget(self) -> Decimal:
        return max(self.segment.budget + self.rolled_in, ZERO)

    @property
    def spent(self) -> Decimal:
        return sum(self.spent_by.values(), ZERO)

    @property
    def left(self) -> Decimal:
        return self.segment.budget + self.rolled_in - self.spent - self.held


@dataclass
class Member:
    """A campaign that is in the order now."""

    share: Share
    spent_today: Decimal = ZERO
    promised: Decimal = ZERO  # today's hold, which lies within its room


class ShareFigures(NamedTuple):
    """A campaign's part of the current segment."""

    amount: Decimal
    spent: Decimal
    projected_spend: Decimal


@dataclass
class OrderBooks:
    order: Order
    accounts: list[SegmentAccount]  # in order of time, up to the current one
    members: dict[int, Member]
    holds: list[Hold] = field(default_factory=list)  # all that count against it, today's too

    @property
    def current(self) -> SegmentAccount:
        return self.accounts[-1]

    @property
    def held(self) -> Decimal:
        """What the current segment has less for, beside what is promised for today."""
        accounts = self.accounts if self.order.roll_over else [self.current]
        return sum((account.held for account in accounts), ZERO)

    def overspent(self, now: datetime) -> Decimal:
        """By how much the recent segments were passed. A budget cut below its spend was not passed."""
        return sum(
            (
                account.spent - account.budget
                for account in self.accounts
                if account.segment.ends_at > now - RECENT
                and account.spent > OVERSPEND_FACTOR * max(account.budget, account.segment.highest_budget)
            ),
            ZERO,
        )

    def share_of(self, campaign_id: int, *, has_stopped: bool) -> ShareFigures:
        """One that has left keeps what it spent, and one that has stopped is not expected to spend more."""
        spent = self.current.spent_by.get(campaign_id, ZERO)
        if not (member := self.members.get(campaign_id)):
            return ShareFigures(spent, spent, spent)
        projected = spent if has_stopped else max(member.share.projected_spend, spent)
        return ShareFigures(max(member.share.amount, spent), spent, projected)

    def account_at(self, until: datetime | None) -> SegmentAccount | None:
        """The latest segment in which money could have been spent before then."""
        begun = [each for each in self.accounts if not until or each.segment.starts_at < until]
        return begun[-1] if begun else None

    def hold(self, amount: Decimal, *, until: datetime | None) -> None:
        if account := self.account_at(until):
            account.held += amount

    @property
    def binding_holds(self) -> list[Hold]:
        """The holds that the current segment has less for."""
        accounts = ((hold, self.account_at(hold.until)) for hold in self.holds)
        return [hold for hold, own in accounts if own is self.current or (own and self.order.roll_over)]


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
) -> list[OrderBooks]:
    """Old segments that roll nothing over are left out, unless `whole`."""
    segments = segments or segments_of(orders)
    shares = defaultdict(list)
    for share in Share.objects.filter(order__in=[order.pk for order in orders]).order_by("campaign_id", "pk"):
        shares[share.order_id].append(share)
    all_books = [_opened(order, segments[order.pk], shares[order.pk], now, whole) for order in orders]
    # Before the spend: a stat that arrives in between is then counted twice, and never not at all.
    _add_holds(all_books, shares, now)
    _add_spend(all_books, shares, now)
    for books in all_books:
        if books.order.roll_over:
            for before, account in pairwise(books.accounts):
                account.rolled_in = before.left
    return all_books


def _opened(
    order: Order, segments: list[Segment], shares: list[Share], now: datetime, whole: bool
) -> OrderBooks:
    current = current_of(segments, now)
    accounts = [
        SegmentAccount(segment)
        for segment in segments[: segments.index(current) + 1]
        if whole or order.roll_over or segment is current or segment.ends_at > now - RECENT
    ]
    return OrderBooks(order, accounts, {s.campaign_id: Member(s) for s in shares if not s.left_at})


def _add_holds(all_books: Sequence[OrderBooks], shares: Mapping[int, list[Share]], now: datetime) -> None:
    todays = {
        share.campaign_id: local_hour(books.order.advertiser.timezone, now).day
        for books in all_books
        for share in shares[books.order.pk]
    }
    holds, unspent = defaultdict(list), _unspent_on_leaving(all_books, shares)
    for hold in holds_of(todays):
        holds[hold.campaign_id].append(hold)
    for books in all_books:
        zone, largest = books.order.advertiser.timezone, dict[tuple[int, date | None], Hold]()
        # A campaign may have left and come back within a day.
        for share in shares[books.order.pk]:
            for hold in _holds_in(share, zone, holds[share.campaign_id], unspent.get(share.pk, ZERO)):
                other = largest.get(key := (hold.campaign_id, hold.day), hold)
                largest[key] = hold._replace(amount=max(hold.amount, other.amount))
        books.holds = list(largest.values())
        for hold in books.holds:
            if (member := books.members.get(hold.campaign_id)) and hold.day == todays[hold.campaign_id]:
                member.promised = hold.amount
            else:
                books.hold(hold.amount, until=hold.until)


def _unspent_on_leaving(
    all_books: Sequence[OrderBooks], shares: Mapping[int, list[Share]]
) -> dict[int, Decimal]:
    """What each share's last day's room leaves, now that later stats have come."""
    spans = {
        share: CampaignSpan(share.campaign_id, zone, local_hour(zone, share.left_at).day_start, share.left_at)
        for books in all_books
        for zone in [books.order.advertiser.timezone]
        for share in shares[books.order.pk]
        if share.held and share.left_at
    }
    amounts = spent_in(list(spans.values()))
    return {share.pk: share.room - spent for share, spent in zip(spans, amounts, strict=True)}


def _holds_in(share: Share, zone: str, holds: Sequence[Hold], unspent: Decimal) -> Iterator[Hold]:
    """The campaign's holds on money that it may have spent while it was in the order."""
    last_day = local_hour(zone, share.left_at).day if share.left_at else None
    for hold in holds:
        until = hold.until or (day_start(zone, hold.day + timedelta(days=1)) if hold.day else None)
        if until and until > share.joined_at and not (last_day and hold.day and hold.day >= last_day):
            yield hold._replace(until=min(until, share.left_at or until))
    if (held := min(share.held, unspent)) > 0:
        yield Hold(share.campaign_id, last_day, share.left_at, held)


def _add_spend(all_books: Sequence[OrderBooks], shares: Mapping[int, list[Share]], now: datetime) -> None:
    counted = [pair for books in all_books for pair in _spans(books, shares[books.order.pk])]
    members: list[Member] = []
    days = []
    for books in all_books:
        zone = books.order.advertiser.timezone
        today = local_hour(zone, now)
        members += books.members.values()
        days += [CampaignSpan(pk, zone, today.day_start, today.day_end) for pk in books.members]
    amounts = spent_in([span for _, span in counted] + days)
    for (account, span), amount in zip(counted, amounts[: len(counted)], strict=True):
        account.spent_by[span.campaign_id] += amount
    for member, amount in zip(members, amounts[len(counted) :], strict=True):
        member.spent_today = amount


def _spans(books: OrderBooks, shares: Sequence[Share]) -> Iterator[tuple[SegmentAccount, CampaignSpan]]:
    zone = books.order.advertiser.timezone
    for account, following in zip_longest(books.accounts, books.accounts[1:]):
        segment = account.segment
        for share in shares:
            if span := span_in(share, zone, segment.starts_at, segment.ends_at):
                is_followed = following is not None and following.segment.starts_at == span.end
                yield account, span._replace(is_followed=is_followed)


def span_in(share: Share, zone: str, start: datetime, end: datetime) -> CampaignSpan | None:
    """The part of this time in which the campaign's spend counts toward the order."""
    start, end = start if share.is_native else max(start, share.joined_at), min(end, share.left_at or end)
    return CampaignSpan(share.campaign_id, zone, start, end) if start < end else None
