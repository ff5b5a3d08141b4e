"""Ad servers, and the parts of each ceiling that they hold."""

from django.db import models

from campaigns.models.advertisers import Advertiser
from campaigns.models.campaigns import Campaign
from campaigns.models.fields import amount_field


class AdServer(models.Model):
    """One process that polls for bids. All that name no source share a row, with an empty one."""

    advertiser = models.ForeignKey(Advertiser, models.CASCADE, null=True, related_name="+")  # its key's
    source = models.CharField(max_length=100, blank=True)
    session = models.CharField(max_length=64, blank=True)
    polled_at = models.DateTimeField()
    has_left = models.BooleanField(db_default=False)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                name="ad_server_identity", fields=["source", "session", "advertiser"], nulls_distinct=False
            ),
        ]

    def __str__(self) -> str:
        return self.source or "servers with no source"


class Pool(models.Model):
    """All the allowances of one ceiling, in one row, so that a cycle writes no more for a larger fleet."""

    pk = models.CompositePrimaryKey("campaign", "arm")
    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="pools", db_index=False)
    arm = models.BigIntegerField()  # 0: the campaign as a whole
    books = models.JSONField(db_default={})  # fleet.Books

    # From the books, for the queries that do not open them
    serial = models.BigIntegerField(db_default=0)
    period_start = models.DateTimeField(null=True)
    day = models.DateField(null=True)  # none: the period is a whole flight
    ceiling = amount_field(db_default=0)  # that was shared out
    servers = models.IntegerField(
        db_default=0
    )  # holders that poll; with none, those with no source get it all
    outstanding = amount_field(db_default=0)
    committed = amount_field(db_default=0)  # that, and the spend that was reported by then
    margin = amount_field(db_default=0)  # what the next decision adds to the ceiling
    held_earlier = amount_field(db_default=0)  # from the period before
    earlier_day = models.DateField(null=True)  # the last day of that period
    # By source: what it has passed, what it holds in doubt, and the part of that from the period before
    troubles = models.JSONField(null=True)

    def __str__(self) -> str:
        return f"allowances of campaign {self.campaign_id}"


class WriteOff(models.Model):
    """Money that a source may have spent on a past day, and never reported. Time does not free it."""

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="write_offs")
    source = models.CharField(max_length=100)
    # The process whose word that all is reported frees it. With none, only stats or a person can.
    server = models.BigIntegerField(null=True)
    day = models.DateField(null=True)  # none: it was stored before holds had dates
    until = models.DateTimeField()  # it cannot have been spent later
    amount = amount_field()

    def __str__(self) -> str:
        return f"{self.source!r} holds {self.amount} of campaign {self.campaign_id}"


class BidNews(models.Model):
    """One transaction's word that these campaigns' bids may have changed. Polls for changes read it."""

    transaction = models.BigIntegerField(db_index=True)  # PostgreSQL's number for it
    at = models.DateTimeField()
    server = models.BigIntegerField(null=True)  # the only one that it concerns
    campaigns = models.JSONField()  # their ids

    def __str__(self) -> str:
        return f"news of transaction {self.transaction}"
