"""Creates external campaigns for the rows of a report that name none that is known here."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from decimal import Decimal
from typing import NamedTuple

from campaigns import display
from campaigns.errors import Refused
from campaigns.localtime import day_start
from campaigns.models import Advertiser, Campaign, Controller, Objective, Via
from campaigns.money import three_digits
from campaigns.services.campaigns import create_campaigns
from campaigns.services.imports.sheet import Owners, Sheet
from campaigns.services.imports.spans import read_spans
from campaigns.tables.errors import quoted
from campaigns.tables.text import fold, trim

# A report's ids and names, in pairs, with the one that makes a campaign here first.
_NAMING = (("campaign_id", "campaign"), ("line_item_id", "line_item"), ("", "insertion_order"))
_LEAST_VIEW_RATE = Decimal("0.005")  # platforms report a few stray views for banners too


class _Unknown(NamedTuple):
    advertiser: Advertiser
    key: str  # its id, or else its name


def track_unknown(sheet: Sheet, owners: Owners, indices: Sequence[int]) -> dict[int, Campaign]:
    """The new campaign of each of these rows, by index."""
    id_column, name_column = next((pair for pair in _NAMING if any(map(sheet.__contains__, pair))), ("", ""))
    names, ids = sheet.texts(name_column), sheet.texts("external_id" if "external_id" in sheet else id_column)
    rows: dict[_Unknown, list[int]] = defaultdict(list)
    for index in indices:
        if not (owner := owners[index]):
            sheet.fault(index, None, "A new campaign needs an advertiser. Choose one (--advertiser).")
        elif key := trim(ids[index]) or fold(names[index]):
            rows[_Unknown(owner, key)].append(index)
        else:
            sheet.fault(index, name_column or "external_id", "A new campaign needs a name or an id.")
    sheet.table.problems.raise_any()
    spend = _spend_by_day(sheet, owners, rows)
    views, impressions = sheet.numbers("conversions"), sheet.whole_numbers("impressions")

    def objective_of(own: Sequence[int]) -> Objective:
        viewed, shown = (sum(counts[index] or 0 for index in own) for counts in (views, impressions))
        return Objective.VIDEO_VIEWS if viewed > _LEAST_VIEW_RATE * shown else Objective.AWARENESS

    campaigns = [
        Campaign(
            advertiser=unknown.advertiser,
            name=names[own[-1]] or unknown.key,
            external_id=trim(ids[own[0]]),
            objective=objective_of(own),
            controller=Controller.EXTERNAL,
            daily_budget=three_digits(float(max(spend[unknown].values())) or 1),
            starts_at=day_start(unknown.advertiser.timezone, min(spend[unknown])),
        )
        for unknown, own in rows.items()
    ]
    try:
        create_campaigns(campaigns, access=sheet.access, via=Via.IMPORT)
    except Refused as refusal:
        sheet.refuse(refusal.problems, [own[0] for own in rows.values()])
        sheet.table.problems.raise_any()
        raise
    sheet.table.notes.append(
        "A report has no budgets, so a new campaign's is its dearest day. Set the real one."
    )
    sheet.table.notes.extend(
        f"{quoted(c.name)} is a new external campaign that buys {display.conversion_noun(c.objective)}, with "
        f"{display.amount(c.daily_budget or 0, c.advertiser.currency)} a day."
        for c in campaigns
    )
    return {index: campaign for campaign, own in zip(campaigns, rows.values(), strict=True) for index in own}


def _spend_by_day(
    sheet: Sheet, owners: Owners, rows: Mapping[_Unknown, list[int]]
) -> dict[_Unknown, dict[date, Decimal]]:
    """A row of several days counts on its first, with one day's part."""
    whose = {index: unknown for unknown, own in rows.items() for index in own}
    readers = [owner if index in whose else None for index, owner in enumerate(owners)]
    doubts = len(sheet.doubts)
    starts, ends = read_spans(
        sheet, readers, [(whose.get(i), each) for i, each in enumerate(sheet.texts("source"))]
    )
    amounts = sheet.money("spend", readers)
    del sheet.doubts[doubts:]  # the import reads these columns again
    sheet.table.problems.raise_any()
    by_day: dict[_Unknown, dict[date, Decimal]] = {unknown: defaultdict(Decimal) for unknown in rows}
    for index, unknown in whose.items():
        start, end = starts[index], ends[index]
        assert start and end
        days = max(round((end - start) / timedelta(days=1)), 1)
        by_day[unknown][start.astimezone(unknown.advertiser.zone).date()] += (
            amounts[index] or Decimal(0)
        ) / days
    return by_day
