"""What the client's tests do to it, and read back."""

from decimal import Decimal
from unittest import mock

from campaigns.models import IntervalStat
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for

BID = Decimal("0.005")


def win(client, campaign, most=1000, **request):
    """Win at the full price until the client stops offering. Returns the number won."""
    for count in range(most):
        if not (offer := client.offer(campaign.pk, **request)):
            return count
        offer.won(offer.price)
    return most


def stored(*fields):
    return list(IntervalStat.objects.order_by("start", "arm").values_list(*fields))


def spent(campaign):
    return Decimal(bid_for(campaign).spent)


def edit(campaign, **settings):
    update_campaign(campaign, access=OPERATOR, via="api", **settings)


def poll_across(client, step):
    """The step comes after the service has made its answer, and before the client has it."""
    poll = client._poller._poll

    def slow_poll(cursor):
        answer = poll(cursor)
        step()
        return answer

    with mock.patch.object(client._poller, "_poll", slow_poll):
        client._fetch()


def crash(client):
    client._book.outbox.close()
