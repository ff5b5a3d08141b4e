"""How a goal will end, and what would close the gap if it will end short."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal

from campaigns import display, engine, limits
from campaigns.money import three_digits
from campaigns.selectors.flights import days_left
from campaigns.selectors.lanes import Lane, engine_inputs, part_of_goal_due
from campaigns.selectors.standings import Gate, Standing

_HEADROOM = 1.05


@dataclass(frozen=True)
class Progress:
    goal: int
    delivered: float
    projected: float

    @property
    def shortfall(self) -> float:
        return max(self.goal - self.projected, 0)


@dataclass(frozen=True)
class Remedy:
    setting: str  # the first that stands in the way
    value: Decimal
    text: str


def progress_of(s: Standing) -> Progress | None:
    if not s.goal:
        return None
    delivered = float(s.lifetime_conversions)
    if s.gate in (Gate.ENDED, Gate.ARCHIVED):
        return Progress(s.goal, delivered, delivered)
    # What one segment of an order falls short by, the later ones are taken to as well.
    return Progress(s.goal, delivered, max(s.goal - s.shortfall / part_of_goal_due(s), delivered))


def remedy_for(s: Standing) -> Remedy | None:
    """What would close the gap to the goal, for a campaign that is under way."""
    if not (progress := progress_of(s)):
        return None
    unlimited = replace(
        s,
        budget=limits.LARGEST_AMOUNT,
        daily_budget=None,
        lifetime_room=None,
        order_room=None,
        cost_cap=None,
        max_bid=None,
    )
    needs = engine.goal_needs(*engine_inputs([Lane(unlimited)]))
    if not needs.is_known.item():
        return None
    if not needs.is_possible.item():
        most = three_digits(progress.delivered + needs.most.item() / part_of_goal_due(s), down=True)
        text = (
            f"At any bid, this traffic gives about {most:,f} {display.conversion_noun(s.objective)} in all. "
            "To close the gap, widen the targeting or end the flight later."
        )
        return Remedy("goal", most, text)
    if not (changes := list(_changes(s, needs.bid.item(), needs.spend.item(), needs.cost.item()))):
        return None
    wanted = display.listed([each.text for each in changes])
    return replace(changes[0], text=f"It would reach the goal with {wanted}.")


def _changes(s: Standing, bid: float, spend: float, cost: float) -> Iterator[Remedy]:
    def amount(setting: str, name: str, needed: float) -> Remedy:
        value = three_digits(_HEADROOM * needed)
        return Remedy(setting, value, f"{name} {display.amount(value, s.currency)}")

    def price(setting: str, name: str, needed: float) -> Remedy:
        value = three_digits(_HEADROOM * needed)
        return Remedy(setting, value, f"{name} {display.price(value, s.objective, s.currency)}")

    needed = float(s.spent) + spend  # in this period and the later ones
    if s.lifetime_room is not None and needed > s.lifetime_room:
        yield amount("lifetime_budget", "a lifetime budget of", float(s.earlier) + needed)
    if s.daily_budget and needed > s.daily_budget * days_left(s):
        yield amount("daily_budget", "a daily budget of", needed / days_left(s))
    if s.order_room is not None and needed > s.order_room:
        yield amount("order", "a share of its order that is larger by", needed - float(s.order_room))
    if s.cost_cap and cost * _HEADROOM > s.cost_cap:
        yield price("cost_cap", "a cost cap of", cost)
    if s.max_bid and bid * _HEADROOM > s.max_bid:
        yield price("max_bid", "a maximum bid of", bid)
