"""Reports a file's rows as interval stats."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from django.utils import timezone

from campaigns import display
from campaigns.errors import Refused
from campaigns.models import Advertiser, Campaign, Controller, Objective
from campaigns.selectors.access import Level
from campaigns.services.hold_endings import divide_soon
from campaigns.services.imports.history import without_known_history
from campaigns.services.imports.outcome import Outcome
from campaigns.services.imports.owners import Directory, advertisers_of_rows
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.services.imports.spans import read_spans
from campaigns.services.imports.spread import Spread, spread
from campaigns.services.imports.stat_doubts import Reported, doubt_columns, doubt_stats, make_way
from campaigns.services.imports.stat_rows import Placed, added_up
from campaigns.services.imports.steps import ingest_in_steps
from campaigns.services.imports.tracking import track_unknown
from campaigns.services.ingest import Receipt, Stat, parse_stats
from campaigns.services.ingest.accounts import lock_accounts
from campaigns.services.pacing import replan
from campaigns.tables import TableError
from campaigns.tables.errors import quoted

# What each column can hold. Those that a row fills must agree.
_REFERENCES = {
    "external_id": ("external_id",),
    "campaign_id": ("id", "external_id"),
    "campaign": ("id", "external_id", "name"),
    "line_item_id": ("id", "external_id"),
    "line_item": ("id", "external_id", "name"),
    "insertion_order": ("external_id", "name"),
}


def import_stats(sheet: Sheet) -> Outcome:
    campaigns = _campaigns(sheet)
    rows = _summed_rows(sheet, campaigns)
    known = {campaign.pk: campaign for campaign in campaigns if campaign}
    # From here on, what is stored for these campaigns cannot change, and retention leaves them alone.
    accounts = lock_accounts(known, advertiser_ids=sheet.access.advertiser_ids(Level.SERVE))
    horizons = {pk: account.horizon(timezone.now()) for pk, account in accounts.items()}
    laid_out = spread(sheet, rows, known, horizons)
    sheet.table.problems.raise_any()
    fresh, skipped = without_known_history(sheet, laid_out, known, horizons)
    by_campaign, receipt = _store(sheet, fresh, known, horizons)
    if receipt.created or receipt.replaced:
        doubt_columns(sheet, by_campaign)
        doubt_stats(sheet, by_campaign)
        external = [campaign.pk for campaign in by_campaign if campaign.controller == Controller.EXTERNAL]
        replan(external)
        divide_soon(external, now=timezone.now())
    return Outcome(
        created=receipt.created,
        updated=receipt.replaced,
        unchanged=receipt.unchanged + skipped,
        header=("Campaign", "Days", "Stats", "Impressions", "Spend", "Cost"),
        lines=[_line(campaign, [stat for _, stat in own]) for campaign, own in by_campaign.items()],
        doubts=sheet.doubts,
    )


def _summed_rows(sheet: Sheet, campaigns: Sequence[Campaign | None]) -> Placed:
    """One row for each known campaign and time."""
    owners = [campaign.advertiser if campaign else None for campaign in campaigns]
    given = [(index, row) for index, row in enumerate(_rows(sheet, campaigns, owners)) if row["campaign"]]
    sheet.table.problems.raise_any()
    if not given:
        raise TableError.because("None of its campaigns is known here.")
    labels = list(zip(sheet.table.labels, *map(sheet.texts, (*_REFERENCES, "hour")), strict=True))
    rows = added_up(sheet, given, [(*first, *others) for first, *others in labels])
    sheet.table.problems.raise_any()
    return rows


def _store(
    sheet: Sheet, spreads: Sequence[Spread], known: Mapping[int, Campaign], horizons: Mapping[int, datetime]
) -> tuple[Reported, Receipt]:
    rows = [(each, piece) for each in spreads for piece in each.pieces]
    by_campaign: dict[Campaign, list[tuple[int, Stat]]] = defaultdict(list)
    try:
        stats = parse_stats([piece for _, piece in rows])
        for (each, _), stat in zip(rows, stats, strict=True):
            by_campaign[known[stat.campaign]].append((each.index, stat))
        make_way(sheet, by_campaign, spreads, horizons)
        return by_campaign, ingest_in_steps(stats, access=sheet.access)
    except Refused as refusal:
        # The days of one long row share its faults.
        firsts = {
            (p.row is not None and rows[p.row][0].index, p.field): p for p in reversed(refusal.problems)
        }
        sheet.refuse(reversed(firsts.values()), [each.index for each, _ in rows])
        sheet.table.problems.raise_any()
        raise


def _campaigns(sheet: Sheet) -> list[Campaign | None]:
    columns = {name: sheet.texts(name) for name in _REFERENCES if name in sheet}
    owners = advertisers_of_rows(sheet)
    directory = Directory(sheet.access.campaigns(Level.MANAGE), owners)
    known: dict[tuple[Any, ...], tuple[list[Campaign], str]] = {}
    campaigns: list[Campaign | None] = []
    untracked = []
    for index, (owner, *cells) in enumerate(zip(owners, *columns.values(), strict=True)):
        if (key := (owner, *cells)) not in known:
            known[key] = _find(directory, owner, dict(zip(columns, cells, strict=True)))
        found, column = known[key]
        if len(found) > 1:
            names = ", ".join(f"{campaign.name} (id {campaign.pk})" for campaign in found[:5])
            sheet.table.reject(column, [index], f"could be any of {names}. Add a campaign_id column.")
        elif not found and sheet.mapping.track_unknown and not _is_known(directory, owner, columns, index):
            untracked.append(index)
        elif not found and sheet.mapping.skip_unknown and not _is_known(directory, owner, columns, index):
            sheet.table.notes.append(
                f"Skipped the rows of {quoted(columns[column][index])}, which is not here."
            )
        elif not found:
            sheet.table.reject(column, [index], _why_unknown(directory, owner, columns, column, index))
        campaigns.append(found[0] if len(found) == 1 else None)
    tracked = track_unknown(sheet, owners, untracked) if untracked else {}
    return [tracked.get(index, campaign) for index, campaign in enumerate(campaigns)]


def _why_unknown(
    directory: Directory[Campaign],
    owner: Advertiser | None,
    columns: dict[str, list[str]],
    column: str,
    index: int,
) -> str:
    if _is_known(directory, owner, {column: columns[column]}, index):
        return "is not the campaign that the rest of the row names."
    if _is_known(directory, owner, columns, index):
        return "is not known here, though the rest of the row names a campaign. Give it this external id."
    whose = f"of {owner.name}" if owner else "that you manage"
    return (
        f"is not a campaign {whose}. Add it, track it (--track-unknown), or skip such rows (--skip-unknown)."
    )


def _is_known(
    directory: Directory[Campaign], owner: Advertiser | None, columns: dict[str, list[str]], index: int
) -> bool:
    return any(_find(directory, owner, {name: texts[index]})[0] for name, texts in columns.items())


def _find(
    directory: Directory[Campaign], owner: Advertiser | None, cells: dict[str, str]
) -> tuple[list[Campaign], str]:
    """The campaigns that fit every cell that is known here, and the column to blame if that is not one."""
    fitting: list[Campaign] | None = None
    for column, text in cells.items():
        found = [each for field in _REFERENCES[column] for each in directory.find(field, text, owner)]
        # An unknown id may be another tool's, and an unknown name an old one. An external id must be known.
        if found or (text and column == "external_id"):
            fitting = list(dict.fromkeys(each for each in found if fitting is None or each in fitting))
            if not fitting:
                return [], column
    named = sorted(filter(cells.get, reversed(cells)), key=lambda column: column != "campaign")
    return fitting or [], next(iter(named or cells))


def _rows(sheet: Sheet, campaigns: Sequence[Campaign | None], owners: Owners) -> list[dict[str, Any]]:
    objectives = [campaign.objective if campaign else None for campaign in campaigns]
    sheet.check_currencies(owners)
    starts, ends = read_spans(sheet, owners, list(zip(campaigns, sheet.texts("source"), strict=True)))
    # Reports leave a count empty, or write "--", where it is zero.
    columns: dict[str, Sequence[Any]] = {
        "campaign": [campaign and campaign.pk for campaign in campaigns],
        "start": starts,
        "end": ends,
        "bid": sheet.prices("bid", owners, objectives),
        "requests": sheet.whole_numbers("requests"),
        "auctions": sheet.whole_numbers("auctions"),
        "impressions": [count or 0 for count in sheet.whole_numbers("impressions")],
        "spend": sheet.money("spend", owners),
        "conversions": [
            count or 0 if "conversions" in sheet else None for count in sheet.numbers("conversions")
        ],
        "source": sheet.texts("source"),
        "arm": [
            int(text) if text.isdecimal() and len(text) < 19 else text or None for text in sheet.texts("arm")
        ],
    }
    rows = [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]
    unpaid = [
        index
        for index, row in enumerate(rows)
        if row["spend"] is None and row["impressions"] and row["campaign"]
    ]
    sheet.table.reject("spend", unpaid, "")
    if any(row["bid"] is None or (row["requests"] is None and row["auctions"] is None) for row in rows):
        sheet.table.notes.append(
            "Rows without a bid or without requests count toward budgets and costs, "
            "but teach nothing about what a bid buys."
        )
    for row in rows:
        seen = row["auctions"] if row["requests"] is None else row["requests"]
        if row["bid"] is None or seen is None:
            row["bid"] = 0  # which keeps the row out of the fit
        row["requests"] = row["impressions"] if seen is None else seen
        row["spend"] = row["spend"] or 0
    return rows


def _line(campaign: Campaign, stats: list[Stat]) -> tuple[str, ...]:
    advertiser = campaign.advertiser
    spend, impressions = (
        sum((stat.spend for stat in stats), Decimal(0)),
        sum(stat.impressions for stat in stats),
    )
    views = sum(stat.conversions or 0 for stat in stats)
    bought = impressions if campaign.objective == Objective.AWARENESS else views
    span = min(stat.start for stat in stats), max(stat.end for stat in stats) - timedelta.resolution
    return (
        campaign.name,
        " to ".join(dict.fromkeys(f"{moment.astimezone(advertiser.zone):%Y-%m-%d}" for moment in span)),
        f"{len(stats):,}",
        f"{impressions:,}",
        display.amount(spend, advertiser.currency),
        display.price(spend / bought, campaign.objective, advertiser.currency) if bought else "",
    )
