from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import F, Q
from django.utils import timezone

from campaigns import dayparts, limits
from campaigns.models.advertisers import Advertiser
from campaigns.models.choices import Controller, Delivery, Objective, Status
from campaigns.models.fields import amount_field, bid_field, check
from campaigns.models.orders import Order


class Campaign(models.Model):
    """What a manager sets. Caps and bids are per conversion: an awareness CPM of 5 is stored as 0.005."""

    AMOUNTS = ("daily_budget", "lifetime_budget")
    PRICES = ("cost_cap", "max_bid", "initial_bid")
    SETTINGS = (
        "name",
        "external_id",
        "objective",
        *AMOUNTS,
        "spread_lifetime",
        "order",
        "order_weight",
        "goal",
        *PRICES,
        "starts_at",
        "ends_at",
        "cycle_seconds",
        "controller",
        "delivery",
        "daypart",
        "day_weights",
        "status",
    )

    advertiser = models.ForeignKey(Advertiser, models.PROTECT, related_name="campaigns")
    name = models.CharField(max_length=200)
    external_id = models.CharField(max_length=200, blank=True, default="")
    objective = models.CharField(max_length=16, choices=Objective)
    daily_budget = amount_field(null=True, blank=True)
    lifetime_budget = amount_field(null=True, blank=True)
    spread_lifetime = models.BooleanField(default=False, db_default=False)  # matters only with both budgets
    order = models.ForeignKey(Order, models.PROTECT, null=True, blank=True, related_name="campaigns")
    order_weight = models.FloatField(default=1, db_default=1)
    goal = models.BigIntegerField(null=True, blank=True)  # conversions over the flight
    cost_cap = bid_field(null=True, blank=True)
    max_bid = bid_field(null=True, blank=True)
    initial_bid = bid_field(null=True, blank=True)
    starts_at = models.DateTimeField(default=timezone.now, db_index=True)
    ends_at = models.DateTimeField(null=True, blank=True, db_index=True)
    cycle_seconds = models.IntegerField(
        default=60,
        validators=[
            MinValueValidator(limits.SHORTEST_CYCLE_SECONDS),
            MaxValueValidator(limits.LONGEST_CYCLE_SECONDS),
        ],
    )
    controller = models.CharField(max_length=16, choices=Controller, default=Controller.MPC)
    delivery = models.CharField(max_length=16, choices=Delivery, default=Delivery.BEST_VALUE)
    daypart = models.CharField(max_length=168, blank=True, default="")
    day_weights = models.JSONField(default=dict, db_default={}, blank=True)  # see special_days
    status = models.CharField(max_length=16, choices=Status, default=Status.ACTIVE)
    version = models.IntegerField(default=1)  # rises with each edit, so a stale form is noticed
    muted_until = models.DateTimeField(null=True, blank=True)  # only urgent alerts open before then
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="campaign_external_id_unique",
                fields=["advertiser", "external_id"],
                condition=~Q(external_id=""),
            ),
            check("campaign_has_name", ~Q(name="")),
            check(
                "campaign_has_budget",
                Q(daily_budget__isnull=False) | Q(lifetime_budget__isnull=False) | Q(order__isnull=False),
            ),
            check("campaign_goal_has_end", Q(goal__isnull=True) | Q(goal__gt=0, ends_at__isnull=False)),
            check("campaign_weight_in_range", Q(order_weight__range=limits.WEIGHTS)),
            check("campaign_lifetime_has_end", Q(lifetime_budget__isnull=True) | Q(ends_at__isnull=False)),
            check("campaign_ends_after_start", Q(ends_at__gt=F("starts_at"))),
            check(
                "campaign_money_is_positive",
                Q(
                    daily_budget__gt=0,
                    lifetime_budget__gt=0,
                    cost_cap__gt=0,
                    max_bid__gt=0,
                    initial_bid__gt=0,
                ),
            ),
            check(
                "campaign_cycle_in_range",
                Q(cycle_seconds__range=(limits.SHORTEST_CYCLE_SECONDS, limits.LONGEST_CYCLE_SECONDS)),
            ),
            check("campaign_daypart_is_a_week", Q(daypart__regex=dayparts.PATTERN)),
            check(
                "campaign_choices_are_known",
                Q(
                    objective__in=Objective.values,
                    controller__in=Controller.values,
                    delivery__in=Delivery.values,
                    status__in=Status.values,
                ),
            ),
        ]

    def __str__(self) -> str:
        return self.name


class Via(models.TextChoices):
    PAGE = "page", "Page"
    API = "api", "API"
    IMPORT = "import", "Import"
    COMMAND = "command", "Command"
    EXPERIMENT = "experiment", "Experiment"


class Change(models.Model):
    """Who changed what, of a campaign or of an order."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, null=True, related_name="changes")
    order = models.ForeignKey(Order, models.CASCADE, null=True, related_name="changes")
    at = models.DateTimeField(default=timezone.now)
    actor = models.CharField(max_length=255)  # a name, so that it outlives the user or key
    via = models.CharField(max_length=16, choices=Via)
    is_creation = models.BooleanField(default=False)
    fields = models.JSONField()  # {setting: [before, after]}; money as a decimal string, times in RFC 3339

    class Meta:
        ordering = ["-at", "-id"]
        constraints = [check("change_has_one_subject", Q(campaign__isnull=True) ^ Q(order__isnull=True))]

    def __str__(self) -> str:
        return f"{self.actor} changed {', '.join(self.fields)}"
