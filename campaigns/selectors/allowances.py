"""Bids as one ad server must see them when others hold parts of their ceilings."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from campaigns import fleet
from campaigns.models import AdServer, sql
from campaigns.money import ZERO, plain
from campaigns.selectors.bids import Allowed, Bid
from campaigns.selectors.holds import held_before
from campaigns.selectors.pools import Ceiling, PoolKey, bids_and_ceilings, open_books, reported_under
from campaigns.selectors.standings import Gate, Terms

_holders = msgspec.json.Decoder(dict[str, fleet.Holder])

_POOLS_SQL = f"""
SELECT campaign_id, arm, serial, period_start, day, ceiling, servers > 0, outstanding, committed,
       CASE WHEN arm = 0 AND NOT is_daily THEN {held_before("wanted.campaign", "wanted.today")} ELSE 0 END,
       ARRAY(SELECT server FROM campaigns_writeoff lost WHERE lost.campaign_id = wanted.campaign AND arm = 0
             AND server IS NOT NULL AND COALESCE(source = %(source)s, true)),
       CASE WHEN %(source)s::text IS NULL THEN books -> 'holders'
            WHEN books -> 'holders' ? %(source)s
                THEN jsonb_build_object(%(source)s, books -> 'holders' -> %(source)s)
            WHEN %(source)s = '' AND books ? 'others' THEN books END::text
FROM unnest(%(campaigns)s::bigint[], %(todays)s::date[], %(are_daily)s::bool[])
     AS wanted(campaign, today, is_daily)
JOIN campaigns_pool ON campaign_id = wanted.campaign
"""


@dataclass(slots=True)
class _Pool:
    serial: int = 0
    period_start: datetime | None = None
    day: date | None = None
    ceiling: Decimal = ZERO
    is_divided: bool = False
    outstanding: Decimal = ZERO
    committed: Decimal = ZERO
    held_earlier: Decimal = ZERO
    servers_written_off: Sequence[int] = ()
    part: str | None = None  # of the books: the holders that were asked for, or for a poll with no source all

    def excess(self, ceiling: Ceiling) -> Decimal:
        """What is committed over the budget as it is now, so that a cut needs no change to the books."""
        return max(self.committed - ceiling.budget(self.held_earlier), ZERO)


def _allowance(holder: fleet.Holder, *, excess: Decimal, unspent: Decimal, own: Decimal) -> Decimal:
    # Each holder gives up the whole excess, as it cannot know that the others have not spent theirs.
    return max(min(holder.allowance, holder.held - excess, own + unspent), ZERO)


class _LanePool:
    """What is the same for every holder of one ceiling."""

    __slots__ = (
        "excess",
        "holders",
        "is_bidding",
        "is_shared_out",
        "reported",
        "serial",
        "unspent",
        "written_off",
    )

    def __init__(
        self, ceiling: Ceiling, pool: _Pool, spent: Decimal, reported: Mapping[str, fleet.Reported]
    ) -> None:
        is_current, amount = pool.period_start == ceiling.standing.period_start, ceiling.amount
        self.holders = _holders.decode(pool.part) if pool.part and is_current else {}
        self.is_bidding, self.is_shared_out = ceiling.is_bidding, pool.ceiling == amount
        self.excess, self.unspent = pool.excess(ceiling), amount - spent
        self.reported, self.serial, self.written_off = reported, pool.serial, pool.servers_written_off

    def fill_in(self, served: Allowed, server: AdServer) -> bool:
        """Fills in the server's allowance. Returns False if the books must be brought up to date for it."""
        holder, reported = self.holders.get(server.source), self.reported.get(server.source)
        own = reported.spent if reported else ZERO
        served.source_spent, served.allowance, served.serial = plain(own), "0", 0
        if not holder or holder.server != server.pk:
            return not self.is_bidding and server.pk not in self.written_off  # which its word can free
        served.serial = self.serial
        served.renew_from = None if holder.renew_from is None else plain(holder.renew_from)
        if not self.is_bidding:
            return True
        served.allowance = plain(_allowance(holder, excess=self.excess, unspent=self.unspent, own=own))
        return self.is_shared_out and not (holder.is_absent or holder.is_awaited)


@dataclass(slots=True)
class Divided:
    """A bid, with the books of its own ceiling and then of each arm's."""

    bid: Bid
    lanes: list[_LanePool]


def divided_bids(standings: Sequence[Terms], source: str | None = None) -> list[Divided]:
    """The bids with their pools' entries, of every source or of the one named."""
    bids, ceilings = bids_and_ceilings(standings)
    pools, divided = _pools(standings, source), {bid.campaign: Divided(bid, []) for bid in bids}
    ceilings = [ceiling for ceiling in ceilings if ceiling.served]
    for ceiling, figures in zip(ceilings, reported_under(ceilings, source=source), strict=True):
        lane = _LanePool(ceiling, pools.get(ceiling.key) or _Pool(), *figures)
        divided[ceiling.standing.campaign_id].lanes.append(lane)
    return list(divided.values())


def with_allowances(divided: Sequence[Divided], server: AdServer) -> tuple[list[Bid], set[int]]:
    """The bids, and the campaigns whose books must be brought up to date for this server."""
    bids, behind = [], set()
    for each in divided:
        bid = replace(each.bid, arms=[replace(arm) for arm in each.bid.arms])
        for served, lane in zip((bid, *bid.arms), each.lanes, strict=True):
            if not lane.fill_in(served, server):
                behind.add(bid.campaign)
        bids.append(bid)
    return bids, behind


def without_allowances(standings: Sequence[Terms]) -> list[Bid]:
    """The bids for servers that name no source. Their ceiling leaves out what the others hold.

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
            most = min(ceiling.amount, ceiling.budget(pool.held_earlier))
            if pool.is_divided:
                most = min(most, ceiling.own.spent)
            elif pool.day in (None, standing.hour.day):
                most -= pool.outstanding  # the allowances of dead servers lie inside the ceiling
            ceiling.served.spend_ceiling = plain(max(most, ZERO))
    for ceiling, (spent, reported) in zip(beside_holders, reported_under(beside_holders), strict=True):
        pool = pools[ceiling.key]
        books = open_books(pool.part or "")
        assert books.others and ceiling.served
        own = books.spent_by_others(spent, reported)
        most = own
        if ceiling.is_bidding:
            most = _allowance(
                books.others, excess=pool.excess(ceiling), unspent=ceiling.amount - spent, own=own
            )
        ceiling.served.spent, ceiling.served.spend_ceiling = plain(own), plain(most)
    return bids


def _pools(standings: Sequence[Terms], source: str | None) -> dict[PoolKey, _Pool]:
    if not (pooled := [(s.campaign_id, s.hour.day, s.is_daily) for s in standings if s.has_pool]):
        return {}
    wanted = dict(zip(("campaigns", "todays", "are_daily"), sql.columns(pooled), strict=True))
    rows = sql.fetch(_POOLS_SQL, wanted | {"source": source})
    return {(campaign, arm): _Pool(*row) for campaign, arm, *row in rows}
