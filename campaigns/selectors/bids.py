"""The bid to serve now: the latest decision, held to the campaign's settings and totals as they are now."""

import hashlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from enum import StrEnum
from typing import Annotated

import msgspec

from campaigns import engine, prices
from campaigns.described import about
from campaigns.models import Binding, Controller, Delivery, Health, sql
from campaigns.money import BID_STEP, PER_MILLE, ZERO, plain, round_down
from campaigns.selectors.arms import ArmStanding, planned_budget, running_arms
from campaigns.selectors.standings import Terms, read, within

# Every zone's hours begin on a quarter hour of UTC, so no day or daypart changes between two of these.
_QUARTER_HOUR = timedelta(minutes=15)

Moment = Annotated[datetime, msgspec.Meta(tz=True)]


class BidState(StrEnum):
    BIDDING = "bidding"
    BUDGET_SPENT = "budget_spent"
    GOAL_REACHED = "goal_reached"
    LIMITED_BY_COST_CAP = "limited_by_cost_cap"
    HOLDING = "holding"  # the controller itself chose not to bid this cycle
    EXTERNAL = "external"  # something else sets its bids
    PACING_STALLED = "pacing_stalled"
    ARCHIVED = "archived"
    ENDED = "ended"
    PAUSED = "paused"
    SCHEDULED = "scheduled"
    OFF_SCHEDULE = "off_schedule"


_ZERO_BID_STATES: dict[str, BidState] = {
    Binding.BUDGET_SPENT: BidState.BUDGET_SPENT,
    Binding.COST_CAP: BidState.LIMITED_BY_COST_CAP,
}
# What shading saves is spent only once the bid has risen, which takes many cycles among rivals.
_CYCLES_TO_SHADE = 60
_FALLING_SHORT = (Health.SHORT_OF_GOAL, Health.LIMITED_BY_MAX_BID, Health.LIMITED_BY_TRAFFIC)


class Allowed(msgspec.Struct, kw_only=True, omit_defaults=True, gc=False):
    """The fields that a poll gets when it names its source."""

    allowance: Annotated[
        str | None, about("The most that this server may have spent in the period, with its open offers.")
    ] = None
    source_spent: Annotated[str | None, about("What this server's stored stats add up to in the period.")] = (
        None
    )
    serial: Annotated[
        int | None, about("Names this allowance in a renewal. With 0 it has none yet, and must not renew.")
    ] = None
    renew_from: Annotated[
        str | None, about("Renew once the count has reached this. 0 asks to confirm a cut.")
    ] = None


BidPerConversion = Annotated[str, about("Money for an impression or a view. 0 means: do not bid.")]
BidPerMille = Annotated[str, about("The same for a thousand, as OpenRTB prices are.")]
Ceiling = Annotated[str, about("The most that the period may have spent in all. It is no amount to add.")]
Spent = Annotated[str, about("What the stored stats add up to in the period.")]


class ArmBid(Allowed):
    """The bid for one share of a campaign's requests while it is in an experiment."""

    arm: Annotated[int, about("Its id, for stats and renewals.")]
    experiment: Annotated[int, about("Its experiment's id, which salts the choice of a user's arm.")]
    side: Annotated[str, about("`control` or `challenger`.")]
    share: Annotated[float, about("Its part of the requests, from 0 to 1.")]
    bid: BidPerConversion
    bid_cpm: BidPerMille
    spend_ceiling: Ceiling
    spent: Spent
    external_budget: Annotated[
        str | None, about("Only if something else bids for this arm: its part of the period's budget.")
    ] = None


class Bid(Allowed):
    """Offer `bid` times the predicted rate until `valid_until`, keeping spend within `spend_ceiling`."""

    campaign: Annotated[int, about("Its id, for stats and renewals.")]
    bid: BidPerConversion
    bid_cpm: BidPerMille
    currency: Annotated[str, about("The ISO 4217 code of all its amounts.")]
    spend_ceiling: Ceiling
    spent: Spent
    period_start: Annotated[
        Moment, about("Count spend from here: the advertiser's midnight, or the flight's start.")
    ]
    period_end: Annotated[Moment, about("End the open span here.")]
    valid_until: Annotated[Moment, about("Make no offer from this moment on.")]
    state: Annotated[BidState, about("Why there is no bid, unless it is `bidding`.")]
    arms: Annotated[list[ArmBid], about("Two while it is in an experiment, and otherwise none.")]
    advertiser: Annotated[int, about("Its advertiser's id. Keep apart what you learn for each.")]
    is_limited: Annotated[bool, about("Only if it wants every win: then do not shade its offers.")] = False
    binding_cap: Annotated[str | None, about("Its cost cap, only while that sets its bid.")] = None
    external_id: Annotated[str | msgspec.UnsetType, about("Your own id for it, or empty.")] = msgspec.UNSET


