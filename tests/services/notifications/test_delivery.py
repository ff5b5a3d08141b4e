import re
import threading
from datetime import timedelta
from pathlib import Path
from smtplib import SMTPException
from unittest.mock import Mock

import pytest

from campaigns.errors import Refused
from campaigns.models import Heartbeat, PacingState
from campaigns.models.alerts import Notification
from campaigns.selectors.access import OPERATOR
from campaigns.services import alerts
from campaigns.services.notifications import add_destination, choose_kinds, deliver_due, delivery, send_test
from tests.fixtures import report, stat_of

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def add(advertiser):
    return lambda address, to=advertiser: add_destination(access=OPERATOR, advertiser=to, address=address)


@pytest.fixture
def housekeeping(clock):
    def run(**later):
        clock.advance(**later or {"seconds": 5})
        PacingState.objects.update(expires_at=clock.now + timedelta(days=1))
        alerts.sweep(now=clock.now)
        deliver_due()

    return run


def alarm(campaign, spend="30"):
    report(stat_of(campaign, start="2026-06-10T11:00:00Z", impressions=10, conversions=10, spend=spend))


def test_an_alert_goes_out_once_by_email_and_so_does_its_closing(campaign, add, housekeeping, mailoutbox):
    add("team@example.com")
    alarm(campaign)
    housekeeping()
    housekeeping()
    alarm(campaign, spend="0.03")
    housekeeping()
    housekeeping(minutes=5)
    housekeeping(minutes=5)
    assert [(mail.to, mail.subject) for mail in mailoutbox] == [
        (["team@example.com"], "brandpacing: Suspect spend on Spring launch (Acme)"),
        (["team@example.com"], "brandpacing: Closed: Suspect spend on Spring launch (Acme)"),
    ]
    assert "$30.00 of reported spend" in mailoutbox[0].body
    assert mailoutbox[0].body.endswith("http://127.0.0.1:8000/alerts/")


@pytest.mark.parametrize(
    ("status", "retry_after", "next_attempt"),
    [
        (410, "", None),
        (429, "120", timedelta(seconds=120)),
        (503, "Wed, 10 Jun 2026 13:01:00 GMT", timedelta(hours=1)),
        (503, "9" * 40, timedelta(hours=6)),
        (500, "soon", timedelta(seconds=10)),
    ],
)
def test_an_endpoint_says_when_to_try_again(
    campaign, add, receiver, housekeeping, clock, status, retry_after, next_attempt
):
    add(receiver.url)
    receiver.status, receiver.retry_after = status, retry_after
    alarm(campaign)
    housekeeping(seconds=60)
    assert Notification.objects.get().due_at == (next_attempt and clock.now + next_attempt)


def test_a_frozen_senders_turn_lapses(campaign, add, receiver, housekeeping, clock):
    add(receiver.url)
    alarm(campaign)
    Heartbeat.objects.create(pk=Heartbeat.SENDER, at=clock.now)
    housekeeping(seconds=10)
    assert not receiver.requests
    housekeeping(seconds=10)
    assert len(receiver.requests) == 1


