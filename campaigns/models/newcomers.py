from django.db import models

from campaigns.models.fleet import AdServer


class Newcomer(models.Model):
    """An ad server that is working through a long first answer. Whoever joins a pool admits it too."""

    server = models.OneToOneField(AdServer, models.CASCADE, primary_key=True, related_name="+")
    campaigns = models.JSONField()  # the ids that it has asked for
    asked_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"server {self.server_id} is starting"
