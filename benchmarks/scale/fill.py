"""Fills the database. A few campaigns are played through the real services, then copied row for row."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from enum import Enum
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
from django.db import connection, models, transaction

from campaigns.models import (
    Advertiser,
    Campaign,
    DayTotal,
    Decision,
    EngineMemory,
    HourTotal,
    IntervalStat,
    LifetimeTotal,
    PacingState,
    Profile,
    SourceTotal,
    Via,
    sql,
)
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.bids import current_bids
from campaigns.services import pacing, profiles
from campaigns.services.advertisers import create_advertiser
from campaigns.services.campaigns import create_campaigns
from campaigns.services.ingest import ingest_json
from campaigns.simulation import Market, best_constant_bid, buy

ORIGINALS = 20
HISTORY_CYCLES = 60
CYCLE = timedelta(seconds=60)
BATCH = 1000
SERVERS = 5
GROWN_AT_DECISION = 5 / 6  # of a cycle, as far as a reference client has reported by then
_MARKETS = [Market(auctions_per_day=400_000, median_rate=rate) for rate in (None, 0.2)]
_FEW_ROWS_EACH = (LifetimeTotal, PacingState, EngineMemory, Profile, HourTotal, DayTotal, SourceTotal)


class Reporting(Enum):
    """How each campaign's stats come."""

    ONE = "one stat a cycle"
    GROWING = "five servers whose spans grow"  # as reference clients' do
    SHORT = "five servers with spans of 10 s"  # as those of 3d390d5 did


