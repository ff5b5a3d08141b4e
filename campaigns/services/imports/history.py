"""Rows from before the retention time. Their stats may be gone, so only the totals can show a duplicate."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from django.conf import settings
from django.db.models import Q

from campaigns import display
from campaigns.localtime import HOUR, local_hour
from campaigns.models import Campaign, HourTotal, IntervalStat
from campaigns.money import ZERO
from campaigns.selectors.spans import CampaignSpan, spent_in
from campaigns.services.imports.sheet import Sheet
from campaigns.services.imports.spread import Spread, merged
from campaigns.services.imports.stat_rows import Row
from campaigns.tables.errors import quoted


def without_known_history(
    sheet: Sheet,
    spreads: Sequence[Spread],
    campaigns: Mapping[int, Campaign],
    horizons: Mapping[int, datetime],
) -> tuple[list[Spread], int]:
    """What is to be stored, and how many stats were left out. The campaigns must be locked.

    The old part of a row is taken only if its campaign has no totals at all in that time. Each row that comes
    back speaks only for its recent part, as nothing old may be replaced.
    """
    parts = [_split(each, horizons[each.row["campaign"]]) for each in spreads]
    hours = _counted_hours([old for old, _ in parts if old])
    fresh: list[Spread] = []
    skipped: dict[int, list[Spread]] = defaultdict(list)
    idle = 0
    for old, recent in parts:
        taken = []
        if old and _has_any(
            hours[pk := old.row["campaign"]], old.row["start"], old.row["end"], campaigns[pk]
        ):
            skipped[pk].append(old)
        elif old:
            # Old prices must not teach the controller, and a bid of 0 keeps them from it.
            taken = [_with(each, bid=0) for each in old.pieces if any(map(each.get, IntervalStat.COUNTS))]
            idle += len(old.pieces) - len(taken)
        if taken:
            sheet.table.notes.append(f"The file's {_old_days()} become totals, which cannot be corrected.")
        fresh.append(Spread(recent.index, recent.row, taken + recent.pieces) if taken else recent)
    _tell_of_skipped(sheet, skipped, campaigns)
    return fresh, idle + sum(len(old.pieces) for own in skipped.values() for old in own)


def _split(whole: Spread, horizon: datetime) -> tuple[Spread | None, Spread]:
    row = whole.row
    if row["start"] >= horizon or row["end"] <= row["start"]:
        return None, whole
    old = [piece for piece in whole.pieces if piece["start"] < horizon]
    edge = max([min(horizon, row["end"]), *(piece["end"] for piece in old)])
    return (
        Spread(whole.index, _with(row, end=edge), old),
        Spread(whole.index, _with(row, start=edge), whole.pieces[len(old) :]),
    )


def _with(row: Row, **values: Any) -> Row:
    """Copies the row only if it changes, as a large file's rows are most of an import's memory."""
    return row if values.items() <= row.items() else row | values


def _counted_hours(old: Sequence[Spread]) -> dict[int, list[datetime]]:
    """The starts of each campaign's hours near these rows that have any totals, in order."""
    found: dict[int, list[datetime]] = defaultdict(list)
    if old:
        totals = HourTotal.objects.filter(
            Q(requests__gt=0) | Q(spend__gt=0) | Q(conversions__gt=0),
            campaign__in={each.row["campaign"] for each in old},
            start__gt=min(each.row["start"] for each in old) - HOUR,
            start__lt=max(each.row["end"] for each in old),
        )
        for pk, start in totals.order_by("campaign_id", "start").values_list("campaign_id", "start"):
            found[pk].append(start)
    return found


def _has_any(hours: Sequence[datetime], start: datetime, end: datetime, campaign: Campaign) -> bool:
    """A day in a zone that is half an hour off shares an hour with each neighbour, which is no duplicate."""
    first, last = (local_hour(campaign.advertiser.timezone, moment).start for moment in (start, end))
    first_whole = first if first == start else first + HOUR
    since, until = (first_whole, last) if first_whole < last else (first, end)
    return bisect_left(hours, since) < bisect_left(hours, until)


def _tell_of_skipped(
    sheet: Sheet, skipped: Mapping[int, Sequence[Spread]], campaigns: Mapping[int, Campaign]
) -> None:
    spans = [
        CampaignSpan(pk, campaigns[pk].advertiser.timezone, start, end)
        for pk, own in skipped.items()
        for start, end, _ in merged((each.row["start"], each.row["end"], each.index) for each in own)
    ]
    stored = dict.fromkeys(skipped, ZERO)
    for span, spend in zip(spans, spent_in(spans), strict=True):
        stored[span.campaign_id] += spend
    for pk, own in skipped.items():
        campaign = campaigns[pk]
        given = sum((piece["spend"] for each in own for piece in each.pieces), ZERO)
        kept, told = (display.amount(spend, campaign.advertiser.currency) for spend in (stored[pk], given))
        old_days = _old_days()
        if kept == told:
            sheet.table.notes.append(f"Skipped {old_days} that have their totals already.")
        else:
            message = (
                f"{quoted(campaign.name)} already has {kept} on {old_days} for which the file has {told}."
            )
            sheet.doubt(own[0].index, "spend", f"{message} Those days would stay as they are.")


def _old_days() -> str:
    return f"days from over {settings.RETENTION_DAYS} days ago"
