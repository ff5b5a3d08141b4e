"""Servers that start together are admitted together, so a pool is shared out once and nobody gives back."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime, timedelta

import msgspec

from campaigns.models import AdServer, Newcomer, sql

ALIVE_FOR = timedelta(seconds=10)  # after its last recorded poll. One that may have died gets no more money.
LONGEST_START = timedelta(minutes=5)

_OTHERS_SQL = """
SELECT id, source, campaigns::text FROM campaigns_newcomer JOIN campaigns_adserver ON id = server_id
WHERE id <> %s AND NOT has_left AND polled_at >= %s AND asked_at >= %s ORDER BY id
"""


def note(server: AdServer, campaign_ids: list[int], *, now: datetime) -> None:
    row = (server.pk, msgspec.json.encode(campaign_ids).decode(), now)
    newer = {name: f"excluded.{name}" for name in ("campaigns", "asked_at")}
    sql.upsert(Newcomer, ["server_id", *newer], [row], key=["server_id"], **newer)


def forget(server: AdServer) -> None:
    Newcomer.objects.filter(pk=server.pk).delete()


def beside(server: AdServer, campaign_ids: Collection[int], *, now: datetime) -> dict[int, list[AdServer]]:
    """The others that have asked for each of these campaigns."""
    others, wanted = defaultdict(list), set(campaign_ids)
    for pk, source, asked in sql.fetch(_OTHERS_SQL, [server.pk, now - ALIVE_FOR, now - LONGEST_START]):
        other = AdServer(pk=pk, source=source)
        for campaign in wanted.intersection(msgspec.json.decode(asked)):
            others[campaign].append(other)
    return others
