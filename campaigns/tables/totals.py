"""Finds a first or last row that is a total although it does not plainly say so."""

import numpy as np

from campaigns.tables.body import has_total_label
from campaigns.tables.columns import Role
from campaigns.tables.table import Table
from campaigns.tables.text import has_no_value

# Reports round each row, so their totals are a little off.
_TOLERANCE = 0.001


def unmarked_totals(table: Table, *, labelled: dict[int, bool]) -> list[int]:
    """Which edge rows are totals. `labelled` says of each edge, 0 and -1, whether it alone says "Total"."""
    roles = {name: heading.column.role for name, heading in table.headings.items()}
    keys = [name for name in roles if roles[name] is Role.KEY]
    anchors = keys or [name for name in roles if roles[name] is Role.TIME]
    if len(table) < 2:
        return []
    if not anchors:
        found = [edge for edge in labelled if labelled[edge]]
        # In a few rows of plain numbers, one can be the sum of the others by chance.
        candidates = [] if found or len(table) <= 5 else list(labelled)
    else:
        found = []
        candidates = [edge for edge in labelled if _is_nameless(table, anchors, edge)]
    if not candidates:
        return found
    summed = [table.peek_floats(name) for name in roles if roles[name] in (Role.COUNT, Role.AMOUNT)]
    for edges in ([0, -1], [0], [-1]):
        if set(edges) <= set(candidates) and len(table) > len(edges):
            stated = np.array([column[edges] for column in summed]).reshape(-1, len(edges))
            rest = (
                np.array([np.nansum(column) for column in summed])[:, None]
                - np.nansum(stated, axis=1)[:, None]
            )
            agrees = np.isclose(stated, rest, rtol=_TOLERANCE, atol=0) | np.isnan(stated)
            if agrees.all() and (stated > 0).any(axis=0).all():
                return edges
    return []


def _is_nameless(table: Table, anchors: list[str], edge: int) -> bool:
    texts = [text for name in anchors if not has_no_value(text := table.edge_text(name, edge))]
    # Beside a single other row, equal figures would not show that "Total" is not a campaign.
    return not texts or (len(texts) == 1 and has_total_label(texts) and len(table) > 2)
