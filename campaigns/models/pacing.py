"""What the pacing loop keeps between cycles. One table per writer and rhythm, so none waits for another."""

from django.db import models

from campaigns.models.campaigns import Campaign
from campaigns.models.decisions import Binding
from campaigns.models.fields import amount_field, bid_field


class Health(models.TextChoices):
    """The states that a campaign can be in, worst first."""

    CAP_EXCEEDED = "cap_exceeded", "Cap exceeded"
    STATS_STALE = "stats_stale", "Stats stale"
    SHORT_OF_GOAL = "short_of_goal", "Short of goal"
    OVERPACING = "overpacing", "Overpacing"
    UNDERPACING = "underpacing", "Underpacing"
    LIMITED_BY_COST_CAP = "limited_by_cost_cap", "Limited by cost cap"
    LIMITED_BY_MAX_BID = "limited_by_max_bid", "Limited by maximum bid"
    LIMITED_BY_TRAFFIC = "limited_by_traffic", "Limited by traffic"
    OFF_COURSE = "off_course", "Flight off course"
    MONEY_HELD = "money_held", "Money held"
    BUDGET_SPENT = "budget_spent", "Budget spent"
    GOAL_REACHED = "goal_reached", "Goal reached"
    LEARNING = "learning", "Learning"
    ON_PACE = "on_pace", "On pace"
    OFF_SCHEDULE = "off_schedule", "Off schedule"
    SCHEDULED = "scheduled", "Scheduled"
    PAUSED = "paused", "Paused"
    ENDED = "ended", "Ended"


class Trouble(models.TextChoices):
    """What is wrong with a whole flight, whatever today's health is."""

    RUNS_DRY = "runs_dry", "Will run dry"
    IS_DRY = "is_dry", "Out of money"  # by tonight
    FALLS_SHORT = "falls_short", "Cannot deliver"
    ENDED_SHORT = "ended_short", "Ended short"


class Basis(models.TextChoices):
    """What a projection rests on."""

    CURVES = "curves", "What its bids buy"
    RUN_RATE = "run_rate", "Its run rate"
    SIBLINGS = "siblings", "Its advertiser's other campaigns"
    NONE = "none", "Nothing yet"


class PacingState(models.Model):
    """A campaign's next cycle, its health and the gist of its latest decision. Workers claim this row."""

    campaign = models.OneToOneField(Campaign, models.CASCADE, primary_key=True, related_name="pacing")
    due_at = models.DateTimeField(null=True, db_index=True)  # none: only an edit can wake it
    expires_at = models.DateTimeField(null=True, db_index=True)  # with no cycle by then, bidding stops
    live_since = models.DateTimeField(null=True)
    health = models.CharField(max_length=24, choices=Health, default=Health.LEARNING)
    health_since = models.DateTimeField()
    failure = models.TextField(blank=True, default="")  # why the latest cycle made no decision
    revision = models.BigIntegerField(default=0)

    cycle_start = models.DateTimeField(null=True)
    period_start = models.DateTimeField(null=True)
    bid = bid_field(default=0)
    carried_bid = bid_field(null=True)  # the latest above zero, which opens the next period
    spend_ceiling = amount_field(default=0)
    binding = models.CharField(max_length=16, choices=Binding, default=Binding.LEARNING)
    planned_spend = amount_field(default=0)
    projected_spend = amount_field(default=0)
    day_share = amount_field(null=True)
    # From this lifetime spend on, money spent outside the ceiling could pass the budget.
    watched_spend = amount_field(db_default=0)
    shortfall = models.FloatField(db_default=0)  # conversions of its goal that it is not expected to win
    hourly_limit = models.FloatField(null=True)  # what it can spend in an open hour, if something limits it
    trouble = models.CharField(max_length=16, choices=Trouble, blank=True, db_default="")
    is_guess = models.BooleanField(db_default=False)  # `projected_spend` is only the plan
    served_bid = bid_field(null=True)  # of the latest stat

    # Set while it is projected by its run rate: see `selectors.run_rates.Heading`.
    run_rate = models.FloatField(null=True)
    end_spend = models.FloatField(null=True)
    last_day_cost = bid_field(null=True)

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} is {self.health}"


class EngineMemory(models.Model):
    """The engine's digest of older stats. If it is lost, the next cycle rebuilds it from the stored ones."""

    campaign = models.OneToOneField(Campaign, models.CASCADE, primary_key=True, related_name="memory")
    packed = models.BinaryField(null=True)

    def __str__(self) -> str:
        return f"memory of campaign {self.campaign_id}"


class Profile(models.Model):
    """The shape of a campaign's week, as little-endian 32-bit floats. Its siblings' until it has its own."""

    campaign = models.OneToOneField(Campaign, models.CASCADE, primary_key=True, related_name="profile")
    traffic = models.BinaryField(null=True)  # 168 hours from Monday 00:00
    rhythm = models.BinaryField(null=True)  # 24 price levels from 00:00
    opening_bid = bid_field(null=True)  # what its siblings with the same objective bid
    hours_seen = models.IntegerField(db_default=0)  # of its own, behind the shapes
    due_at = models.DateTimeField(db_index=True)

    def __str__(self) -> str:
        return f"profile of campaign {self.campaign_id}"


class Grant(models.Model):
    """The highest ceiling of a day whose stats may still arrive.

    What it allowed beyond the reported spend is held back from the lifetime budget and the order until then.
    """

    pk = models.CompositePrimaryKey("campaign", "day")
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="grants", db_index=False)
    day = models.DateField()
    day_start = models.DateTimeField()
    day_end = models.DateTimeField()  # or when bidding stopped, if that was earlier
    spend_ceiling = amount_field()

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} could spend {self.spend_ceiling} on {self.day}"


class Replan(models.Model):
    """An edit that found its campaign in a worker's hands. The next tick decides the campaign again."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="+", db_index=False)

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} was edited"


class Heartbeat(models.Model):
    """A loop's last sign of life. Others report on it or take over, because a dead worker cannot."""

    TICK, SENDER = 1, 2

    id = models.SmallIntegerField(primary_key=True, default=TICK)
    at = models.DateTimeField()

    def __str__(self) -> str:
        return f"loop {self.id} was alive at {self.at}"
