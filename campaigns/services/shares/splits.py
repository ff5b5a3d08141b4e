"""Keeps the record of how orders were divided, without the moves that are too small to see."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from decimal import Decimal

from campaigns.models import Split
from campaigns.money import plain
from campaigns.selectors.order_books import OrderBooks
from campaigns.selectors.splits import NOTICEABLE

_LATEST_SQL = """
SELECT latest.* FROM unnest(%s::bigint[]) wanted(id),
LATERAL (SELECT * FROM campaigns_split WHERE order_id = wanted.id ORDER BY id DESC LIMIT 1) latest
"""


def record_splits(
    all_books: Sequence[OrderBooks], limits: Mapping[int, Mapping[int, str]], now: datetime
) -> None:
    """`limits` says what holds each campaign back, by order."""
    latest = {split.order_id: split for split in Split.objects.raw(_LATEST_SQL, [list(limits)])}
    splits = (_split(books, limits[books.order.pk], now) for books in all_books)
    Split.objects.bulk_create(
        split for split in splits if now < split.closes_at and _is_news(split, latest.get(split.order_id))
    )


def _split(books: OrderBooks, limits: Mapping[int, str], now: datetime) -> Split:
    account = books.current
    parts = {str(pk): [plain(spent), "left"] for pk, spent in account.spent_by.items() if pk not in limits}
    parts |= {str(pk): [plain(member.share.amount), limits[pk]] for pk, member in books.members.items()}
    return Split(
        order=books.order,
        at=now,
        closes_at=account.segment.ends_at,
        budget=account.budget,
        allocation=books.order.allocation,
        parts=parts,
    )


def _is_news(split: Split, last: Split | None) -> bool:
    if not last or last.closes_at != split.closes_at or last.parts.keys() != split.parts.keys():
        return True
    return any(
        limit != last.parts[pk][1]
        or abs(Decimal(amount) - Decimal(last.parts[pk][0])) > NOTICEABLE * split.budget
        for pk, (amount, limit) in split.parts.items()
    )
