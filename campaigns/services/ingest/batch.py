from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cache
from operator import attrgetter
from typing import Any

import msgspec
from django.db import transaction
from django.utils import timezone
from msgspec.structs import astuple

from campaigns import limits
from campaigns.errors import Problem, Refused
from campaigns.localtime import local_hour
from campaigns.models import Arm, Change, Controller, IntervalStat, Profile, plans, sql, waits
from campaigns.selectors.access import Access, Level
from campaigns.services import bid_news
from campaigns.services.ingest import neighbours
from campaigns.services.ingest.accounts import CampaignAccount, lock_accounts
from campaigns.services.ingest.rows import Stat, Stored, Unreadable, as_stored, parse_stats, row_problems
from campaigns.services.ingest.totals import Tally

_COLUMNS = Stored.__struct_fields__
_IDENTITY = ("campaign_id", "start", "source", "arm_id")


class Receipt(msgspec.Struct):
    """What became of a batch. A stat that it holds twice is counted once, as the later of the two."""

    received: int
    created: int
    replaced: int
    unchanged: int
    suspect: int  # counted as spent, but kept out of the fit because the spend looks 1,000 times off


@plans.kept()
def ingest_json(data: Any, *, access: Access, now: datetime | None = None) -> Receipt:
    """Where some rows cannot be read, the rest are still checked, so that one refusal lists every bad row."""
    try:
        stats = parse_stats(data)
    except Unreadable as refusal:
        with waits.brief():
            others = _problems(refusal.stats, _accounts(refusal.stats, access), now or timezone.now())
            raise Refused(sorted([*refusal.problems, *others], key=attrgetter("row"))) from None
    with waits.brief():
        return ingest(stats, access=access, now=now)


@transaction.atomic
def ingest(
    stats: Sequence[Stat], *, access: Access, now: datetime | None = None, any_age: bool = False
) -> Receipt:
    """`any_age` is for a caller that has seen, under the campaigns' locks, that old stats double nothing."""
    now = now or timezone.now()
    accounts = _accounts(stats, access)
    if problems := list(_problems(stats, accounts, now, any_age=any_age)):
        raise Refused(problems)

    incoming, rows = {}, {}
    for row, stat in enumerate(stats):
        new = as_stored(stat, awareness=accounts[stat.campaign].awareness, now=now)
        identity = new.identity
        incoming[identity], rows[identity] = new, row
    stored = neighbours.touched(incoming, accounts)
    distinct = len(incoming)
    for identity in stored.keys() & incoming.keys():
        if _is_outdated(stats[rows[identity]], stored[identity], now):
            del incoming[identity], rows[identity]
    if problems := list(neighbours.overlaps(incoming, stored, rows)):
        raise Refused(problems)

    taken_back: list[Stored] = []
    created: list[Stored] = []
    replaced: list[Stored] = []
    repeated: list[Stored] = []
    for identity, new in incoming.items():
        account, old = accounts[new.campaign_id], stored.get(identity)
        if old:
            new.suspect, was_as_of, old.as_of = old.suspect, old.as_of, new.as_of
            if new == old:
                if new.as_of != was_as_of:
                    repeated.append(new)
                continue
            taken_back.append(old)
        new.suspect = account.doubts(new)
        (replaced if old else created).append(new)
    with sql.unawaited():
        _store(created, replaced + repeated)
        _move_totals(taken_back, created + replaced, accounts, now)
        bought = [stat for stat in created + replaced + taken_back if stat.spend or stat.conversions]
        bid_news.announce_spend({(stat.campaign_id, stat.source) for stat in bought}, now=now)
    _relearn_past_days(created + replaced, accounts, now)
    return Receipt(
        received=len(stats),
        created=len(created),
        replaced=len(replaced),
        unchanged=distinct - len(created) - len(replaced),
        suspect=sum(stat.suspect for stat in incoming.values()),
    )


def _is_outdated(stat: Stat, stored: Stored, arrived_at: datetime) -> bool:
    """A request that its sender gave up on may get the lock after a later one."""
    if not stored.as_of:
        return False
    if stat.as_of:
        return stat.as_of < stored.as_of
    # A time that is still to come is from a clock that runs ahead, and must not shut out a correction.
    return arrived_at < stored.as_of <= timezone.now()


