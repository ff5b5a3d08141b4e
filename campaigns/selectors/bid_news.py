"""Which bids may have changed since a poll: by a write, which announces itself, or by the clock alone.

A cursor holds the transactions that its poll could see, and not a highest number, because transactions do not
commit in the order in which they began.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Self

import msgspec

from campaigns.models import sql
from campaigns.selectors.bids import next_quarter
from campaigns.selectors.standings import calendar_params, within

CURSOR_LASTS = timedelta(minutes=10)
_CLOCKS_DIFFER = timedelta(seconds=5)  # a cursor from further ahead is from before the clock was set back
_EDIT_COMMITS_WITHIN = timedelta(seconds=30)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_CURSOR = re.compile(r"(\w+)-(\d{1,17})-(\d{1,18})((?:\.\d{1,18})*)", re.ASCII)
_ids = msgspec.json.Decoder(list[list[int]])

# Transaction numbers mean nothing across a restart, which may be a failover; a recovery from a backend's
# crash, which resets the statistics; or a restore, which makes the table's file anew.
_CHANGED_SQL = """
SELECT left(md5(concat_ws(' ', pg_postmaster_start_time(), (SELECT stats_reset FROM pg_stat_archiver),
                          pg_relation_filenode('campaigns_bidnews'))), 12),
       pg_current_snapshot()::text,
       (SELECT json_agg(campaigns)::text FROM campaigns_bidnews
        WHERE (transaction BETWEEN %(first_unseen)s AND pg_snapshot_xmax(pg_current_snapshot())::text::bigint
               OR transaction = ANY(%(unseen)s::bigint[] || pg_current_xact_id_if_assigned()::text::bigint))
          AND COALESCE(server = %(server)s, true)),
       ARRAY(SELECT campaign_id FROM campaigns_pacingstate
             WHERE expires_at BETWEEN %(since)s AND %(now)s)
       || ARRAY(SELECT id FROM campaigns_campaign
                WHERE starts_at BETWEEN %(since)s AND %(now)s OR ends_at BETWEEN %(since)s AND %(now)s),
       ARRAY(SELECT id FROM campaigns_order
             WHERE opens_at BETWEEN %(since)s AND %(now)s OR closes_at BETWEEN %(since)s AND %(now)s)
"""
_OF_ORDERS_SQL = "SELECT id FROM campaigns_campaign WHERE order_id = ANY(%s::bigint[])"
_EDITED_SQL = """
WITH latest AS (
    SELECT * FROM (SELECT * FROM campaigns_change ORDER BY id DESC LIMIT %(most)s) change
    WHERE at >= %(since)s AND NOT is_creation)
SELECT campaign_id FROM latest WHERE campaign_id IS NOT NULL
UNION ALL SELECT id FROM campaigns_campaign WHERE order_id = ANY(ARRAY(SELECT order_id FROM latest))
LIMIT %(most)s
"""
# A daypart may open or shut, and the word that there is no bid must be given anew.
_AT_A_QUARTER_SQL = """
SELECT c.id FROM campaigns_campaign c
JOIN campaigns_pacingstate s ON s.campaign_id = c.id
JOIN campaigns_lifetimetotal life ON life.campaign_id = c.id
{where} AND (c.daypart <> '' OR s.live_since IS NULL OR s.bid = 0 OR LEAST(s.expires_at, c.ends_at) <= %(now)s
             OR life.spend >= s.watched_spend OR life.conversions >= c.goal)
"""


@dataclass(frozen=True, slots=True)
class Cursor:
    database: str
    at: datetime
    first_unseen: int  # and all later transactions
    unseen: list[int]  # earlier ones that were still running

    @classmethod
    def parse(cls, text: str) -> Self | None:
        if not (parts := _CURSOR.fullmatch(text)):
            return None
        unseen = [int(number) for number in parts[4].split(".")[1:]]
        return cls(parts[1], _EPOCH + int(parts[2]) * _MICROSECOND, int(parts[3]), unseen)

    def __str__(self) -> str:
        numbers = ".".join(map(str, [self.first_unseen, *self.unseen]))
        return f"{self.database}-{(self.at - _EPOCH) // _MICROSECOND}-{numbers}"


def changed_since(
    cursor: Cursor | None, *, now: datetime, server: int | None = None, among: Sequence[int] | None = None
) -> tuple[set[int] | None, Cursor]:
    """The campaigns, or None if any may have changed, and the next cursor. Read their bids after this.

    With a server, what concerns only others is left out.
    """
    if cursor and not -_CLOCKS_DIFFER <= now - cursor.at <= CURSOR_LASTS:
        cursor = None
    params = {
        "now": now,
        "server": server,
        "since": (cursor.at if cursor else now) + _MICROSECOND,
        "first_unseen": cursor and cursor.first_unseen,
        "unseen": cursor.unseen if cursor else [],
    }
    [(database, snapshot, written, by_clock, orders)] = sql.fetch(_CHANGED_SQL, params)
    _, first_unseen, unseen = snapshot.split(":")
    following = Cursor(database, now, int(first_unseen), [int(each) for each in unseen.split(",") if each])
    if not cursor or cursor.database != database:
        return None, following
    changed = set(by_clock).union(*_ids.decode(written or "[]"))
    if orders:
        changed.update(pk for (pk,) in sql.fetch(_OF_ORDERS_SQL, [orders]))
    if next_quarter(cursor.at) <= now:
        if calendar_params(cursor.at)["days"] != calendar_params(now)["days"]:
            return None, following
        where, chosen = within(campaign_ids=among, advertiser_ids=None)
        changed.update(
            pk for (pk,) in sql.fetch(_AT_A_QUARTER_SQL.format(where=where), chosen | {"now": now})
        )
    return changed.intersection(among) if changed and among is not None else changed, following


def edited_since(cursor: Cursor, *, most: int) -> set[int]:
    """The campaigns that people have edited most lately, themselves or through their order."""
    params = {"since": cursor.at - _EDIT_COMMITS_WITHIN, "most": most}
    return {pk for (pk,) in sql.fetch(_EDITED_SQL, params)}
