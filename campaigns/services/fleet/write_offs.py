"""Money that has left a pool's books, and stays held until it is reported, confirmed or settled."""

from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import NamedTuple

from campaigns import fleet
from campaigns.localtime import local_hour
from campaigns.models import WriteOff, sql
from campaigns.selectors.pools import Ceiling
from campaigns.services.fleet.roll_call import Roll

_FREE_SQL = """
DELETE FROM campaigns_writeoff USING unnest(%s::bigint[], %s::bigint[]) AS freed(campaign, server_id)
WHERE campaign_id = freed.campaign AND server = freed.server_id
"""


class Row(NamedTuple):
    campaign_id: int
    source: str
    server: int | None
    day: date | None
    until: datetime
    amount: Decimal


def last_day(zone: str, until: float) -> date:
    """The day of the last moment before `until`."""
    return local_hour(zone, datetime.fromtimestamp(until, UTC) - timedelta.resolution).day


def rows_of(taken: Sequence[fleet.WriteOff], ceiling: Ceiling, roll: Roll) -> Iterator[Row]:
    campaign, arm = ceiling.key
    if arm:
        return  # the campaign's own pool has the same money
    for each in taken:
        until = each.until
        if last_spend := roll.last_spend(each.server, ceiling):
            until = min(until, max(last_spend.timestamp(), each.period.start + 1 if each.period else 0))
        day = last_day(ceiling.standing.timezone, until) if each.period else None
        server = None if each.is_final else each.server
        yield Row(campaign, each.source, server, day, datetime.fromtimestamp(until, UTC), each.amount)


def store(rows: Sequence[Row], *, freed: Collection[tuple[int, int]]) -> None:
    """Adds the rows, and removes those of each campaign and server that has said all is reported."""
    if freed:
        sql.execute(_FREE_SQL, sql.columns(freed))
    sql.insert(WriteOff, Row._fields, rows)
