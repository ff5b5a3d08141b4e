"""What ad servers ask of the pools between polls."""

import math
import time
from collections.abc import Callable, Sequence
from datetime import datetime
from decimal import ROUND_UP, Decimal
from typing import Annotated

import msgspec
from msgspec import Meta

from campaigns import fleet, limits
from campaigns.described import about
from campaigns.errors import Problem, Refused
from campaigns.models import AdServer, Pool, WriteOff, plans, sql, waits
from campaigns.money import AMOUNT_STEP
from campaigns.selectors.access import Access, Level
from campaigns.selectors.standings import within
from campaigns.services.fleet.polls import known_server
from campaigns.services.fleet.sharing import POOLS_AT_ONCE, Opened, reshare
from campaigns.services.ingest.rows import LONGEST_SOURCE, Id

_UNSAID_OFFERS = 10  # that may be open in `used`, as `reserved` can be left out while it is small
_LEAVING_SECONDS = 1  # the cycles, or the recall, free the rest
_ROUNDING = Decimal("0.000001")

_STORABLE = r"^[^\x00]*$"
Source = Annotated[str, Meta(min_length=1, max_length=LONGEST_SOURCE, pattern=_STORABLE)]
Session = Annotated[str, Meta(min_length=1, max_length=64, pattern=_STORABLE)]


class Question(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """`cursor` is the last answer's. Without `campaigns` it is about all. The rest are as in `GET bids/`."""

    cursor: Annotated[str, Meta(max_length=20_000)] = ""
    campaigns: list[Id] | None = None
    source: Source | None = None
    session: Session | None = None


class Use(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """What a server has spent and reserved in the period, having followed the answer with this serial."""

    campaign: Annotated[Id, about("The bid's `campaign`.")]
    arm: Annotated[Id | None, about("For an arm's allowance. Without it, the campaign's own.")] = None
    serial: Annotated[Id, about("Of the allowance that the server now follows.")]
    used: Annotated[Decimal, about("Its count for the period: all that is paid, and what open offers hold.")]
    reserved: Annotated[Decimal, about("The part of `used` that open offers hold.")] = Decimal(0)


class Renewal(msgspec.Struct, kw_only=True, forbid_unknown_fields=True):
    """A server's word on its allowances. It is safe to lose, repeat or delay."""

    source: Annotated[Source, about("As in its polls.")]
    session: Annotated[Session, about("As in its polls.")]
    uses: Annotated[
        list[Use],
        Meta(max_length=limits.BATCH_ROWS),
        about("One for each allowance that has reached `renew_from`."),
    ] = []
    leaving: Annotated[
        bool, about("It bids no more and all its stats are stored, so all that it holds can go back.")
    ] = False


@plans.kept()
def renew(renewal: Renewal, *, access: Access, now: datetime) -> None:
    for row, use in enumerate(renewal.uses):
        for name, amount in (("used", use.used), ("reserved", use.reserved)):
            if not (amount.is_finite() and 0 <= amount <= limits.LARGEST_AMOUNT):
                raise Refused([Problem(f"Must be a number from 0 to {limits.LARGEST_AMOUNT:,}.", name, row)])
    if not (server := known_server(access=access, source=renewal.source, session=renewal.session)):
        raise Refused([Problem("No poll has come with this source and session.", "session")])
    if renewal.leaving:
        _leave(server, access, now)
        return
    uses = {(use.campaign, use.arm or 0): use for use in renewal.uses}
    where, params = within(
        campaign_ids=[pk for pk, _ in uses], advertiser_ids=access.advertiser_ids(Level.SERVE)
    )
    own = sql.fetch(f"SELECT id FROM campaigns_campaign c {where} ORDER BY id", params)

    def confirm(pool: Opened) -> None:
        use, holder = uses.get(pool.ceiling.key), pool.books.holders.get(server.source)
        if use and holder and holder.server == server.pk and not server.has_left:
            used = use.used.quantize(AMOUNT_STEP, ROUND_UP)
            if pool.books.confirm(holder, serial=use.serial, used=used):
                reserved = min(use.reserved, used)
                holder.reserved = float(reserved)
                slack = Decimal(_UNSAID_OFFERS * pool.demand.offer).quantize(AMOUNT_STEP) + _ROUNDING
                pool.books.note_claim(holder, spent=used - reserved, slack=slack, now=pool.demand.now)
                fleet.note_use(holder, pool.demand)

    in_turns([pk for (pk,) in own], now, confirm)


def _leave(server: AdServer, access: Access, now: datetime) -> None:
    """Its money goes back now, rather than at each campaign's next cycle."""
    with waits.brief():
        AdServer.objects.filter(pk=server.pk).update(has_left=True)
        WriteOff.objects.filter(campaign__in=access.campaigns(Level.SERVE), server=server.pk).delete()
    holding = Pool.objects.filter(campaign__in=access.campaigns(Level.SERVE))
    ids = sorted(
        set(holding.filter(books__holders__has_key=server.source).values_list("campaign_id", flat=True))
    )
    in_turns(ids, now, seconds=_LEAVING_SECONDS)


def in_turns(
    ids: Sequence[int],
    now: datetime,
    change: Callable[[Opened], None] | None = None,
    *,
    seconds: float = math.inf,
) -> None:
    """Changes these campaigns' pools in brief transactions, and begins none after so many seconds."""
    give_up = time.monotonic() + seconds
    for first in range(0, len(ids), POOLS_AT_ONCE):
        if first and time.monotonic() > give_up:
            return
        with waits.brief():
            reshare(ids[first : first + POOLS_AT_ONCE], now=now, change=change)
