from django.db import models

from campaigns.models.advertisers import Advertiser


class SavedMapping(models.Model):
    """How to read files with certain headers. Whoever manages the advertiser may use it, for any import."""

    advertiser = models.ForeignKey(Advertiser, models.CASCADE, related_name="mappings")
    kind = models.CharField(max_length=16)
    name = models.CharField(max_length=100)
    signature = models.CharField(max_length=64)  # of the headers
    choices = models.JSONField()
    read_options = models.JSONField()
    saved_at = models.DateTimeField(auto_now=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="mapping_name_unique", fields=["advertiser", "kind", "name"])
        ]

    def __str__(self) -> str:
        return self.name
