"""What changed between a bid and the one before it, and by how much."""

from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import cache
from itertools import zip_longest

import numpy as np
from django.db.models import Q

from campaigns import display, engine
from campaigns.models import Campaign, Change, Decision, Objective
from campaigns.selectors import order_words
from campaigns.selectors.campaign_words import ARROW, BIDDER_SETTINGS, edit_lines
from campaigns.selectors.history import decisions_of

_NOTICEABLE = 0.01
_JUMP = 1.2  # an earlier edit is named while the bid is this many times above or below the one before it
_RECENT = timedelta(hours=2)
_SAME_MOMENT = timedelta(milliseconds=1)
_IDLE_SETTINGS = {"name", "external_id", *BIDDER_SETTINGS}


def what_changed(decisions: Sequence[Decision], campaign: Campaign) -> dict[int, str]:
    """A sentence by decision id, for a run of one lane's decisions with the newest first."""
    if not decisions:
        return {}
    lane = decisions_of(campaign, arm_id=decisions[0].arm_id)
    earlier = [*decisions[1:], lane.filter(cycle_start__lt=decisions[-1].cycle_start).last()]
    since = min((earlier[-1] or decisions[-1]).cycle_start, decisions[-1].cycle_start - _RECENT)
    of_it = Q(campaign=campaign) | Q(order=campaign.order_id) if campaign.order_id else Q(campaign=campaign)
    found = Change.objects.filter(of_it, is_creation=False, at__range=(since, decisions[0].cycle_start))
    edits = [edit for edit in found if edit.fields.keys() - _IDLE_SETTINGS]

    @cache
    def bid_before(edit: Change) -> float:
        last = lane.filter(cycle_start__lt=edit.at).last()
        return float(last.bid) if last else 0

    def sentences(d: Decision, before: Decision) -> Iterator[str]:
        start = before.cycle_start
        if d.cycle_start - start < _SAME_MOMENT:
            start -= _SAME_MOMENT
        own = [edit for edit in edits if start < edit.at <= d.cycle_start]
        causes = [f"an edit ({_told(edit, campaign)})" for edit in reversed(own)]
        causes += _in_time(d, before, campaign) if not own or d.period_start != before.period_start else []
        causes += _in_market(d, before, campaign)
        yield (
            f"Since the bid before{_move(d, before)}: {'; '.join(causes)}." if causes else _steady(d, before)
        )
        recent = next(
            (e for e in edits if max(d.cycle_start - _RECENT, d.period_start) < e.at <= start), None
        )
        was = bid_before(recent) if recent and not own else 0
        if recent and was and d.bid and not 1 / _JUMP < float(d.bid) / was < _JUMP:
            yield (
                f"Before the edit at {recent.at.astimezone(campaign.advertiser.zone):%H:%M} "
                f"({_told(recent, campaign)}), the bid was "
                f"{display.price(was, campaign.objective, campaign.advertiser.currency)}."
            )

    return {
        d.pk: " ".join(sentences(d, before)) if before else ""
        for d, before in zip_longest(decisions, earlier)
    }


def _told(edit: Change, campaign: Campaign) -> str:
    fields = {name: values for name, values in edit.fields.items() if name not in _IDLE_SETTINGS}
    if edit.campaign_id:
        return ", ".join(edit_lines(fields, campaign))
    return ", ".join(
        f"the order's {order_words.label_of(name).lower()}: "
        + f" {ARROW} ".join(order_words.text_of(name, value, campaign.advertiser) for value in values)
        for name, values in fields.items()
    )


def _move(d: Decision, before: Decision) -> str:
    change = float(d.bid / before.bid) - 1 if d.bid and before.bid else 0
    return f" ({change:+.0%})" if abs(change) >= _NOTICEABLE else ""


def _steady(d: Decision, before: Decision) -> str:
    if _move(d, before):
        return (
            f"Since the bid before{_move(d, before)}, prices, traffic and rates have each moved by under 1%."
        )
    return "Nothing has moved by as much as 1% since the bid before."


def _in_time(d: Decision, before: Decision, campaign: Campaign) -> Iterator[str]:
    def amount(value: display.Number) -> str:
        return display.amount(value, campaign.advertiser.currency)

    if d.period_start != before.period_start:
        yield f"a new day began, with {amount(d.planned_budget)} to spend"
        return
    cycles = (d.decided_at - before.decided_at).total_seconds() / campaign.cycle_seconds
    if cycles > 3:
        return  # the forecast for a gap is not on record
    expected = before.remaining_auctions - cycles * before.cycle_auctions
    if expected > 0 and abs(change := d.remaining_auctions / expected - 1) >= _NOTICEABLE:
        yield f"the traffic to come looks {_by(change, 'higher', 'lower')}"
    least = _NOTICEABLE * float(d.planned_budget - d.spent)
    spend = float(d.spent + d.unreported_spend - before.spent - before.unreported_spend)
    if abs(miss := spend - cycles * float(before.target_spend)) > least > 0:
        yield f"spend came in {amount(abs(miss))} {'over' if miss > 0 else 'under'} its target"
    if abs(more := float(d.planned_budget - before.planned_budget)) > least > 0:
        yield f"the money for the period {'rose' if more > 0 else 'fell'} by {amount(abs(more))}"


def _in_market(d: Decision, before: Decision, campaign: Campaign) -> Iterator[str]:
    """The earlier bid, read on both decisions' curves."""
    both = engine.Landscape.unpack([bytes(d.landscape), bytes(before.landscape)])
    knows, knew = np.logical_and(both.pool_conversions.sum(1), both.pool_spend.sum(1))
    if knows and not knew:
        yield "its first wins were reported"
    if not (knows and knew and before.bid):
        return
    bid = np.full((2, 1), float(before.bid))
    spends = both.spend_at(bid)[:, 0] * [d.solved_level or 1, before.solved_level or 1]
    if spends.all() and abs(change := spends[0] / spends[1] - 1) >= _NOTICEABLE:
        yield f"prices {_opposite(change)}, so that the same bid buys {_by(change, 'more', 'less')}"
    costs = both.cost_at(bid)[:, 0]
    if campaign.objective == Objective.VIDEO_VIEWS and abs(change := costs[0] / costs[1] - 1) >= _NOTICEABLE:
        yield f"view rates {_opposite(change)}, so that a view costs {_by(change, 'more', 'less')}"


def _opposite(change: float) -> str:
    return "fell" if change > 0 else "rose"


def _by(change: float, up: str, down: str) -> str:
    return f"{abs(change):,.0%} {up if change > 0 else down}"
