"""Alerts, where they are sent, and each message on its way there."""

from urllib.parse import urlsplit

from django.db import models
from django.db.models import Q, Value

from campaigns.models.advertisers import Advertiser
from campaigns.models.campaigns import Campaign
from campaigns.models.fields import amount_field, check


class AlertKind(models.TextChoices):
    """The kinds of alert, worst first."""

    OVERSPEND = "overspend", "Overspend"
    ORDER_OVERSPEND = "order_overspend", "Order overspent"
    SUSPECT_SPEND = "suspect_spend", "Suspect spend"
    NO_DECISION = "no_decision", "No fresh decision"
    ALLOWANCE_PASSED = "allowance_passed", "Allowance passed"
    MONEY_HELD = "money_held", "Held money stops delivery"
    SERVER_SILENT = "server_silent", "Ad server silent"
    LATE_BILLS = "late_bills", "Late bills"
    CAP_EXCEEDED = "cap_exceeded", "Cap exceeded"
    STATS_STALE = "stats_stale", "Stats stale"
    SHORT_OF_GOAL = "short_of_goal", "Short of goal"
    ORDER_SHORT = "order_short", "Order underdelivers"
    RUNS_DRY = "runs_dry", "Flight will run dry"
    FALLS_SHORT = "falls_short", "Flight cannot deliver"
    ENDED_SHORT = "ended_short", "Flight ended short"
    OVERPACING = "overpacing", "Overpacing"
    UNDERDELIVERY = "underdelivery", "Underdelivery"


URGENT_KINDS = (
    AlertKind.OVERSPEND,
    AlertKind.ORDER_OVERSPEND,
    AlertKind.SUSPECT_SPEND,
    AlertKind.NO_DECISION,
    AlertKind.ALLOWANCE_PASSED,
)


class Symptom(models.Model):
    """What is wrong with a campaign as of the last sweep. One that lasts becomes an alert."""

    pk = models.CompositePrimaryKey("campaign", "kind")
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="+", db_index=False)
    kind = models.CharField(max_length=16, choices=AlertKind)
    since = models.DateTimeField()
    amount = amount_field(null=True)  # the money at stake, for the kinds that are about money
    grew_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} shows {self.kind}"


class LateBill(models.Model):
    """The latest bill of a campaign that came after its offer's money had been given back."""

    campaign = models.OneToOneField(Campaign, models.CASCADE, primary_key=True, related_name="+")
    source = models.TextField()
    held_seconds = models.IntegerField()
    billed_after_seconds = models.IntegerField()
    told_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"late bill of campaign {self.campaign_id}"


class Alert(models.Model):
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="alerts")
    kind = models.CharField(max_length=16, choices=AlertKind)
    message = models.TextField()  # as things stood when it opened, but one about held money is kept current
    opened_at = models.DateTimeField(db_index=True)
    clear_since = models.DateTimeField(null=True)  # its symptom is gone, but may yet come back
    closed_at = models.DateTimeField(null=True, db_index=True)
    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.CharField(max_length=255, blank=True, default="")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="alert_one_open", fields=["campaign", "kind"], condition=Q(closed_at=None)
            ),
            check("alert_kind_is_known", Q(kind__in=AlertKind.values)),
        ]

    def __str__(self) -> str:
        return f"{self.kind} of campaign {self.campaign_id}"

    @property
    def is_urgent(self) -> bool:
        return self.kind in URGENT_KINDS

    @property
    def is_severe(self) -> bool:
        """Shown in red, as is the health state of the same name."""
        return self.is_urgent or self.kind in (AlertKind.CAP_EXCEEDED, AlertKind.STATS_STALE)


class Channel(models.TextChoices):
    EMAIL = "email", "Email"
    WEBHOOK = "webhook", "Webhook"


class Destination(models.Model):
    # No advertiser means all of them.
    advertiser = models.ForeignKey(
        Advertiser, models.CASCADE, null=True, blank=True, related_name="destinations"
    )
    channel = models.CharField(max_length=16, choices=Channel)
    address = models.CharField(max_length=2000)
    secret = models.CharField(max_length=64, blank=True, default="")  # signs a webhook's messages
    # Those left out, and not those wanted, so that it hears of kinds that a later release adds.
    skipped_kinds = models.JSONField(default=list, db_default=Value([], models.JSONField()), blank=True)
    created_at = models.DateTimeField()
    told_until = models.DateTimeField(null=True, blank=True)  # later openings and closings are news to it

    class Meta:
        ordering = ["id"]
        constraints = [check("destination_channel_is_known", Q(channel__in=Channel.values))]

    def __str__(self) -> str:
        """Leaves out most of a webhook's path, which is often its password."""
        if self.channel == Channel.EMAIL:
            return self.address
        url = urlsplit(self.address)
        return f"{url.netloc}/…{url.path[1:][-4:]}"


class Notification(models.Model):
    """The outbox. It is written with the alerts it tells of, and marked sent only after sending."""

    destination = models.ForeignKey(Destination, models.CASCADE, related_name="notifications")
    public_id = models.CharField(max_length=40)  # the same on each attempt, so a receiver can drop repeats
    news = models.JSONField()
    is_test = models.BooleanField(default=False)
    created_at = models.DateTimeField(db_index=True)
    due_at = models.DateTimeField(null=True, db_index=True)  # none: it was sent, or given up
    attempts = models.IntegerField(default=0)
    sent_at = models.DateTimeField(null=True)
    failure = models.TextField(blank=True, default="")  # of the latest attempt

    def __str__(self) -> str:
        return f"message {self.public_id}"
