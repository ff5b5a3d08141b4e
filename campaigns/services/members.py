"""Who belongs to an advertiser.

An admin deals only in memberships and invitations. No admin ever names another person's login, so none can
set its password, read its reset link, or plant a login that another advertiser would later trust.
"""

import hashlib
import secrets
from datetime import timedelta

from django.contrib.auth.models import User
from django.db import transaction
from django.utils import timezone

from campaigns.errors import Problem, Refused
from campaigns.models import Advertiser, Membership, Role
from campaigns.models.accounts import Invitation
from campaigns.selectors.access import Access, Level, access_of_user
from campaigns.services.validation import validate

INVITATION_LASTS = timedelta(days=7)


def invite(*, by: User, advertiser: Advertiser, role: str, email: str = "") -> tuple[Invitation, str]:
    """The stored invitation, and its token, which will never be available again."""
    access_of_user(by).require(Level.ADMIN, advertiser.pk)
    token = secrets.token_urlsafe(32)
    invitation = Invitation(
        advertiser=advertiser,
        role=role,
        email=email,
        digest=_digest(token),
        invited_by=by,
        expires_at=timezone.now() + INVITATION_LASTS,
    )
    validate(invitation)
    invitation.save()
    return invitation, token


def withdraw_invitation(invitation: Invitation, *, access: Access) -> None:
    access.require(Level.ADMIN, invitation.advertiser_id)
    invitation.delete()


def find_invitation(token: str) -> Invitation | None:
    """It lapses with its sender's rights, or an admin who was removed could let themselves back in."""
    found = Invitation.objects.filter(
        digest=_digest(token), expires_at__gt=timezone.now(), invited_by__is_active=True
    ).first()
    is_backed = found and access_of_user(found.invited_by).allows(Level.ADMIN, found.advertiser_id)
    return found if is_backed else None


@transaction.atomic
def accept_invitation(invitation: Invitation, *, user: User) -> Membership:
    """A user who is not yet saved is saved here, so a spent link leaves no login behind."""
    deleted, _ = Invitation.objects.filter(pk=invitation.pk).delete()
    if not deleted:
        raise Refused([Problem("This invitation has just been used or withdrawn.")])
    if not user.pk:
        user.save()
    membership, is_new = Membership.objects.get_or_create(
        user=user, advertiser=invitation.advertiser, defaults={"role": invitation.role}
    )
    if not is_new:
        raise Refused([Problem("You are already a member. The link still works for someone else.")])
    return membership


@transaction.atomic
def change_role(membership: Membership, *, access: Access, role: str) -> None:
    access.require(Level.ADMIN, membership.advertiser_id)
    membership.role = role
    validate(membership)
    if role != Role.ADMIN:
        _keep_an_admin(membership, access)
    Membership.objects.filter(pk=membership.pk).update(role=role)


@transaction.atomic
def remove_member(membership: Membership, *, access: Access) -> None:
    access.require(Level.ADMIN, membership.advertiser_id)
    _keep_an_admin(membership, access)
    membership.delete()


def _keep_an_admin(leaving: Membership, access: Access) -> None:
    """The lock stops two admins from removing each other at once. An operator can always appoint another."""
    admins = Membership.objects.filter(
        advertiser=leaving.advertiser_id, role=Role.ADMIN, user__is_active=True
    )
    locked = admins.order_by("pk").select_for_update(of=["self"]).values_list("pk", flat=True)
    if list(locked) == [leaving.pk] and not access.allows(Level.ADMIN, None):
        raise Refused([Problem("This is the advertiser's last admin. Make someone else an admin first.")])


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()
