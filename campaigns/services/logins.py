from datetime import timedelta

from axes.utils import reset as reset_attempts
from django.contrib.auth.models import User
from django.utils import timezone

from campaigns.models.accounts import ResetMail

BETWEEN_RESET_MAILS = timedelta(minutes=15)


def claim_reset_mail(user: User) -> bool:
    """Whether a reset link may be mailed now. Of several requests at once, only one is told yes."""
    now = timezone.now()
    _, is_first = ResetMail.objects.get_or_create(user=user, defaults={"sent_at": now})
    long_ago = ResetMail.objects.filter(user=user, sent_at__lte=now - BETWEEN_RESET_MAILS)
    return is_first or bool(long_ago.update(sent_at=now))


def release_reset_mail(user: User) -> None:
    """A mail that could not be sent does not count against the limit."""
    ResetMail.objects.filter(user=user).delete()


def unlock(user: User) -> None:
    """Forgets the wrong passwords, from every address, once the user has shown who they are."""
    reset_attempts(username=user.get_username())


def change_email(user: User, *, email: str) -> None:
    user.email = email
    user.save(update_fields=["email"])
