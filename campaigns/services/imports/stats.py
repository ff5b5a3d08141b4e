"""Reports a file's rows as interval stats."""

from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from campaigns import display
from campaigns.errors import Refused
from campaigns.models import Advertiser, Campaign, Objective
from campaigns.selectors.access import Level
from campaigns.services.imports.outcome import Outcome
from campaigns.services.imports.owners import Directory, advertisers_of_rows
from campaigns.services.imports.sheet import Sheet
from campaigns.services.imports.spans import read_spans
from campaigns.services.imports.stat_doubts import doubt_stats
from campaigns.services.ingest import Stat, ingest, parse_stats

# What each column can hold. Those that a row fills must agree.
_REFERENCES = {
    "external_id": ("external_id",),
    "campaign_id": ("id", "external_id"),
    "campaign": ("id", "external_id", "name"),
}


def import_stats(sheet: Sheet) -> Outcome:
    campaigns = _campaigns(sheet)
    rows = _rows(sheet, campaigns)
    _refuse_rivals(sheet, rows)
    sheet.table.problems.raise_any()
    known = {campaign.pk: campaign for campaign in campaigns if campaign}
    try:
        stats = parse_stats(rows)
        by_campaign: dict[Campaign, dict[int, Stat]] = defaultdict(dict)
        for index, stat in enumerate(stats):
            by_campaign[known[stat.campaign]][index] = stat
        receipt = ingest(stats, access=sheet.access)
    except Refused as refusal:
        sheet.refuse(refusal.problems, range(len(rows)))
        sheet.table.problems.raise_any()
    if receipt.created or receipt.replaced:
        doubt_stats(sheet, by_campaign)
    return Outcome(
        created=receipt.created,
        updated=receipt.replaced,
        unchanged=receipt.unchanged,
        header=("Campaign", "Days", "Stats", "Impressions", "Spend", "Cost"),
        lines=[_line(campaign, list(own.values())) for campaign, own in by_campaign.items()],
        doubts=sheet.doubts,
    )


def _campaigns(sheet: Sheet) -> list[Campaign | None]:
    columns = {name: sheet.texts(name) for name in _REFERENCES if name in sheet}
    if not columns:
        raise sheet.missing("campaign, campaign_id or external_id")
    owners = advertisers_of_rows(sheet)
    directory = Directory(sheet.access.campaigns(Level.MANAGE), owners)
    known: dict[tuple[Any, ...], tuple[list[Campaign], str]] = {}
    campaigns: list[Campaign | None] = []
    for index, (owner, *cells) in enumerate(zip(owners, *columns.values(), strict=True)):
        if (key := (owner, *cells)) not in known:
            known[key] = _find(directory, owner, dict(zip(columns, cells, strict=True)))
        found, column = known[key]
        if len(found) > 1:
            names = ", ".join(f"{campaign.name} (id {campaign.pk})" for campaign in found[:5])
            sheet.table.reject(column, [index], f"could be any of {names}. Add a campaign_id column.")
        elif not found:
            whose = f"of {owner.name}" if owner else "that you manage"
            known_alone = _find(directory, owner, {column: columns[column][index]})[0]
            clash = "is not the campaign that the rest of the row names."
            sheet.table.reject(column, [index], clash if known_alone else f"is not a campaign {whose}.")
        campaigns.append(found[0] if len(found) == 1 else None)
    return campaigns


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
    return fitting or [], next((column for column in reversed(cells) if cells[column]), next(iter(cells)))


def _rows(sheet: Sheet, campaigns: Sequence[Campaign | None]) -> list[dict[str, Any]]:
    owners = [campaign.advertiser if campaign else None for campaign in campaigns]
    objectives = [campaign.objective if campaign else None for campaign in campaigns]
    sheet.check_currencies(owners)
    starts, ends = read_spans(sheet, owners)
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
    unpaid = [index for index, row in enumerate(rows) if row["spend"] is None and row["impressions"]]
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


def _refuse_rivals(sheet: Sheet, rows: list[dict[str, Any]]) -> None:
    """In the API the later of two such stats wins. In a file they are a breakdown, and both are spend."""
    first: dict[tuple[Any, ...], int] = {}
    for index, row in enumerate(rows):
        earlier = first.setdefault((row["campaign"], row["start"], row["source"], row["arm"]), index)
        if earlier == index or not (row["campaign"] and row["start"]):
            continue
        # Columns that are not read may be all that tells two equal rows apart.
        if rows[earlier] == row and not sheet.table.unused_note:
            sheet.table.notes.append("A row that the file holds twice counts once.")
        else:
            sheet.fault(
                index,
                "start",
                f"Row {sheet.table.rows[earlier]} has the same campaign, source and start. "
                "Remove one, or if the report is split by device or the like, call that column source.",
            )


def _line(campaign: Campaign, stats: list[Stat]) -> tuple[str, ...]:
    advertiser = campaign.advertiser
    stats = list({(stat.start, stat.source, stat.arm): stat for stat in stats}.values())
    spend, impressions = (
        sum((stat.spend for stat in stats), Decimal(0)),
        sum(stat.impressions for stat in stats),
    )
    views = sum(stat.conversions or 0 for stat in stats)
    bought = impressions if campaign.objective == Objective.AWARENESS else views
    span = min(stat.start for stat in stats), max(stat.start for stat in stats)
    return (
        campaign.name,
        " to ".join(dict.fromkeys(f"{moment.astimezone(advertiser.zone):%Y-%m-%d}" for moment in span)),
        f"{len(stats):,}",
        f"{impressions:,}",
        display.amount(spend, advertiser.currency),
        display.price(spend / bought, campaign.objective, advertiser.currency) if bought else "",
    )
