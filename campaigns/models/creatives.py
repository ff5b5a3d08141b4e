"""What the bidder shows for a campaign, and where. Other ad servers keep their own."""

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q

from campaigns import limits
from campaigns.models.campaigns import Campaign
from campaigns.models.choices import Status
from campaigns.models.fields import check


def _up_to(most: int) -> models.IntegerField:
    return models.IntegerField(
        null=True, blank=True, validators=[MinValueValidator(1), MaxValueValidator(most)]
    )


def _list() -> models.JSONField:
    return models.JSONField(default=list, db_default=[], blank=True)


class Creative(models.Model):
    BANNER = ("width", "height", "markup")
    VIDEO = ("vast_url", "duration_seconds")
    VIDEO_TRAITS = ("vast_version", "bitrates_kbps")
    TRAITS = ("categories", "language", "promoted_app", "attributes", "apis", "mimes", *VIDEO_TRAITS)
    SETTINGS = ("name", "advertiser_domain", "status", *BANNER, *VIDEO, *TRAITS)

    campaign = models.ForeignKey(Campaign, models.CASCADE, related_name="creatives")
    name = models.CharField(
        max_length=200, blank=True, default="", db_default=""
    )  # a save fills an empty one
    advertiser_domain = models.CharField(max_length=253)
    status = models.CharField(max_length=16, choices=Status, default=Status.ACTIVE)
    width = _up_to(limits.LARGEST_BANNER_SIDE)
    height = _up_to(limits.LARGEST_BANNER_SIDE)
    markup = models.TextField(blank=True, default="", max_length=limits.LONGEST_MARKUP)
    vast_url = models.CharField(max_length=2000, blank=True, default="")
    duration_seconds = _up_to(limits.LONGEST_VIDEO_SECONDS)
    # What a request may rule it out by. Empty: not stated.
    categories = _list()
    language = models.CharField(max_length=35, blank=True, default="", db_default="")
    promoted_app = models.CharField(max_length=253, blank=True, default="", db_default="")
    attributes = _list()
    apis = _list()
    mimes = _list()
    vast_version = models.IntegerField(
        null=True, blank=True, choices=[(major, f"VAST {major}") for major in (2, 3, 4)]
    )
    bitrates_kbps = _list()
    version = models.IntegerField(default=1)
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        constraints = [
            check(
                "creative_is_banner_or_video",
                Q(~Q(markup=""), width__isnull=False, height__isnull=False, vast_url="")
                | Q(~Q(vast_url=""), duration_seconds__isnull=False, markup=""),
            )
        ]

    def __str__(self) -> str:
        return self.name or self.shape

    @property
    def shape(self) -> str:
        if self.vast_url:
            return f"Video of {self.duration_seconds} s"
        return f"Banner of {self.width} \N{MULTIPLICATION SIGN} {self.height}"


class Targeting(models.Model):
    """An empty list limits nothing. A campaign with no row has these defaults."""

    LISTS = ("allowed_sites", "blocked_sites", "countries", "deals")
    SETTINGS = (*LISTS, "view_seconds")

    campaign = models.OneToOneField(Campaign, models.CASCADE, primary_key=True)
    allowed_sites = models.JSONField(default=list, blank=True)
    blocked_sites = models.JSONField(default=list, blank=True)
    countries = models.JSONField(default=list, blank=True)
    deals = models.JSONField(default=list, blank=True)
    view_seconds = models.IntegerField(  # null: to the end
        null=True, blank=True, default=2, choices=[(seconds, f"{seconds} seconds") for seconds in (2, 6, 15)]
    )
    version = models.IntegerField(default=1)

    def __str__(self) -> str:
        return f"targeting of campaign {self.campaign_id}"
