from django.conf import settings
from django.db import models

from campaigns.models.advertisers import Advertiser
from campaigns.models.fields import check


class Role(models.TextChoices):
    VIEWER = "viewer", "Viewer"
    MANAGER = "manager", "Manager"
    ADMIN = "admin", "Admin"


class Scope(models.TextChoices):
    READ = "read", "Read"
    SERVE = "serve", "Serve"
    MANAGE = "manage", "Manage"


class Membership(models.Model):
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="memberships")
    advertiser = models.ForeignKey(Advertiser, models.CASCADE, related_name="memberships")
    role = models.CharField(max_length=16, choices=Role)

    class Meta:
        constraints = [
            models.UniqueConstraint(name="membership_unique", fields=["user", "advertiser"]),
            check("membership_role_is_known", models.Q(role__in=Role.values)),
        ]

    def __str__(self) -> str:
        return f"{self.user} is {self.role} of {self.advertiser}"


class ApiKey(models.Model):
    """A public id and the hash of a secret. The secret itself is shown once and never stored."""

    name = models.CharField(max_length=200)
    public_id = models.CharField(max_length=16, unique=True)
    digest = models.CharField(max_length=64)
    scope = models.CharField(max_length=16, choices=Scope)
    # No advertiser means all of them.
    advertiser = models.ForeignKey(Advertiser, models.CASCADE, null=True, blank=True, related_name="keys")
    created_by = models.CharField(max_length=255)
    created_at = models.DateTimeField(auto_now_add=True)
    expires_at = models.DateTimeField(null=True, blank=True)
    last_used_at = models.DateTimeField(null=True, blank=True)
    revoked_at = models.DateTimeField(null=True, blank=True)

    class Meta:
        ordering = ["-id"]
        constraints = [check("key_scope_is_known", models.Q(scope__in=Scope.values))]

    def __str__(self) -> str:
        return f"key “{self.name}”"
