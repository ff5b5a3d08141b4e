"""Adds what servers bought by site and by creative to each day's totals, and keeps those small."""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Annotated, NamedTuple

import msgspec
from django.db import transaction
from django.db.models import Count
from msgspec import Meta

from campaigns import limits
from campaigns.bidder.listing import listable_site
from campaigns.described import about
from campaigns.errors import Problem, Refused
from campaigns.localtime import local_hour
from campaigns.models import Breakdown, Facet, sql
from campaigns.money import AMOUNT_STEP, CONVERSION_STEP, ZERO
from campaigns.selectors.access import Access, Level
from campaigns.services.ingest.rows import Count as Whole
from campaigns.services.ingest.rows import Id, Moment

# While reports still come, a day keeps many more rows, so that a site that starts late can rise among them.
MOST_OPEN_ROWS = 5000
OPEN_FOR = timedelta(days=2)
_DAYS_IN_A_STEP, _LONGEST_RUN_SECONDS = 50, 10
_KEY = ["campaign_id", "day", "facet", "name"]
_ADDED = {name: f"old.{name} + excluded.{name}" for name in Breakdown.SUMS}

_TRIM_SQL = """
WITH small AS (
    DELETE FROM campaigns_breakdown WHERE id IN (
        SELECT id FROM campaigns_breakdown
        WHERE campaign_id = %(campaign)s AND day = %(day)s AND facet = %(facet)s AND name <> ''
        ORDER BY spend DESC, auctions DESC, name OFFSET %(kept)s)
    RETURNING *
)
""" + sql.upsert_sql(
    Breakdown,
    [*_KEY, "is_trimmed", *Breakdown.SUMS],
    f"SELECT campaign_id, day, facet, '', false, {', '.join(f'sum({name})' for name in Breakdown.SUMS)} "
    "FROM small GROUP BY 1, 2, 3",
    key=_KEY,
    **_ADDED,
)

Name = Annotated[str, Meta(max_length=limits.LONGEST_SITE)]


class Bought(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """What a server bought on one site with one creative since it last said so. It is added to the day."""

    campaign: Id
    at: Annotated[Moment, about("Any moment of the advertiser's day that the auctions were on.")]
    site: Annotated[Name, about("A domain or an app's bundle.")] = ""
    creative: Annotated[Name, about("A name, or the id of one of the campaign's creatives.")] = ""
    auctions: Annotated[Whole, about("Offers made.")] = 0
    impressions: Whole = 0
    views: Decimal = ZERO
    spend: Annotated[Decimal, about("Below 0 only to correct an earlier row.")] = ZERO
    saved: Annotated[Decimal, about("How much more its wins would have cost unshaded.")] = ZERO


class _Table(NamedTuple):
    """The rows of one campaign, day and facet."""

    campaign: int
    day: date
    facet: str


@transaction.atomic
def add_breakdowns(rows: Sequence[Bought], *, access: Access, now: datetime) -> None:
    """Adds all the rows or none. Each call adds, so its caller must see to it that a batch comes once."""
    served = access.campaigns(Level.SERVE).filter(pk__in={row.campaign for row in rows})
    zones = dict(served.values_list("pk", "advertiser__timezone"))
    if problems := [each for index, row in enumerate(rows) for each in _problems(row, index, zones, now)]:
        raise Refused(problems)
    sums: dict[tuple[_Table, str], list[Decimal | int]] = defaultdict(lambda: [0] * len(Breakdown.SUMS))
    for row in rows:
        day, added = local_hour(zones[row.campaign], row.at).day, _rounded(row)
        for facet, name in ((Facet.SITE, _site(row.site)), (Facet.CREATIVE, row.creative.strip())):
            key = _Table(row.campaign, day, facet.value), name
            sums[key] = [total + value for total, value in zip(sums[key], added, strict=True)]
    _take_turns(zones)
    sql.upsert(
        Breakdown,
        [*_KEY, "is_trimmed", *Breakdown.SUMS],
        [(*table, name, False, *values) for (table, name), values in sums.items()],
        key=_KEY,
        is_trimmed="false",
        **_ADDED,
    )
    touched = Breakdown.objects.filter(campaign__in=zones, day__in={table.day for table, _ in sums})
    sizes = touched.values_list(*_Table._fields).annotate(size=Count("id"))
    for *table, _ in sizes.filter(size__gt=MOST_OPEN_ROWS):
        _trim(_Table(*table), kept=MOST_OPEN_ROWS // 2)


def trim_past_days(*, now: datetime) -> None:
    give_up = time.monotonic() + _LONGEST_RUN_SECONDS
    due = Breakdown.objects.filter(is_trimmed=False, day__lt=(now - OPEN_FOR).date())
    while time.monotonic() < give_up:
        if not (
            tables := [_Table(*row) for row in due.values_list(*_Table._fields).distinct()[:_DAYS_IN_A_STEP]]
        ):
            return
        with transaction.atomic():
            _take_turns(table.campaign for table in tables)
            for table in tables:
                _trim(table, kept=limits.MOST_SITES)
                Breakdown.objects.filter(**table._asdict()).update(is_trimmed=True)


def _problems(row: Bought, index: int, zones: Mapping[int, str], now: datetime) -> Iterator[Problem]:
    if row.campaign not in zones:
        yield Problem("There is no such campaign, or you may not report for it.", "campaign", index)
    if not limits.EARLIEST_TIME <= row.at <= now + limits.CLOCK_SKEW:
        yield Problem("This time is not possible. Check the server's clock and the offset.", "at", index)
    largest: dict[str, Decimal | int] = {
        "views": limits.LARGEST_COUNT,
        "spend": limits.LARGEST_AMOUNT,
        "saved": limits.LARGEST_AMOUNT,
    }
    for name, most in largest.items():
        least = -most if name == "spend" else 0
        if not ((value := getattr(row, name)).is_finite() and least <= value <= most):
            yield Problem(f"Must be a number from {least:,} to {most:,}.", name, index)
    for name in ("site", "creative"):
        if not getattr(row, name).isprintable():
            yield Problem("Must be one line of text.", name, index)


def _rounded(row: Bought) -> list[Decimal | int]:
    """The row's sums as they are stored, in the order of `Breakdown.SUMS`."""
    amounts = (each.quantize(AMOUNT_STEP) for each in (row.spend, row.saved))
    return [row.auctions, row.impressions, row.views.quantize(CONVERSION_STEP), *amounts]


def _site(text: str) -> str:
    """The site as targeting spells it, so that it can be blocked."""
    return listable_site(text) or text.strip()


def _take_turns(campaign_ids: Iterable[int]) -> None:
    """Takes a lock that only breakdowns use, so that no stat or decision ever waits for one."""
    sql.execute(
        "SELECT pg_advisory_xact_lock(hashtext('brandpacing.breakdowns'), id) FROM unnest(%s::int[]) AS id",
        [sorted({pk % 2**31 for pk in campaign_ids})],
    )


def _trim(table: _Table, *, kept: int) -> None:
    """Moves all but the rows that spent most into the row for the rest."""
    sql.execute(_TRIM_SQL, table._asdict() | {"kept": kept})
