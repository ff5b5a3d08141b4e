import hashlib

from django.core.exceptions import PermissionDenied
from django.db import transaction

from campaigns.models import Advertiser
from campaigns.selectors.access import Access, Level
from campaigns.services.giving_way import giving_way
from campaigns.services.imports import columns
from campaigns.services.imports.campaigns import import_campaigns
from campaigns.services.imports.mappings import FileMapping, save_mapping
from campaigns.services.imports.orders import import_orders
from campaigns.services.imports.outcome import PREVIEW_ROWS, Outcome
from campaigns.services.imports.sheet import Sheet
from campaigns.services.imports.stats import import_stats
from campaigns.services.imports.zones import is_zone
from campaigns.tables import ReadOptions, Source, read_table
from campaigns.tables.currencies import names_currency
from campaigns.tables.limits import MAX_CAMPAIGN_ROWS, MAX_ORDER_ROWS, MAX_STAT_ROWS
from campaigns.tables.periods import names_days

KINDS = {
    "campaigns": (columns.CAMPAIGNS, MAX_CAMPAIGN_ROWS, import_campaigns),
    "orders": (columns.ORDERS, MAX_ORDER_ROWS, import_orders),
    "stats": (columns.STATS, MAX_STAT_ROWS, import_stats),
}
_MOST_NOTES = 40


def import_file(
    kind: str,
    source: Source,
    *,
    access: Access,
    save: bool,
    advertiser: Advertiser | None = None,
    name: str | None = None,
    options: ReadOptions | None = None,
    accept_doubts: bool = False,
    previewed: str | None = None,
    mapping: FileMapping | None = None,
    save_as: str = "",
) -> Outcome:
    """Import a file, or raise `TableError` and store nothing.

    A preview is the real import, rolled back. So is one that has doubts nobody accepted, or that no longer
    does what the preview with the fingerprint `previewed` showed: see `Outcome.saved`. With the
    import, `mapping` and `options` are kept under the name `save_as`.
    """
    if advertiser:
        access.require(Level.MANAGE, advertiser.pk)
    elif not access.allows_somewhere(Level.MANAGE):
        raise PermissionDenied("Importing needs manage access to an advertiser.")
    expected, max_rows, apply = KINDS[kind]
    mapping, options = mapping or FileMapping(), options or ReadOptions()
    expected = mapping.applied_to(expected)
    table = read_table(
        source,
        expected,
        max_rows=max_rows,
        name=name,
        options=options,
        labelled=kind == "stats",
        needs=columns.NEEDS[kind],
        watch=_tells_of_money_or_time,
    )

    def attempt() -> Outcome:
        sheet = Sheet(table, access, advertiser, mapping)
        outcome = apply(sheet)
        outcome.fingerprint = hashlib.sha256(repr((kind, outcome)).encode()).hexdigest()
        outcome.saved = (
            save and (accept_doubts or not outcome.doubts) and previewed in (None, outcome.fingerprint)
        )
        if save_as and (owner := advertiser or min(sheet.owners, key=lambda each: each.pk, default=None)):
            save_mapping(save_as, kind, owner, table.header_cells, mapping, options)
        transaction.set_rollback(not outcome.saved)
        return outcome

    outcome = giving_way(attempt, name=table.problems.name)
    outcome.more_lines = max(len(outcome.lines) - PREVIEW_ROWS, 0)
    outcome.lines = outcome.lines[:PREVIEW_ROWS]
    outcome.notes = [*list(dict.fromkeys(table.notes))[:_MOST_NOTES], *table.unused_note]
    outcome.columns = [(heading.text, name) for name, heading in table.headings.items()]
    return outcome


def _tells_of_money_or_time(cell: str) -> bool:
    """A column of such cells is never passed over, whatever its header."""
    return names_currency(cell) or is_zone(cell) or names_days(cell)
