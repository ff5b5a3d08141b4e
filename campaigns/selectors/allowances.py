"""Bids as one ad server must see them when others hold parts of their ceilings."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import msgspec

from campaigns import fleet
from campaigns.models import AdServer, sql
from campaigns.money import ZERO, plain
from campaigns.selectors.bids import Bid
from campaigns.selectors.pools import Ceiling, PoolKey, bids_and_ceilings, open_books, reported_under
from campaigns.selectors.standings import Gate, Terms

_holder = msgspec.json.Decoder(fleet.Holder)

_POOLS_SQL = """
SELECT campaign_id, arm, serial, period_start, ceiling, servers > 0, outstanding, committed, held_earlier,
       CASE WHEN %(source)s <> '' THEN books -> 'holders' -> %(source)s::text
            WHEN books ? 'others' THEN books END::text
FROM campaigns_pool WHERE campaign_id = ANY(%(campaigns)s::bigint[])
"""


@dataclass(slots=True)
class _Pool:
    serial: int = 0
    period_start: datetime | None = None
    ceiling: Decimal = ZERO
    is_divided: bool = False
    outstanding: Decimal = ZERO
    committed: Decimal = ZERO
    held_earlier: Decimal = ZERO
    part: str | None = None  # of the books: the source's holder, or for a poll with no source all of them

    def allowance(self, ceiling: Ceiling, holder: fleet.Holder, *, own: Decimal, spent: Decimal) -> Decimal:
        """Held to the budget and the totals as they are now, so a cut needs no change to the books."""
        # Each holder gives up the whole excess, as it cannot know that the others have not spent theirs.
        after_cut = holder.held - max(self.committed - ceiling.budget(self.held_earlier), ZERO)
        return max(min(holder.allowance, after_cut, own + ceiling.amount - spent), ZERO)


def with_allowances(standings: Sequence[Terms], server: AdServer) -> tuple[list[Bid], set[int]]:
    """The bids, and the campaigns whose books must be brought up to date for this server."""
    bids, ceilings = bids_and_ceilings(standings)
    pools, behind = _pools(standings, server.source), set()
    for ceiling, (spent, reported) in zip(
        ceilings, reported_under(ceilings, source=server.source), strict=True
    ):
        if not (served := ceiling.served):
            continue
        pool = pools.get(ceiling.key, _Pool())
        holder = _holder.decode(pool.part) if pool.part else None
        own = reported[server.source].spent if reported else ZERO
        served.source_spent, served.allowance, served.serial = plain(own), "0", 0
        is_current = pool.period_start == ceiling.standing.period_start
        if holder and holder.server == server.pk and is_current:
            served.serial = pool.serial
            served.renew_from = None if holder.renew_from is None else plain(holder.renew_from)
            is_current = not holder.is_absent and pool.ceiling == ceiling.amount
            if ceiling.is_bidding:
                served.allowance = plain(pool.allowance(ceiling, holder, own=own, spent=spent))
        if ceiling.is_bidding and not (served.serial and is_current):
            behind.add(ceiling.standing.campaign_id)
    return bids, behind


def without_allowances(standings: Sequence[Terms]) -> list[Bid]:
    """For servers that name no source. Their ceiling leaves out what the others hold.

    Beside holders they count as one more, and `spent` is their own spend: a shared counter that was raised
    to the holders' spend would lose the spend that its servers had not reported yet.
    """
    bids, ceilings = bids_and_ceilings(standings)
    pools, beside_holders = _pools(standings, ""), []
    for ceiling in ceilings:
        pool, standing = pools.get(ceiling.key), ceiling.standing
        if not (pool and ceiling.served) or standing.gate in (Gate.ENDED, Gate.ARCHIVED):
            continue
        is_current = pool.period_start == standing.period_start
        if pool.part and is_current:
            beside_holders.append(ceiling)
        elif ceiling.is_bidding:
            unheld = ceiling.budget(pool.held_earlier) - is_current * pool.outstanding
            most = ceiling.own.spent if pool.is_divided else unheld
            ceiling.served.spend_ceiling = plain(max(min(ceiling.amount, most), ZERO))
    for ceiling, (spent, reported) in zip(beside_holders, reported_under(beside_holders), strict=True):
        pool = pools[ceiling.key]
        books = open_books(pool.part or "")
        assert books.others and ceiling.served
        own = books.spent_by_others(spent, reported)
        most = pool.allowance(ceiling, books.others, own=own, spent=spent) if ceiling.is_bidding else own
        ceiling.served.spent, ceiling.served.spend_ceiling = plain(own), plain(most)
    return bids


def _pools(standings: Sequence[Terms], source: str) -> dict[PoolKey, _Pool]:
    if not (ids := [standing.campaign_id for standing in standings if standing.has_pool]):
        return {}
    rows = sql.fetch(_POOLS_SQL, {"source": source, "campaigns": ids})
    return {(campaign, arm): _Pool(*row) for campaign, arm, *row in rows}
