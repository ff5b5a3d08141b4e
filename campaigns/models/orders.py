"""A budget that campaigns share. An order says how much; its shares say who may spend it."""

from django.db import models
from django.db.models import F, Q

from campaigns.models.advertisers import Advertiser
from campaigns.models.choices import Status
from campaigns.models.fields import amount_field, check


class Allocation(models.TextChoices):
    WEIGHTS = "weights", "By weight"
    BEST_VALUE = "best_value", "Best value"


class Order(models.Model):
    SETTINGS = ("name", "external_id", "status", "allocation", "roll_over", "monthly_budget")

    advertiser = models.ForeignKey(Advertiser, models.PROTECT, related_name="orders")
    name = models.CharField(max_length=200)
    external_id = models.CharField(max_length=200, blank=True, default="")
    status = models.CharField(max_length=16, choices=Status, default=Status.ACTIVE)
    allocation = models.CharField(max_length=16, choices=Allocation, default=Allocation.WEIGHTS)
    roll_over = models.BooleanField(default=False)
    monthly_budget = amount_field(null=True, blank=True)  # each month becomes a segment as it begins
    version = models.IntegerField(default=1)
    created_at = models.DateTimeField(auto_now_add=True)

    # As of the latest division, and for the segment that was running then, or else the next or the last.
    # The amounts lag behind the stats, so they are never shown: selectors/orders.py has the figures.
    due_at = models.DateTimeField(null=True, blank=True, db_index=True)
    divided_at = models.DateTimeField(null=True, blank=True)
    opens_at = models.DateTimeField(null=True, blank=True, db_index=True)  # of its unbroken run of segments
    closes_at = models.DateTimeField(null=True, blank=True, db_index=True)
    ends_at = models.DateTimeField(null=True, blank=True)  # of the last segment; none for a monthly budget
    budget = amount_field(default=0)  # with what was rolled over
    spent = amount_field(default=0)
    projected_spend = amount_field(default=0)
    overspent = amount_field(default=0)  # in any recent segment
    held = amount_field(db_default=0)  # against this segment, beside what is promised for today
    in_doubt = amount_field(db_default=0)  # held against this segment, with no stat expected

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="order_external_id_unique",
                fields=["advertiser", "external_id"],
                condition=~Q(external_id=""),
            ),
            check("order_has_name", ~Q(name="")),
            check("order_budget_is_positive", Q(monthly_budget__gt=0)),
            check("order_choices_are_known", Q(status__in=Status.values, allocation__in=Allocation.values)),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def dated_segments(self) -> list["Segment"]:
        """A monthly order's segments are its record, and no setting."""
        return [] if self.monthly_budget else list(self.segments.all())


class Segment(models.Model):
    order = models.ForeignKey(Order, models.CASCADE, related_name="segments", db_index=False)
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    budget = amount_field()
    highest_budget = amount_field(default=0)  # before any cut: spend within it is no overspend

    class Meta:
        ordering = ["starts_at"]
        constraints = [
            models.UniqueConstraint(name="segment_unique", fields=["order", "starts_at"]),
            check("segment_ends_after_start", Q(ends_at__gt=F("starts_at"))),
            check("segment_budget_is_positive", Q(budget__gt=0)),
        ]

    def __str__(self) -> str:
        return f"order {self.order_id} from {self.starts_at}"


class Share(models.Model):
    """A campaign's time in an order, and what it may spend of it.

    To the campaign, `room` is one more lifetime budget. Only a division changes it, under the order's lock.
    """

    order = models.ForeignKey(Order, models.CASCADE, related_name="shares")
    campaign = models.ForeignKey("Campaign", models.CASCADE, related_name="shares")
    joined_at = models.DateTimeField()
    is_native = models.BooleanField()  # it was created in the order, so earlier stats count too
    left_at = models.DateTimeField(null=True)
    held = amount_field(default=0)  # the order's part of the hold on the day that it left

    room = amount_field(default=0)  # for the day of the division and all later ones, or until it left
    earlier = amount_field(default=0)  # what earlier days had used then; any growth comes out of the room
    amount = amount_field(default=0)  # its part of the segment, with what it has spent
    projected_spend = amount_field(default=0)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="share_one_current", fields=["campaign"], condition=Q(left_at=None)),
        ]

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} in order {self.order_id}"


class Split(models.Model):
    """How a segment was divided. One is kept whenever a share, or the reason for it, has changed."""

    order = models.ForeignKey(Order, models.CASCADE, related_name="splits", db_index=False)
    at = models.DateTimeField()
    closes_at = models.DateTimeField()  # of the segment
    budget = amount_field()
    allocation = models.CharField(max_length=16, choices=Allocation)
    parts = models.JSONField()  # {campaign id: [amount as a decimal string, what holds it back or ""]}

    class Meta:
        indexes = [models.Index(name="split_by_order", fields=["order", "-id"])]

    def __str__(self) -> str:
        return f"order {self.order_id} at {self.at}"