@dataclass
class Fleet:
    """Campaigns 1 to `size`, where each behaves as the original with the same remainder."""

    size: int
    now: datetime  # the start of the cycle that was decided last
    reporting: Reporting = Reporting.ONE
    _grown: list[dict[str, Any]] = field(default_factory=list)  # the last cycle's stats, once they are whole

    def next_stats(self, start: datetime | None = None, span: timedelta = CYCLE) -> list[dict[str, Any]]:
        """What the standing bids buy in one span, as JSON rows."""
        start = start or self.now
        rng = np.random.default_rng(int(start.timestamp()))
        bids = current_bids(now=start, campaign_ids=range(1, ORIGINALS + 1))
        parts = _parts(self.reporting, rng, start, span)
        servers = len({source for source, _, _ in parts})
        rooms = {bid.campaign: float(bid.spend_ceiling) - float(bid.spent) for bid in bids}
        stats = []
        for source, since, until in parts:
            originals, seconds = [], (until - since).total_seconds() / servers
            for bid in bids:
                auctions = _market(bid.campaign).draw(rng, end=seconds)
                won = buy(auctions, bid=float(bid.bid), room=rooms[bid.campaign])
                rooms[bid.campaign] -= float(won.spend)
                originals.append(
                    {
                        "source": source,
                        "start": since.isoformat(),
                        "end": until.isoformat(),
                        "bid": bid.bid,
                        "requests": len(auctions.price),
                        "auctions": int(won.auctions),
                        "impressions": int(won.impressions),
                        "spend": f"{float(won.spend):.9f}",
                        "conversions": int(won.conversions),
                    }
                )
            stats += [{"campaign": row + 1, **originals[row % ORIGINALS]} for row in range(self.size)]
        return stats

    def report_cycle(self) -> None:
        stats = self.next_stats()
        self.now += CYCLE
        if self.reporting is Reporting.GROWING:
            so_far, rest = stats[: len(stats) // 2], stats[len(stats) // 2 :]
            rest.sort(key=itemgetter("source"))
            stats, self._grown = self._grown + so_far, list(map(_joined, so_far, rest))
        for batch in in_batches(stats):
            ingest_json(batch, access=OPERATOR, now=self.now)

    def copied_to(self, size: int) -> "Fleet":
        steps = range(0, size, ORIGINALS)
        grown = [stat | {"campaign": stat["campaign"] + step} for stat in self._grown for step in steps]
        return Fleet(size, self.now, self.reporting, grown)

    def decide_cycle(self) -> None:
        decided = 0
        while claimed := pacing.pace_due(now=self.now):
            decided += claimed
        if decided != self.size or PacingState.objects.exclude(failure="").exists():
            raise RuntimeError(f"Not all of the {self.size} campaigns were decided.")


def _parts(
    reporting: Reporting, rng: np.random.Generator, start: datetime, span: timedelta
) -> list[tuple[str, datetime, datetime]]:
    """Each server cuts its time at odd instants, as the reference client does."""
    if reporting is Reporting.ONE:
        return [("", start, start + span)]
    shares = [GROWN_AT_DECISION] if reporting is Reporting.GROWING else [cut / 6 for cut in range(1, 6)]
    parts = []
    for server in range(SERVERS):
        cuts = [start + span * (share + rng.uniform(-0.05, 0.05) / 6) for share in shares]
        parts += [(f"server-{server}", *ends) for ends in pairwise([start, *cuts, start + span])]
    return sorted(parts, key=itemgetter(1))


def _joined(first: dict[str, Any], rest: dict[str, Any]) -> dict[str, Any]:
    counts = {name: first[name] + rest[name] for name in IntervalStat.COUNTS if name != "spend"}
    return first | counts | {"end": rest["end"], "spend": Decimal(first["spend"]) + Decimal(rest["spend"])}


def in_batches(rows: list[Any]) -> list[list[Any]]:
    return [rows[first : first + BATCH] for first in range(0, len(rows), BATCH)]


def fill(size: int, *, cycles: int, spare_cycles: int, reporting: Reporting = Reporting.ONE) -> Fleet:
    """With this much history, ending early enough to play the spare cycles without reaching the future."""
    now = datetime.now(UTC).replace(second=0, microsecond=0)  # first, as callers count back from this minute
    sql.execute(f"TRUNCATE {Advertiser._meta.db_table} RESTART IDENTITY CASCADE")
    fleet = Fleet(ORIGINALS, now - (cycles + spare_cycles) * CYCLE, reporting)
    # A zone where it is now midday, so that no run meets a midnight.
    advertiser = create_advertiser(access=OPERATOR, name="Benchmark", timezone=f"Etc/GMT{now.hour - 12:+d}")
    drafts = [_draft(number, advertiser, fleet.now) for number in range(1, ORIGINALS + 1)]
    create_campaigns(drafts, access=OPERATOR, via=Via.COMMAND, now=fleet.now)
    for _ in range(cycles):
        fleet.report_cycle()
        fleet.decide_cycle()
    profiles.learn_due(now=fleet.now)

    copies = f"generate_series({ORIGINALS}, {size - ORIGINALS}, {ORIGINALS})"
    copy_rows(Campaign, copies, "step", id="id + step", name="'Campaign ' || id + step")
    sql.execute("SELECT setval(pg_get_serial_sequence('campaigns_campaign', 'id'), %s)", [size])
    for model in _FEW_ROWS_EACH:
        copy_rows(model, copies, "step", campaign_id="campaign_id + step")
    # In order of time, as they would have arrived: one campaign's rows lie scattered over the table.
    copy_rows(IntervalStat, copies, "start, step", campaign_id="campaign_id + step")
    copy_rows(Decision, copies, "cycle_start, step", campaign_id="campaign_id + step")
    settle()
    return fleet.copied_to(size)


def give_long_history(campaign_id: int, *, days: int) -> None:
    """Repeats the campaign's first hour back in time, with a stat and a decision for every minute."""
    campaign = Campaign.objects.get(pk=campaign_id)
    first_hour = campaign.starts_at + timedelta(hours=1)
    stats = list(
        campaign.stats.filter(start__lt=first_hour).values("start", "end", "bid", *IntervalStat.COUNTS)
    )
    shifts = [timedelta(hours=hours) for hours in range(1, 24 * days + 1)]
    earlier = [
        stat | {"campaign": campaign_id, "start": stat["start"] - shift, "end": stat["end"] - shift}
        for shift in shifts
        for stat in stats
    ]
    for batch in in_batches(earlier):
        ingest_json(batch, access=OPERATOR)
    moved = {name: f"{name} - step * interval '1 hour'" for name in ("cycle_start", "decided_at")}
    where = f"campaign_id = {campaign_id} AND cycle_start < '{first_hour}'"
    copy_rows(Decision, f"generate_series(1, {len(shifts)})", "step DESC", where, **moved)
    Campaign.objects.filter(pk=campaign_id).update(starts_at=campaign.starts_at - shifts[-1])


def settle() -> None:
    sql.execute("VACUUM ANALYZE")
    sql.execute("CHECKPOINT")


def _market(campaign_id: int) -> Market:
    return _MARKETS[campaign_id // 2 % 2]


def _draft(number: int, advertiser: Advertiser, start: datetime) -> Campaign:
    market, budget = _market(number), 50 + 20 * number
    best = best_constant_bid(market.draw(number), budget=budget)
    cost = float(best.spend / best.conversions)
    return Campaign(
        advertiser=advertiser,
        name=f"Campaign {number}",
        objective="awareness" if market.median_rate is None else "video_views",
        daily_budget=Decimal(budget),
        cost_cap=Decimal(f"{cost * (0.8 + number / 40):.6f}") if number % 2 else None,
        initial_bid=Decimal(f"{float(best.bid):.6f}"),
        starts_at=start,
    )


@transaction.atomic
def copy_rows(
    model: type[models.Model],
    steps: str,
    order: str,
    where: str = "true",
    *,
    origin: str = "",
    **changed: str,
) -> None:
    table, quote = model._meta.db_table, connection.ops.quote_name
    names = [f.attname for f in model._meta.concrete_fields if f.attname != "id" or "id" in changed]
    sql.execute("SET LOCAL session_replication_role = replica")  # checking foreign keys would take most of it
    sql.execute(
        f"INSERT INTO {table} ({', '.join(map(quote, names))}) "
        f"SELECT {', '.join(changed.get(name, quote(name)) for name in names)} "
        f"FROM {origin or table}, {steps} AS step WHERE {where} ORDER BY {order}"
    )