def test_the_manuals_receiver_accepts_the_signature_and_no_other_body(campaign, add, receiver, housekeeping):
    secret = add(receiver.url).secret
    alarm(campaign)
    housekeeping()
    manual, names = (Path(__file__).parents[3] / "docs/alerts.md").read_text(), {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    [request] = receiver.requests
    assert names["is_genuine"](secret, request.headers, request.body)
    assert not names["is_genuine"](secret, request.headers, request.body + b" ")
    [alert] = receiver.messages[0]["opened"]["alerts"]
    assert (alert["campaign"], alert["kind"]) == (campaign.pk, "suspect_spend")


def test_a_name_cannot_become_a_mention_a_link_or_a_header(
    make_campaign, add, receiver, housekeeping, mailoutbox
):
    name = "<!channel> @here <https://example.org|pay> www.example.org &lt;\r\nBcc: x@example.org"
    add(receiver.url)
    add("team@example.com")
    alarm(make_campaign(name=name))
    housekeeping()
    [mail], [message] = mailoutbox, receiver.messages
    for text in (mail.subject, mail.body, message["text"]):
        assert "channel" in text
        assert not re.search(r"<|@here|https://|example\.org|\nBcc", text)
    assert "&amp;lt;" in message["text"]
    assert mail.message()["Bcc"] is None
    assert message["opened"]["alerts"][0]["campaign_name"] == name


def test_a_destination_hears_only_of_its_own_advertiser(
    campaign, make_advertiser, add, housekeeping, mailoutbox
):
    add("rival@example.com", to=make_advertiser("Rival"))
    add("operator@example.com", to=None)
    alarm(campaign)
    housekeeping()
    assert [mail.to for mail in mailoutbox] == [["operator@example.com"]]


def test_a_message_lists_no_other_advertisers_alerts(
    campaign, make_campaign, make_advertiser, add, receiver, housekeeping
):
    add(receiver.url)
    alarm(campaign)
    alarm(make_campaign(advertiser=make_advertiser("Rival")))
    housekeeping()
    assert receiver.messages[0]["opened"]["count"] == 1
    assert b"Rival" not in receiver.requests[0].body


def test_a_mass_event_is_a_few_messages_that_count_every_alert(make_campaign, add, receiver, housekeeping):
    add(receiver.url)
    for _ in range(7):
        for _ in range(5):
            alarm(make_campaign())
        housekeeping()
    assert [message["opened"]["count"] for message in receiver.messages] == [5, 30]
    assert len(receiver.messages[1]["opened"]["alerts"]) == 20
    assert "and 10 more. In all: suspect spend 30." in receiver.messages[1]["text"]


def test_news_that_is_not_urgent_waits_five_minutes(campaign, add, clock, housekeeping, mailoutbox):
    add("team@example.com")
    alarm(campaign)
    housekeeping()
    PacingState.objects.update(health="stats_stale", health_since=clock.now)
    housekeeping(seconds=299)
    assert len(mailoutbox) == 1
    housekeeping(seconds=1)
    assert "Stats stale" in mailoutbox[1].subject


def test_an_alert_found_by_a_worker_with_a_slow_clock_is_still_told(
    campaign, make_campaign, add, housekeeping, mailoutbox
):
    add("team@example.com")
    alarm(campaign)
    housekeeping(seconds=10)
    alarm(make_campaign(name="Second"))
    housekeeping(seconds=-3)
    housekeeping(minutes=1)
    assert "Second" in mailoutbox[1].subject


def test_a_failure_is_retried_ever_later_under_one_id(campaign, add, receiver, clock, housekeeping):
    add(receiver.url)
    alarm(campaign)
    receiver.status = 503
    housekeeping()
    for wait in (10, 20, 40):
        message = Notification.objects.get()
        assert (message.sent_at, message.failure) == (None, "It answered 503.")
        assert message.due_at == clock.now + timedelta(seconds=wait)
        receiver.status = 204 if wait == 40 else 503
        housekeeping(seconds=wait - 1)
        housekeeping(seconds=1)
    message.refresh_from_db()
    assert (message.sent_at, message.due_at, message.failure) == (clock.now, None, "")
    assert [request.headers["webhook-id"] for request in receiver.requests] == [message.public_id] * 4


def test_a_message_is_given_up_in_the_end(campaign, add, receiver, housekeeping):
    add(receiver.url)
    alarm(campaign)
    receiver.status = 500
    for _ in range(delivery.MOST_ATTEMPTS + 2):
        housekeeping(minutes=15)
    assert len(receiver.requests) == delivery.MOST_ATTEMPTS
    assert Notification.objects.filter(due_at=None, sent_at=None).count() == 1


def test_a_message_whose_worker_died_is_sent_by_the_next(add, housekeeping, mailoutbox, monkeypatch):
    send_test(add("team@example.com"), access=OPERATOR)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(delivery.ThreadPoolExecutor, "submit", Mock(side_effect=SystemExit))
        deliver_due()
    housekeeping()
    assert (mailoutbox, Notification.objects.get().sent_at) == ([], None)
    housekeeping(minutes=2)
    assert len(mailoutbox) == 1


def test_a_slow_endpoint_does_not_hold_up_the_next(add, make_receiver):
    slow, quick, quick_has_it = make_receiver(), make_receiver(), threading.Event()
    slow.before_answer = lambda handler: quick_has_it.wait(20)
    quick.before_answer = lambda handler: quick_has_it.set()
    for receiver in (slow, quick):
        send_test(add(receiver.url), access=OPERATOR)
    deliver_due()
    assert Notification.objects.filter(sent_at__isnull=False).count() == 2


def test_a_name_that_turns_private_after_it_was_added_is_refused(add, dns, connections):
    dns["hooks.test"] = ["93.184.215.14"]
    send_test(add("https://hooks.test/"), access=OPERATOR)
    dns["hooks.test"] = ["10.0.0.1"]
    deliver_due()
    assert "private network" in Notification.objects.get().failure
    assert connections == []


def test_mail_is_not_called_sent_without_a_mail_server(add, settings):
    settings.EMAIL_BACKEND = "django.core.mail.backends.console.EmailBackend"
    send_test(add("team@example.com"), access=OPERATOR)
    deliver_due()
    assert Notification.objects.get(sent_at=None).failure.startswith("No mail server is set.")


def test_a_mail_servers_words_are_not_shown(add, monkeypatch):
    monkeypatch.setattr(delivery, "send_mail", Mock(side_effect=SMTPException("bad login for ops")))
    send_test(add("team@example.com"), access=OPERATOR)
    deliver_due()
    assert Notification.objects.get().failure == "The mail server did not take it. The worker's log says why."


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("team@example.com", "already"),
        ("hooks.test/in", "neither"),
        ("a@example.com\nBcc: b@example.com", "neither"),
        ("http://hooks.test/", "private network"),
    ],
)
def test_a_bad_destination_is_refused_with_its_cause(add, connections, address, cause):
    add("team@example.com")
    with pytest.raises(Refused, match=cause):
        add(address)
    assert connections == []


def test_tests_cannot_be_used_to_flood_an_address(add, clock):
    destination = add("team@example.com")
    send_test(destination, access=OPERATOR)
    deliver_due()
    with pytest.raises(Refused, match="Wait"):
        send_test(destination, access=OPERATOR)
    clock.advance(seconds=10)
    send_test(destination, access=OPERATOR)


def test_a_destination_hears_only_the_kinds_that_it_chose(campaign, add, housekeeping, mailoutbox):
    choose_kinds(add("money@example.com"), access=OPERATOR, kinds=["suspect_spend"])
    choose_kinds(other := add("pace@example.com"), access=OPERATOR, kinds=["underdelivery"])
    alarm(campaign)
    housekeeping()
    other.refresh_from_db()
    choose_kinds(other, access=OPERATOR, kinds=["suspect_spend"])
    housekeeping(minutes=6)
    assert [mail.to for mail in mailoutbox] == [["money@example.com"]]