def current_bids(
    *, now: datetime, campaign_ids: Sequence[int] | None = None, advertiser_ids: Sequence[int] | None = None
) -> list[Bid]:
    return bids_of(read(Terms, now=now, campaign_ids=campaign_ids, advertiser_ids=advertiser_ids))


def polled_ids(*, campaign_ids: Sequence[int] | None, advertiser_ids: Sequence[int] | None) -> list[int]:
    """The campaigns that `current_bids` would give, in order."""
    where, params = within(campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
    [(ids,)] = sql.fetch(f"SELECT json_agg(id ORDER BY id)::text FROM campaigns_campaign c {where}", params)
    return msgspec.json.decode(ids or "[]")


def ids_known_as(external_ids: Sequence[str], advertiser_ids: Sequence[int] | None) -> list[int]:
    """The campaigns that have these external ids. Two advertisers may use the same one."""
    where, params = within(campaign_ids=None, advertiser_ids=advertiser_ids)
    storable = [text for text in external_ids if text and "\x00" not in text]
    query = f"SELECT id FROM campaigns_campaign c {where} AND c.external_id = ANY(%(known_as)s::text[])"
    return [pk for (pk,) in sql.fetch(query, params | {"known_as": storable})]


def bids_of(standings: Sequence[Terms]) -> list[Bid]:
    arms = running_arms(standings)
    return [bid_of(standing, arms.get(standing.campaign_id, ())) for standing in standings]


def bids_version(
    *, now: datetime, campaign_ids: Sequence[int] | None = None, advertiser_ids: Sequence[int] | None = None
) -> str:
    """Differs whenever `current_bids` would, at a small part of its cost."""
    where, params = within(campaign_ids=campaign_ids, advertiser_ids=advertiser_ids)
    counters = sql.fetch(
        f"""
        SELECT count(*), sum(c.id), sum(c.version), sum(s.revision), sum(life.stats_stored),
               count(*) FILTER (WHERE c.starts_at <= %(now)s), count(*) FILTER (WHERE c.ends_at <= %(now)s),
               count(*) FILTER (WHERE s.expires_at <= %(now)s),
               sum((SELECT sum(serial + 1) FROM campaigns_pool WHERE campaign_id = c.id)),
               sum(o.version + extract(epoch FROM o.divided_at)),
               count(*) FILTER (WHERE o.opens_at <= %(now)s), count(*) FILTER (WHERE o.closes_at <= %(now)s)
        FROM campaigns_campaign c
        LEFT JOIN campaigns_order o ON o.id = c.order_id
        JOIN campaigns_pacingstate s ON s.campaign_id = c.id
        JOIN campaigns_lifetimetotal life ON life.campaign_id = c.id {where}
        """,
        params | {"now": now},
    )
    return hashlib.blake2b(repr((counters, params, next_quarter(now))).encode(), digest_size=12).hexdigest()


def bid_of(standing: Terms, arms: Sequence[ArmStanding] = ()) -> Bid:
    state = _state(standing)
    boundary = standing.next_boundary
    if state is BidState.BIDDING and standing.expires_at:
        bid, ceiling = _offer(standing, standing)
        valid_until = standing.expires_at
    else:
        bid, ceiling, arms = ZERO, min(standing.spent, standing.budget), ()
        valid_until = next_quarter(standing.now)
    cap = standing.cost_cap if standing.binding == Binding.COST_CAP else None
    return Bid(
        campaign=standing.campaign_id,
        external_id=standing.external_id,
        bid=plain(bid),
        bid_cpm=plain(bid * PER_MILLE),
        currency=standing.currency,
        spend_ceiling=plain(ceiling),
        spent=plain(standing.spent),
        period_start=standing.period_start,
        period_end=standing.period_end,
        valid_until=min(valid_until, boundary) if boundary else valid_until,
        state=state,
        arms=_arm_bids(standing, arms, ceiling) if arms else [],
        advertiser=standing.advertiser_id,
        is_limited=state is BidState.BIDDING and _is_limited(standing, [standing, *arms]),
        binding_cap=plain(cap) if state is BidState.BIDDING and cap else None,
    )


def _is_limited(standing: Terms, lanes: Sequence[Terms | ArmStanding]) -> bool:
    """Whether a lower offer would cost delivery. Where money sets the bid, what it saves buys more."""
    if standing.delivery == Delivery.ASAP or standing.binding in (Binding.MAX_BID, Binding.TRAFFIC):
        return True
    shortest = timedelta(seconds=_CYCLES_TO_SHADE * standing.cycle_seconds)
    if standing.ends_at and standing.ends_at - standing.starts_at < shortest:
        return True
    if standing.max_bid and any(_offer(standing, lane)[0] >= standing.max_bid for lane in lanes):
        return True
    is_short_of_money = standing.binding in (Binding.BUDGET, Binding.COST_CAP)
    return standing.assessed_health in _FALLING_SHORT and not is_short_of_money


def _state(standing: Terms) -> BidState:
    if gate := standing.gate:
        return BidState(gate)
    if standing.is_only_watched:
        return BidState.EXTERNAL
    if standing.goal_left == 0:
        return BidState.GOAL_REACHED
    if standing.spent >= standing.budget:
        return BidState.BUDGET_SPENT
    if not standing.expires_at or standing.expires_at <= standing.now:
        return BidState.PACING_STALLED
    if not (standing.bid or standing.is_external) and standing.decided_period == standing.period_start:
        return _ZERO_BID_STATES.get(standing.binding, BidState.HOLDING)
    return BidState.BIDDING


def _offer(standing: Terms, lane: Terms | ArmStanding) -> tuple[Decimal, Decimal]:
    """The bid and the ceiling. What an external lane decides is only a suggestion."""
    if lane.decided_period == standing.period_start:
        bid, ceiling = lane.bid, lane.spend_ceiling
    else:
        # Until the period's first decision: the bid it ended the last one with, and one cycle's even share.
        bid = lane.carried_bid or _opening_bid(standing)
        seconds = (standing.plan_end - standing.plan_start).total_seconds()
        ceiling = round_down(lane.budget * Decimal(standing.cycle_seconds / seconds))
        if standing.closes_at:
            ceiling = ZERO  # an order lends out only what a decision has put on record
    if lane.controller == Controller.EXTERNAL:
        bid = ZERO
    return min(bid, standing.max_bid or bid), min(ceiling, lane.budget)


def _opening_bid(standing: Terms) -> Decimal:
    hints = {name: getattr(standing, name) for name in ("initial_bid", "cost_cap", "max_bid", "budget")}
    hints["usual_bid"] = prices.usual_bid(standing.objective, standing.currency)
    bid = engine.opening_bid(**{name: hint and float(hint) for name, hint in hints.items()})
    return max(Decimal(bid).quantize(BID_STEP), BID_STEP)


def _arm_bids(standing: Terms, arms: Sequence[ArmStanding], campaign_ceiling: Decimal) -> list[ArmBid]:
    offers = [_offer(standing, arm) for arm in arms]
    asked = sum(ceiling for _, ceiling in offers)
    return [
        ArmBid(
            arm=arm.arm_id,
            experiment=arm.experiment_id,
            side=arm.side,
            share=float(arm.share),
            bid=plain(bid),
            bid_cpm=plain(bid * PER_MILLE),
            spend_ceiling=plain(
                round_down(ceiling * campaign_ceiling / asked) if asked > campaign_ceiling else ceiling
            ),
            spent=plain(arm.spent),
            external_budget=plain(planned_budget(standing, arms, arm))
            if arm.controller == Controller.EXTERNAL
            else None,
        )
        for arm, (bid, ceiling) in zip(arms, offers, strict=True)
    ]


def next_quarter(now: datetime) -> datetime:
    return now.replace(minute=now.minute // 15 * 15, second=0, microsecond=0) + _QUARTER_HOUR
