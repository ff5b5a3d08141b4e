"""What dividing a ceiling needs to know: the ceiling as it is served, and each source's reports."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import msgspec

from campaigns import fleet
from campaigns.models import Controller, sql
from campaigns.selectors.arms import ArmStanding, running_arms
from campaigns.selectors.bids import ArmBid, Bid, BidState, bid_of
from campaigns.selectors.standings import Terms

PoolKey = tuple[int, int]  # a campaign, and one of its arms or 0

_books = msgspec.json.Decoder(fleet.Books)
_reported = msgspec.json.Decoder(dict[str, fleet.Reported])

# One statement: a source's total must never be newer than the campaign's, or its spend would be in neither.
_REPORTED_SQL = """
SELECT CASE WHEN lane.arm > 0 THEN (
                SELECT COALESCE(sum(spend), 0) FROM campaigns_armdaytotal
                WHERE arm_id = lane.arm AND (lane.day IS NULL OR day >= lane.day))
            WHEN lane.day IS NULL THEN (
                SELECT spend FROM campaigns_lifetimetotal WHERE campaign_id = lane.campaign)
            ELSE (
                SELECT COALESCE(sum(spend), 0) FROM campaigns_daytotal
                WHERE campaign_id = lane.campaign AND day = lane.day) END,
       (SELECT COALESCE(json_object_agg(source, figures), '{}')::text FROM (
            SELECT source, json_build_array(
                sum(CASE WHEN lane.day IS NULL THEN spend ELSE day_spend * (day = lane.day)::int END)::text,
                sum(requests), date_part('epoch', max(reported_until)), date_part('epoch', max(heard_at)),
                sum(spend)::text, COALESCE(max(day) > lane.day, false)
            ) AS figures
            FROM campaigns_sourcetotal
            WHERE campaign_id = lane.campaign AND lane.arm IN (0, arm) AND (%s::text IS NULL OR source = %s)
            GROUP BY source) each)
FROM unnest(%s::bigint[], %s::bigint[], %s::date[]) WITH ORDINALITY AS lane(campaign, arm, day, position)
ORDER BY position
"""


@dataclass(slots=True)
class Ceiling:
    """One that servers must keep: a campaign's, or an arm's."""

    standing: Terms
    own: Terms | ArmStanding  # has the budget
    key: PoolKey
    served: Bid | ArmBid | None  # none: an arm of a campaign that is not bidding
    is_bidding: bool

    @property
    def amount(self) -> Decimal:
        return Decimal(self.served.spend_ceiling) if self.served else self.own.spent

    @property
    def bid(self) -> Decimal:
        return Decimal(self.served.bid if self.served else 0)

    @property
    def day(self) -> date | None:
        """The period, if that is a day."""
        return self.standing.hour.day if self.standing.is_daily else None

    def budget(self, held_earlier: Decimal) -> Decimal:
        """Where the period is a day, the standing has already left out what earlier days hold."""
        return self.own.budget if self.standing.is_daily else self.own.budget - held_earlier


def bids_and_ceilings(standings: Sequence[Terms]) -> tuple[list[Bid], list[Ceiling]]:
    arms = running_arms(standings)
    bids = [bid_of(standing, arms.get(standing.campaign_id, ())) for standing in standings]
    pairs = zip(standings, bids, strict=True)
    return bids, [each for s, bid in pairs for each in _ceilings(s, bid, arms.get(s.campaign_id, ()))]


def _ceilings(standing: Terms, bid: Bid, arms: Sequence[ArmStanding]) -> Iterator[Ceiling]:
    is_bidding = bid.state is BidState.BIDDING
    yield Ceiling(standing, standing, (standing.campaign_id, 0), bid, is_bidding)
    served = {each.arm: each for each in bid.arms}
    for arm in arms:
        is_ours = is_bidding and arm.controller != Controller.EXTERNAL
        yield Ceiling(standing, arm, (standing.campaign_id, arm.arm_id), served.get(arm.arm_id), is_ours)


def reported_under(
    ceilings: Sequence[Ceiling], *, source: str | None = None
) -> list[tuple[Decimal, dict[str, fleet.Reported]]]:
    """Each ceiling's spend in its period, and the reports of every source or of the one named."""
    if not ceilings:
        return []
    lanes = [(*each.key, each.day) for each in ceilings]
    rows = sql.fetch(_REPORTED_SQL, [source, source, *sql.columns(lanes)])
    return [(spent, _reported.decode(sources)) for spent, sources in rows]


def open_books(text: str) -> fleet.Books:
    return _books.decode(text)


def margins(standings: Sequence[Terms]) -> Mapping[PoolKey, Decimal]:
    if not (ids := [standing.campaign_id for standing in standings if standing.has_pool]):
        return {}
    query = "SELECT campaign_id, arm, margin FROM campaigns_pool WHERE campaign_id = ANY(%s::bigint[])"
    return {(campaign, arm): margin for campaign, arm, margin in sql.fetch(query, [ids])}
