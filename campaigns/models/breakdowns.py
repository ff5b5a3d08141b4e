"""Where campaigns bought. Only pages read this: no budget, bid or total depends on it."""

from django.db import models

from campaigns import limits
from campaigns.models.campaigns import Campaign
from campaigns.models.fields import amount_field, conversions_field


class Facet(models.TextChoices):
    SITE = "site"
    CREATIVE = "creative"


class Breakdown(models.Model):
    """What a campaign bought in a day on one site, or with one creative."""

    REST = ""  # the name of the row for the small and the unnamed
    SUMS = ("auctions", "impressions", "views", "spend", "saved")

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="breakdowns", db_index=False)
    day = models.DateField()
    facet = models.CharField(max_length=8, choices=Facet)
    name = models.CharField(max_length=limits.LONGEST_SITE, blank=True)
    auctions = models.BigIntegerField()
    impressions = models.BigIntegerField()
    views = conversions_field()
    spend = amount_field()
    saved = amount_field()  # by shading, against the full bid
    is_trimmed = models.BooleanField(default=False)  # its day has been cut down to the largest rows

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["campaign", "day", "facet", "name"], name="breakdown_once")
        ]
        indexes = [
            models.Index(fields=["day"], condition=models.Q(is_trimmed=False), name="breakdown_untrimmed")
        ]

    def __str__(self) -> str:
        return f"{self.facet} {self.name or 'rest'} of campaign {self.campaign_id} on {self.day}"
