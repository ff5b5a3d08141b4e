"""What keeps a campaign from spending more. Its sentence, limits, suggestion and order all ask here."""

from typing import Literal, assert_never

from django.db import models

from campaigns.models import Binding, Health
from campaigns.selectors.standings import Standing


class Limit(models.TextChoices):
    BUDGET = "budget", "Its own budget"
    ORDER = "order", "Its share of the order"
    HELD = "held", "Money held for stats that have not come"
    COST_CAP = "cost_cap", "The cost cap"
    MAX_BID = "max_bid", "The maximum bid"
    TRAFFIC = "traffic", "Traffic"
    GOAL_REACHED = "goal_reached", "Its goal is reached"
    PAUSED = "paused", "A pause"
    ENDED = "ended", "Its end"


OUT_OF_MONEY = (Limit.BUDGET, Limit.ORDER, Limit.HELD)
_OF_THE_BID: dict[str, Limit] = {
    Binding.COST_CAP: Limit.COST_CAP,
    Binding.MAX_BID: Limit.MAX_BID,
    Binding.TRAFFIC: Limit.TRAFFIC,
}


def limit_of(s: Standing) -> Limit | None:
    """What limits the campaign, or None if it is free to follow its plan."""
    spent_out = Limit.ORDER if tightest_budget(s) == "order" else Limit.BUDGET
    match health := Health(s.health):
        case Health.CAP_EXCEEDED | Health.LIMITED_BY_COST_CAP:
            return Limit.COST_CAP
        case Health.LIMITED_BY_MAX_BID:
            return Limit.MAX_BID
        case Health.LIMITED_BY_TRAFFIC:
            return Limit.TRAFFIC
        case Health.MONEY_HELD:
            return Limit.HELD
        case Health.BUDGET_SPENT:
            return spent_out
        case Health.SHORT_OF_GOAL:
            is_spent = s.spent >= s.budget or s.binding == Binding.BUDGET_SPENT
            return spent_out if is_spent else _OF_THE_BID.get(s.binding)
        case Health.GOAL_REACHED:
            return Limit.GOAL_REACHED
        case Health.PAUSED:
            return Limit.PAUSED
        case Health.ENDED:
            return Limit.ENDED
        case (
            Health.STATS_STALE
            | Health.OVERPACING
            | Health.UNDERPACING
            | Health.OFF_COURSE
            | Health.LEARNING
            | Health.ON_PACE
            | Health.OFF_SCHEDULE
            | Health.SCHEDULED
        ):
            return None
        case _:
            assert_never(health)


def tightest_budget(s: Standing) -> Literal["daily", "lifetime", "order"]:
    """The one that sets this period's budget. Of equals, it is the one that a new day does not renew."""
    if s.budget == s.lifetime_room:
        return "lifetime"
    return "order" if s.budget == s.order_room else "daily"
