"""The client, when its bids come in pages."""

import pytest

from campaigns.models import PacingState
from tests.client.serving import BID, win

pytestmark = pytest.mark.usefixtures("short_polls")


@pytest.fixture
def campaigns(clock, make_campaign):
    made = [make_campaign(objective="video_views") for _ in range(6)]
    PacingState.objects.update(bid=BID, spend_ceiling=10 * BID)
    return made


def asked(client, monkeypatch, *, fail_at=None):
    """The questions that it sends from now on."""
    questions, poll = [], client._poller._poll

    def noted_poll(question):
        questions.append(question)
        if len(questions) == fail_at:
            raise TimeoutError
        return poll(question)

    monkeypatch.setattr(client._poller, "_poll", noted_poll)
    return questions


def test_sync_returns_with_every_bid_and_allowance(make_client, campaigns):
    client = make_client()
    client.sync()
    assert [win(client, campaign, 1) for campaign in campaigns] == [1] * 6


def test_a_page_that_fails_loses_none_of_those_before(make_client, campaigns, monkeypatch):
    client = make_client()
    questions = asked(client, monkeypatch, fail_at=3)
    with pytest.raises(TimeoutError):
        client.sync()
    assert sum(bool(client.quote(each.pk)) for each in campaigns) == 4
    client._fetch()
    assert questions[3] == questions[2]
    assert all(client.quote(each.pk) for each in campaigns)


def test_the_first_page_drops_only_the_bids_that_will_not_come(make_client, campaigns, monkeypatch):
    client = make_client()
    client.sync()
    client.add_campaigns(each.pk for each in campaigns[:5])
    asked(client, monkeypatch, fail_at=2)
    with pytest.raises(TimeoutError):
        client._fetch()
    assert [bool(client.quote(each.pk)) for each in campaigns] == [True] * 5 + [False]


def test_bids_that_had_to_wait_are_fetched_again_without_starting_over(make_client, campaigns, monkeypatch):
    client = make_client()
    with monkeypatch.context() as doubt:
        doubt.setattr(client._book.outbox, "is_in_doubt", lambda account: account.campaign != campaigns[0].pk)
        client.sync()
    assert [bool(client.quote(each.pk)) for each in campaigns] == [True] + [False] * 5
    questions = asked(client, monkeypatch)
    for _ in range(4):
        client._fetch()
    assert all(client.quote(each.pk) for each in campaigns)
    assert all(question.get("cursor") or question["campaigns"] for question in questions)