def _accounts(stats: Sequence[Stat | None], access: Access) -> dict[int, CampaignAccount]:
    campaign_ids = {stat.campaign for stat in stats if stat}
    return lock_accounts(campaign_ids, advertiser_ids=access.advertiser_ids(Level.SERVE))


def _problems(
    stats: Sequence[Stat | None],
    accounts: Mapping[int, CampaignAccount],
    now: datetime,
    *,
    any_age: bool = False,
) -> Iterator[Problem]:
    latest = now + limits.CLOCK_SKEW
    arm_ids = {stat.arm for stat in stats if stat and stat.arm}
    arms = (
        Arm.objects.filter(id__in=arm_ids).values_list("id", "campaign_id", "controller") if arm_ids else []
    )
    arm_campaigns = {arm: campaign for arm, campaign, _ in arms}
    external_arms = {arm for arm, _, controller in arms if controller == Controller.EXTERNAL}
    handed_over_at = cache(_handed_over_at)
    for row, stat in enumerate(stats):
        if not stat:
            continue
        yield from row_problems(stat, row, latest=latest)
        account = accounts.get(stat.campaign)
        if not account:
            yield Problem(f"There is no campaign {stat.campaign} that you may report for.", "campaign", row)
            continue
        if stat.arm and arm_campaigns.get(stat.arm) != stat.campaign:
            yield Problem(f"Campaign {stat.campaign} has no arm {stat.arm}.", "arm", row)
        if stat.bid is None or stat.requests is None:
            is_external = account.is_external or stat.arm in external_arms
            if not (is_external or stat.start < handed_over_at(stat.campaign)):
                missing = (name for name in ("bid", "requests") if getattr(stat, name) is None)
                yield from (Problem("This field is required.", name, row) for name in missing)
        if stat.conversions is None and not account.awareness:
            yield Problem("A video campaign's stat needs its views.", "conversions", row)
        if not any_age and stat.start < (horizon := account.horizon(now)):
            yield Problem(
                "Too old to be checked against duplicates: stats from before "
                f"{horizon.isoformat(timespec='seconds')} are kept only as hourly totals. "
                "Import such history from a file.",
                "start",
                row,
            )


def _handed_over_at(campaign_id: int) -> datetime:
    """When it last stopped being external. Reports of the time before then may still come."""
    edits = Change.objects.filter(campaign=campaign_id, fields__controller__0=Controller.EXTERNAL)
    return edits.values_list("at", flat=True).first() or limits.EARLIEST_TIME


def _store(created: Sequence[Stored], replaced: Sequence[Stored]) -> None:
    if created:
        sql.insert(IntervalStat, _COLUMNS, map(astuple, created))
    newer = {name: f'excluded."{name}"' for name in _COLUMNS if name not in _IDENTITY}
    sql.upsert(IntervalStat, _COLUMNS, [astuple(stat) for stat in replaced], key=_IDENTITY, **newer)


def _move_totals(
    taken_back: Sequence[Stored],
    counted: Sequence[Stored],
    accounts: Mapping[int, CampaignAccount],
    now: datetime,
) -> None:
    tally = Tally(now)
    for stat in taken_back:
        tally.take_back(stat, accounts[stat.campaign_id].timezone)
    for stat in counted:
        tally.count(stat, accounts[stat.campaign_id].timezone)
    tally.write()


def _relearn_past_days(
    stats: Sequence[Stored], accounts: Mapping[int, CampaignAccount], now: datetime
) -> None:
    """Imported history shapes today's forecast. The last minutes of yesterday are not worth the work."""
    zones = {account.timezone for account in accounts.values()}
    past = {zone: local_hour(zone, now).day_start - timedelta(hours=1) for zone in zones}
    if late := {stat.campaign_id for stat in stats if stat.start < past[accounts[stat.campaign_id].timezone]}:
        Profile.objects.filter(pk__in=late).update(due_at=now)
