from collections.abc import Collection
from datetime import timedelta

from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from campaigns.errors import Problem, Refused
from campaigns.models import Advertiser
from campaigns.models.alerts import AlertKind, Channel, Destination
from campaigns.selectors.access import Access, Level
from campaigns.services.notifications import addresses, webhooks
from campaigns.services.notifications.outbox import enqueue, news_for
from campaigns.services.validation import validate

MOST_DESTINATIONS = 20
BETWEEN_TESTS = timedelta(seconds=10)
_LOOK_UP_SECONDS = 3


def add_destination(*, access: Access, advertiser: Advertiser | None, address: str) -> Destination:
    """An email address or a webhook's URL. It hears of what happens from now on."""
    access.require(Level.ADMIN, advertiser.pk if advertiser else None)
    destination = Destination(advertiser=advertiser, address=address, created_at=timezone.now())
    if "://" in address:
        destination.channel, destination.secret = Channel.WEBHOOK, webhooks.new_secret()
    else:
        destination.channel = Channel.EMAIL
    validate(destination)
    if problem := _crowding(destination) or _address_problem(destination):
        raise Refused([Problem(problem, "address")])
    destination.save()
    return destination


def choose_kinds(destination: Destination, *, access: Access, kinds: Collection[str]) -> None:
    """It hears of these, from now on."""
    access.require(Level.ADMIN, destination.advertiser_id)
    if not kinds or not set(kinds) <= set(AlertKind.values):
        raise Refused([Problem("Choose at least one kind of alert, or remove the destination.", "kinds")])
    skipped = [kind for kind in AlertKind.values if kind not in kinds]
    # What it skipped so far is old news.
    if set(destination.skipped_kinds) - set(skipped) and not _has_news(destination):
        destination.told_until = timezone.now()
    destination.skipped_kinds = skipped
    destination.save(update_fields=["skipped_kinds", "told_until"])


def _has_news(destination: Destination) -> bool:
    news = news_for(destination, destination.told_until or destination.created_at)
    return bool(news["opened"]["count"] or news["closed"]["count"])


def remove_destination(destination: Destination, *, access: Access) -> None:
    access.require(Level.ADMIN, destination.advertiser_id)
    destination.delete()


@transaction.atomic
def send_test(destination: Destination, *, access: Access) -> None:
    """Sends a test through the outbox, which is the path that real alerts take."""
    access.require(Level.ADMIN, destination.advertiser_id)
    now = timezone.now()
    recent = Q(due_at__isnull=False) | Q(created_at__gt=now - BETWEEN_TESTS)
    list(Destination.objects.filter(pk=destination.pk).select_for_update(no_key=True))
    if destination.notifications.filter(recent, is_test=True).exists():
        raise Refused([Problem("A test has only just been sent there. Wait a few seconds.")])
    enqueue(destination, {"type": "test"}, now=now)


def _crowding(destination: Destination) -> str | None:
    others = Destination.objects.filter(advertiser=destination.advertiser).values_list("address", flat=True)
    if destination.address in others:
        return "Alerts already go there."
    return f"The limit is {MOST_DESTINATIONS} destinations." if len(others) >= MOST_DESTINATIONS else None


def _address_problem(destination: Destination) -> str | None:
    """Checks the address for a prompt answer. A webhook's is checked again at each delivery."""
    try:
        if destination.channel == Channel.EMAIL:
            validate_email(destination.address)
        else:
            addresses.checked_addresses(addresses.parse_target(destination.address), seconds=_LOOK_UP_SECONDS)
    except ValidationError:
        return "This is neither an email address nor a URL that starts with https://."
    except addresses.Undeliverable as error:
        return str(error)
    return None
