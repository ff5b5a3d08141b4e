"""Finds the stored stats that a batch replaces or collides with."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from itertools import pairwise

from campaigns.errors import Problem
from campaigns.models import sql
from campaigns.services import packing
from campaigns.services.ingest.accounts import CampaignAccount
from campaigns.services.ingest.rows import Stored

Identity = tuple[int, str, int, datetime]

_TOUCHED_SQL = f"""
SELECT {", ".join(f's."{name}"' for name in Stored.__struct_fields__)}
FROM unnest(%s::bigint[], %s::text[], %s::bigint[], %s::timestamptz[], %s::timestamptz[], %s::timestamptz[])
     AS new(campaign_id, source, arm_id, start, "end", earliest)
CROSS JOIN LATERAL (
    SELECT * FROM campaigns_intervalstat
    WHERE campaign_id = new.campaign_id AND start >= new.earliest AND start < new."end" AND "end" > new.start
      AND source = new.source AND arm_id IS NOT DISTINCT FROM new.arm_id
    OFFSET 0  -- one probe of the index per row, never a scan of the table
) s
"""


def touched(
    incoming: Mapping[Identity, Stored], accounts: Mapping[int, CampaignAccount]
) -> dict[Identity, Stored]:
    """Stored stats that share any time with an incoming one of the same source."""
    probes, maybe_packed = [], []
    for stat in incoming.values():
        account = accounts[stat.campaign_id]
        if account.reported_until and stat.start < account.reported_until:
            earliest = stat.start - timedelta(seconds=account.longest_span_seconds)
            probes.append((stat.campaign_id, stat.source, stat.arm_id, stat.start, stat.end, earliest))
            if account.packed_until and earliest < account.packed_until:
                maybe_packed.append((stat.campaign_id, stat.source, stat.start, stat.end))
    if not probes:
        return {}
    packing.take_out(maybe_packed)
    rows = sql.fetch(_TOUCHED_SQL, sql.columns(probes))
    return {stat.identity: stat for stat in (Stored(*row) for row in rows)}


def overlaps(
    incoming: Mapping[Identity, Stored], stored: Mapping[Identity, Stored], rows: Mapping[Identity, int]
) -> Iterator[Problem]:
    """Overlaps are judged on what would stand afterwards, so a batch may shorten a span and fill the gap."""
    afterwards = {**stored, **incoming}
    for earlier, later in pairwise(sorted(afterwards)):
        if earlier[:3] == later[:3] and afterwards[earlier].end > afterwards[later].start:
            mine, other, field = (later, earlier, "start") if later in rows else (earlier, later, "end")
            span = afterwards[other]
            which = "another in this batch" if other in rows else "a stored one"
            yield Problem(
                f"This span overlaps {which} from the same source, {span.start.isoformat()} to "
                f"{span.end.isoformat()}. To correct a stat, send it with the same start; "
                "give each server its own source.",
                field,
                rows[mine],
            )
