"""Moves older stats and decisions into packs, and stats back out when one must be checked or corrected."""

import time
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from django.db import transaction
from django.db.models import F, Q

from campaigns import limits
from campaigns.localtime import HOUR
from campaigns.models import Decision, IntervalStat, LifetimeTotal, Pack, packs, sql
from campaigns.selectors.lanes import WARM_UP_STATS

PACKED_AFTER = timedelta(days=1)
KEPT_STATS = WARM_UP_STATS  # a campaign's latest stay rows, as the engine may read them
STEP_CAMPAIGNS = 10  # a step takes one hour of each, and their reports wait for it
LONGEST_RUN_SECONDS = 40

_ADVANCE_SQL = """
WITH claimed AS (
    SELECT campaign_id, COALESCE(GREATEST(packed_until, rolled_up_until), '-infinity') AS since
    FROM campaigns_lifetimetotal
    WHERE campaign_id = ANY(%(ids)s::bigint[]) AND COALESCE(packed_until < %(horizon)s, true)
    FOR NO KEY UPDATE SKIP LOCKED
)
UPDATE campaigns_lifetimetotal life
SET packed_until = LEAST(%(horizon)s, interval '1 hour' + date_trunc('hour', LEAST(
    (SELECT min(start) FROM campaigns_intervalstat WHERE campaign_id = life.campaign_id AND start >= since),
    (SELECT min(cycle_start) FROM campaigns_decision
     WHERE campaign_id = life.campaign_id AND cycle_start >= since)
), 'UTC'))
FROM claimed WHERE claimed.campaign_id = life.campaign_id
RETURNING life.campaign_id, life.packed_until, GREATEST(since, life.packed_until - interval '1 hour')
"""
_STEP = """
unnest(%(ids)s::bigint[], %(until)s::timestamptz[], %(since)s::timestamptz[]) AS step(campaign, until, since)
"""
# Also those of earlier hours that came late or were taken out.
_OLD_STATS = f"""
SELECT unnest(ARRAY(
    SELECT ctid FROM campaigns_intervalstat WHERE campaign_id = campaign AND start < LEAST(until, COALESCE((
        SELECT date_trunc('hour', start, 'UTC') FROM campaigns_intervalstat WHERE campaign_id = campaign
        ORDER BY start DESC OFFSET %(kept)s - 1 LIMIT 1), '-infinity'))
)) FROM {_STEP}
"""
# Each hour's last stays a row, for the charts, and because it outlives the rest.
_OLD_DECISIONS = f"""
SELECT place FROM {_STEP}, LATERAL (
    SELECT ctid AS place, row_number() OVER (PARTITION BY arm_id ORDER BY cycle_start DESC) AS from_last
    FROM campaigns_decision WHERE campaign_id = campaign AND cycle_start >= since AND cycle_start < until
) hour WHERE from_last > 1
"""
_TAKE_OUT_SQL = f"""
DELETE FROM campaigns_pack WHERE id = ANY(ARRAY(
    SELECT pack.id
    FROM unnest(%s::bigint[], %s::text[], %s::timestamptz[], %s::timestamptz[])
         AS span(campaign, source, start, "end")
    JOIN campaigns_pack pack ON campaign_id = campaign AND kind = 'stats' AND pack.start < span."end"
     AND pack.start > span.start - interval '{(limits.LONGEST_SPAN + HOUR).total_seconds()} seconds'
    WHERE pack."end" > span.start AND pack.source = COALESCE(span.source, pack.source)
)) RETURNING packed
"""
_PACK_COLUMNS = ["campaign_id", "kind", "source", "start", "end", "first_id", "last_id", "count", "packed"]


def _taking(model: packs.Packable, chosen: str, *, source: str, start: str, end: str) -> str:
    """Deletes the chosen rows, and gives what each of their packs is made from."""
    values = {name: f'"{name}"' for name in packs.fields_of(model)}
    curves = "'{}'::bytea[]"
    if values.pop(packs.CURVES, None):
        values[packs.CURVE_SIZES], curves = f"length({packs.CURVES})", f"array_agg({packs.CURVES})"
    columns = ", ".join(f"'{name}', to_json(array_agg({value}))" for name, value in values.items())
    return f"""
    WITH taken AS (DELETE FROM {model._meta.db_table} WHERE ctid = ANY(ARRAY({chosen})) RETURNING *)
    SELECT campaign_id, '{Pack.KINDS[model]}', own_source, min({start}), max({end}),
           min(id), max(id), count(*), json_build_object({columns})::text, {curves}
    FROM (SELECT *, {source} AS own_source, date_trunc('hour', {start}, 'UTC') AS hour FROM taken
          ORDER BY campaign_id, own_source, hour, arm_id, {start}) in_order
    GROUP BY campaign_id, own_source, hour
    """


_TAKING = [
    _taking(IntervalStat, _OLD_STATS, source="source", start="start", end='"end"'),
    _taking(Decision, _OLD_DECISIONS, source="''::text", start="cycle_start", end="cycle_start"),
]


def pack_due(*, now: datetime, seconds: float = LONGEST_RUN_SECONDS) -> None:
    """Those furthest behind go first. It can be stopped at any moment, and goes on from there."""
    give_up = time.monotonic() + seconds
    horizon = (now.astimezone(UTC) - PACKED_AFTER).replace(minute=0, second=0, microsecond=0)
    behind = LifetimeTotal.objects.filter(Q(packed_until=None) | Q(packed_until__lt=horizon))
    moved = 1
    while moved:
        moved = 0
        ids = list(
            behind.order_by(F("packed_until").asc(nulls_first=True), "pk").values_list("pk", flat=True)
        )
        for first in range(0, len(ids), STEP_CAMPAIGNS):
            moved += pack_step(ids[first : first + STEP_CAMPAIGNS], horizon=horizon)
            if time.monotonic() >= give_up:
                return


@transaction.atomic
def pack_step(campaign_ids: Sequence[int], *, horizon: datetime) -> int:
    """Packs one step under ingestion's lock. Returns how many campaigns it moved on."""
    moved = sql.fetch(_ADVANCE_SQL, {"ids": list(campaign_ids), "horizon": horizon})
    if not moved:
        return 0
    step = dict(zip(["ids", "until", "since"], sql.columns(moved), strict=True), kept=KEPT_STATS)
    taken = [row for query in _TAKING for row in sql.fetch(query, step)]
    sql.insert(
        Pack, _PACK_COLUMNS, [(*about, packs.pack(columns, curves)) for *about, columns, curves in taken]
    )
    return len(moved)


def take_out(spans: Sequence[tuple[int, str | None, datetime, datetime]]) -> None:
    """Makes rows again of the stats near these spans, each of a campaign and of one source or all.

    The campaigns must be locked. The next hour's packing takes them back in.
    """
    names = packs.fields_of(IntervalStat)
    for (packed,) in sql.fetch(_TAKE_OUT_SQL, sql.columns(spans)) if spans else ():
        sql.insert(IntervalStat, names, packs.unpack(IntervalStat, packed, names))
