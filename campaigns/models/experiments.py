from decimal import Decimal

from django.db import models
from django.db.models import F, Q

from campaigns.models.advertisers import Advertiser
from campaigns.models.campaigns import Campaign
from campaigns.models.choices import Controller
from campaigns.models.fields import amount_field, bid_field, check


class Side(models.TextChoices):
    CONTROL = "control", "Control"
    CHALLENGER = "challenger", "Challenger"


class Experiment(models.Model):
    """A budget-split test of two controllers on one or many campaigns of one advertiser."""

    advertiser = models.ForeignKey(Advertiser, models.CASCADE, related_name="experiments")
    name = models.CharField(max_length=200)
    control = models.CharField(max_length=16, choices=Controller)
    challenger = models.CharField(max_length=16, choices=Controller)
    challenger_share = models.DecimalField(max_digits=3, decimal_places=2)
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    closed_at = models.DateTimeField(null=True, blank=True)
    adopted = models.CharField(max_length=16, choices=Side, blank=True, default="")
    created_by = models.CharField(max_length=255)

    class Meta:
        ordering = ["-id"]
        constraints = [
            check("experiment_share_splits", Q(challenger_share__gt=0, challenger_share__lt=1)),
            check("experiment_ends_after_start", Q(ends_at__gt=F("starts_at"))),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def is_complete(self) -> bool:
        """It ran to its planned end, so nobody chose the moment by looking at the results."""
        return bool(self.closed_at and self.closed_at >= self.ends_at)

    def share_of(self, side: str) -> Decimal:
        return self.challenger_share if side == Side.CHALLENGER else 1 - self.challenger_share


class Arm(models.Model):
    """One side of an experiment on one campaign, paced on its own stats and its share of the budget."""

    experiment = models.ForeignKey(Experiment, models.CASCADE, related_name="arms")
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="arms")
    side = models.CharField(max_length=16, choices=Side)
    controller = models.CharField(max_length=16, choices=Controller)
    share = models.DecimalField(max_digits=3, decimal_places=2)
    running = models.BooleanField(default=True)

    # Written by the cycle, as in PacingState and EngineMemory.
    period_start = models.DateTimeField(null=True)
    bid = bid_field(default=0)
    carried_bid = bid_field(null=True)
    spend_ceiling = amount_field(default=0)
    memory = models.BinaryField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="arm_one_experiment_at_a_time", fields=["campaign", "side"], condition=Q(running=True)
            ),
        ]

    def __str__(self) -> str:
        return f"{self.side} ({self.controller})"


class ExperimentDay(models.Model):
    """What a campaign's two arms were given, as of a day's last decision. It outlives the decisions."""

    pk = models.CompositePrimaryKey("experiment", "campaign", "day")
    experiment = models.ForeignKey(Experiment, models.CASCADE, related_name="days", db_index=False)
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="+", db_index=False)
    day = models.DateField()
    period_start = models.DateTimeField()
    period_end = models.DateTimeField()  # or the flight's end, if that is sooner
    budget = amount_field()  # of both arms, for the whole period
    planned_spend = amount_field()  # the part of it due by the end of that decision's cycle
    cost_cap = bid_field(null=True)

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} in experiment {self.experiment_id} on {self.day}"
