"""What an admin looks after: members, invitations, keys and destinations."""

from typing import TypeVar

from django.db.models import F, Model, Prefetch, QuerySet
from django.utils import timezone

from campaigns.models import ApiKey, Membership
from campaigns.models.accounts import Invitation
from campaigns.models.alerts import Destination, Notification
from campaigns.selectors.access import Access, Level

Owned = TypeVar("Owned", bound=Model)

RECENT_MESSAGES = 3


def members(access: Access) -> QuerySet[Membership]:
    found = _administered(Membership.objects.select_related("user"), access)
    return found.order_by("advertiser__name", "advertiser_id", "user__username")


def invitations(access: Access) -> QuerySet[Invitation]:
    waiting = Invitation.objects.filter(expires_at__gt=timezone.now())
    return _administered(waiting.select_related("invited_by"), access)


def keys(access: Access) -> QuerySet[ApiKey]:
    return _administered(ApiKey.objects.order_by(F("revoked_at").desc(nulls_first=True), "-id"), access)


def destinations(access: Access) -> QuerySet[Destination]:
    """Each with `recent`, its latest messages."""
    latest = Notification.objects.order_by("-id")[:RECENT_MESSAGES]
    found = Destination.objects.prefetch_related(Prefetch("notifications", latest, to_attr="recent"))
    return _administered(found, access)


def _administered(rows: QuerySet[Owned], access: Access) -> QuerySet[Owned]:
    """A row with no advertiser is for all of them, and only an operator sees it."""
    ids = access.advertiser_ids(Level.ADMIN)
    rows = rows.select_related("advertiser")
    return rows if ids is None else rows.filter(advertiser_id__in=ids)
