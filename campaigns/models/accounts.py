"""How a person gets a login, and gets it back."""

from django.conf import settings
from django.db import models

from campaigns.models.access import Role
from campaigns.models.advertisers import Advertiser
from campaigns.models.fields import check


class Invitation(models.Model):
    """A link that makes whoever opens it a member, once. Only its hash is stored."""

    advertiser = models.ForeignKey(Advertiser, models.CASCADE, related_name="invitations")
    role = models.CharField(max_length=16, choices=Role)
    email = models.EmailField(blank=True, default="")
    digest = models.CharField(max_length=64, unique=True)
    invited_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="+")
    expires_at = models.DateTimeField()

    class Meta:
        ordering = ["-id"]
        constraints = [check("invitation_role_is_known", models.Q(role__in=Role.values))]

    def __str__(self) -> str:
        return f"invitation to be {self.role} of {self.advertiser}"


class ResetMail(models.Model):
    """When a user was last sent a reset link, so that every web process keeps the same limit."""

    user = models.OneToOneField(settings.AUTH_USER_MODEL, models.CASCADE, primary_key=True, related_name="+")
    sent_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"reset mail to user {self.user_id} at {self.sent_at}"
