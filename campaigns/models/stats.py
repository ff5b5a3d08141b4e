"""What ad servers report, and its totals. Only services.ingest writes these, all in one transaction."""

from django.db import models
from django.db.models import F, Q

from campaigns import limits
from campaigns.models.campaigns import Campaign
from campaigns.models.experiments import Arm
from campaigns.models.fields import amount_field, bid_field, check, conversions_field, not_negative


class Counts(models.Model):
    COUNTS = ("requests", "auctions", "impressions", "spend", "conversions")

    requests = models.BigIntegerField(default=0)
    auctions = models.BigIntegerField(default=0)
    impressions = models.BigIntegerField(default=0)
    spend = amount_field(default=0)
    conversions = conversions_field(default=0)

    class Meta:
        abstract = True


class IntervalStat(Counts):
    """What one bid bought over a span of time.

    That one source's spans never overlap is held by ingestion, under a lock: an exclusion constraint
    would need the btree_gist extension, which the embedded PostgreSQL lacks.
    """

    # Written only under the lock of a row that has this key, so the database need not check it again.
    campaign = models.ForeignKey(
        Campaign, models.CASCADE, related_name="stats", db_index=False, db_constraint=False
    )
    source = models.CharField(max_length=100, blank=True, default="")
    arm = models.ForeignKey(Arm, models.PROTECT, null=True, related_name="stats", db_index=False)
    start = models.DateTimeField()
    end = models.DateTimeField()
    bid = bid_field()
    suspect = models.BooleanField(default=False)  # the spend looks about 1,000 times off
    as_of = models.DateTimeField(null=True)  # an earlier version of the stat cannot replace this one

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="stat_identity", fields=["campaign", "start", "source", "arm"], nulls_distinct=False
            ),
            check("stat_ends_after_start", Q(end__gt=F("start"))),
            check("stat_funnel_narrows", Q(impressions__lte=F("auctions"), auctions__lte=F("requests"))),
            not_negative("stat_not_negative", "bid", *Counts.COUNTS),
            # PostgreSQL sorts NaN above every number, so this keeps it out too.
            check(
                "stat_is_finite",
                Q(
                    bid__lte=limits.LARGEST_BID,
                    spend__lte=limits.LARGEST_AMOUNT,
                    conversions__lte=limits.LARGEST_COUNT,
                ),
            ),
        ]

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} from {self.start}"


class Total(Counts):
    EXACT = (*Counts.COUNTS, "suspect_spend")
    WEIGHTS = ("seconds", "bid_sum", "bid_square_sum")

    suspect_spend = amount_field(default=0)  # the part of the spend that is counted but not believed
    seconds = models.FloatField(default=0)  # spanned by the stats; several sources add up
    bid_sum = models.FloatField(default=0)  # over the auctions entered, for the mean bid
    bid_square_sum = models.FloatField(default=0)  # and its variance

    class Meta:
        abstract = True


class HourTotal(Total):
    """One clock hour of the advertiser. It outlives the stats."""

    pk = models.CompositePrimaryKey("campaign", "start")
    # As for a stat, the lock on the lifetime total stands in for the database's check.
    campaign = models.ForeignKey(
        Campaign, models.CASCADE, related_name="hour_totals", db_index=False, db_constraint=False
    )
    start = models.DateTimeField()

    def __str__(self) -> str:
        return f"campaign {self.campaign_id}, hour from {self.start}"


class DayTotal(Total):
    pk = models.CompositePrimaryKey("campaign", "day")
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="day_totals", db_index=False)
    day = models.DateField(db_index=True)

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} on {self.day}"


class ArmDayTotal(Total):
    pk = models.CompositePrimaryKey("arm", "day")
    arm = models.ForeignKey(Arm, models.CASCADE, related_name="day_totals", db_index=False)
    day = models.DateField()

    def __str__(self) -> str:
        return f"arm {self.arm_id} on {self.day}"


class SourceTotal(models.Model):
    """What one source has reported. Allowances rest on it, so spend that it lacks counts as nobody's."""

    pk = models.CompositePrimaryKey("campaign", "source", "arm")
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="source_totals", db_index=False)
    source = models.CharField(max_length=100, blank=True)
    arm = models.BigIntegerField()  # 0: none
    requests = models.BigIntegerField()
    spend = amount_field()
    day = models.DateField()  # the advertiser's, when it last reported
    day_spend = amount_field()
    reported_until = models.DateTimeField()
    heard_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"campaign {self.campaign_id} from {self.source!r}"


class LifetimeTotal(Total):
    """All that a campaign has reported. Its row is also the lock that makes its batches take turns."""

    campaign = models.OneToOneField(Campaign, models.CASCADE, primary_key=True, related_name="lifetime")
    reported_until = models.DateTimeField(null=True)  # the latest end of any stat
    longest_span_seconds = models.FloatField(default=0)  # how far back an overlap can begin
    habit_seconds = models.FloatField(db_default=0)  # the age of the oldest news in the latest report
    rolled_up_until = models.DateTimeField(null=True)  # stats that ended by then may be gone
    packed_until = models.DateTimeField(null=True)  # stats and decisions from before it may be in packs
    stats_stored = models.BigIntegerField(default=0)  # corrections too, so it rises with every change

    class Meta:
        constraints = [not_negative("lifetime_not_negative", *Total.EXACT)]

    def __str__(self) -> str:
        return f"campaign {self.campaign_id}, lifetime"
