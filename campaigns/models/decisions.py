from decimal import Decimal

from django.db import models
from django.db.models import F, Q

from campaigns.models.campaigns import Campaign
from campaigns.models.choices import Controller
from campaigns.models.experiments import Arm
from campaigns.models.fields import amount_field, bid_field, check, conversions_field, not_negative


class Binding(models.TextChoices):
    """The constraint that kept the bid from being higher."""

    LEARNING = "learning", "Learning"
    BUDGET = "budget", "Budget"
    COST_CAP = "cost_cap", "Cost cap"
    MAX_BID = "max_bid", "Maximum bid"
    TRAFFIC = "traffic", "Traffic"
    STEP = "step", "Step size"
    BUDGET_SPENT = "budget_spent", "Budget spent"
    GOAL = "goal", "Goal"
    GOAL_REACHED = "goal_reached", "Goal reached"


class Decision(models.Model):
    """A bid and a spend ceiling, with enough of their inputs to explain them later."""

    # Written only under the lock of a row that has this key, so the database need not check it again.
    campaign = models.ForeignKey(
        Campaign, models.CASCADE, related_name="decisions", db_index=False, db_constraint=False
    )
    arm = models.ForeignKey(Arm, models.PROTECT, null=True, related_name="decisions", db_index=False)
    cycle_start = models.DateTimeField()  # an edit starts a new cycle at once
    decided_at = models.DateTimeField()
    period_start = models.DateTimeField()
    controller = models.CharField(max_length=16, choices=Controller)

    bid = bid_field()
    spend_ceiling = amount_field()
    target_spend = amount_field()  # for this cycle
    adjusted_cap = bid_field(null=True)  # what the rest of the period may cost per conversion
    binding = models.CharField(max_length=16, choices=Binding)

    previous_bid = bid_field(null=True)
    budget = amount_field()
    day_share = amount_field(null=True)  # what the period is meant to spend, where that is less than `budget`
    in_order = models.BooleanField(db_default=False)
    goal_left = conversions_field(null=True)
    cost_cap = bid_field(null=True)
    max_bid = bid_field(null=True)
    spent = amount_field()
    conversions = conversions_field()

    planned_bid = bid_field()  # before the step was bounded
    unreported_spend = amount_field()
    planned_spend = amount_field()  # what the plan had spent by then
    projected_spend = amount_field()  # by the end of the period
    projected_conversions = models.FloatField()
    cycle_auctions = models.FloatField()
    remaining_auctions = models.FloatField()
    landscape = models.BinaryField()  # engine.Landscape, packed
    solved_level = models.FloatField(null=True)  # the curves that it solved on, over those of the moment
    intervals = models.BinaryField(null=True)  # engine.Intervals, packed: what the paper's controller fitted

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="decision_once_per_cycle",
                fields=["campaign", "cycle_start", "arm"],
                nulls_distinct=False,
            ),
            not_negative("decision_not_negative", "bid", "spend_ceiling"),
            check("decision_ceiling_within_budget", Q(spend_ceiling__lte=F("budget"))),
            check("decision_bid_within_maximum", Q(bid__lte=F("max_bid"))),
        ]

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} bids {self.bid} from {self.cycle_start}"

    @property
    def planned_budget(self) -> Decimal:
        """What the period was meant to spend."""
        return self.budget if self.day_share is None else self.day_share
