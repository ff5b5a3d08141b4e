"""The client in an experiment."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.client import ExternalArm
from campaigns.models import PacingState
from campaigns.selectors.access import OPERATOR
from campaigns.services.experiments import start_experiment
from tests.client.serving import BID, crash, edit, stored, win
from tests.fixtures import report, stat_of


@pytest.fixture
def arms(campaign):
    experiment = start_experiment(
        access=OPERATOR,
        name="Test",
        campaigns=[campaign],
        control="mpc",
        challenger="pid",
        challenger_share=Decimal("0.25"),
        duration=timedelta(days=1),
    )
    experiment.arms.filter(side="control").update(bid=BID, spend_ceiling=6 * BID)
    experiment.arms.filter(side="challenger").update(bid=2 * BID, spend_ceiling=4 * BID)
    PacingState.objects.update(spend_ceiling=10 * BID)
    return [experiment.arms.get(side=side).pk for side in ("control", "challenger")]


def test_each_arm_gets_its_share_of_requests_its_bid_and_its_ceiling(arms, client, campaign):
    for user in range(4000):
        win(client, campaign, 1, key=f"user {user}")
    client.sync()
    assert stored("arm", "bid", "impressions") == [(arms[0], BID, 6), (arms[1], 2 * BID, 2)]
    assert [count for (count,) in stored("requests")] == pytest.approx([3000, 1000], abs=110)


def test_the_campaigns_ceiling_holds_over_its_arms(arms, client, campaign):
    report(stat_of(campaign, source="west", spend=str(9 * BID)))
    client.sync()
    assert sum(win(client, campaign, key=str(user)) for user in range(100)) == 1


def test_a_key_gets_the_same_arm_on_every_server(arms, make_client, campaign):
    def assign(client):
        return [client.offer(campaign.pk, rate=0.001, key=str(user)).arm for user in range(100)]

    clients = make_client("east"), make_client("west")
    for client in clients * 2:
        client.sync()
    east, west = map(assign, clients)
    assert east == west
    assert set(east) == set(arms)


def test_a_late_bill_counts_against_its_arm_after_a_restart_and_a_pause(
    arms, make_client, campaign, clock, tmp_path
):
    options = {"journal": tmp_path / "journal", "archive_bytes": 10**6}
    first = make_client(**options)
    first.sync()
    offer = first.offer(campaign.pk, key="user")
    clock.advance(seconds=11)
    first.sync()
    crash(first)

    second = make_client(**options)
    second.sync()
    room = second.quote(campaign.pk, key="user").room
    assert second.resume(offer.ticket).won(BID, is_assumed=True)
    assert second.quote(campaign.pk, key="user").room == room - BID
    edit(campaign, status="paused")
    second.sync()
    assert not second.resume(offer.ticket).won(BID / 2)
    second.sync()
    assert [row for row in stored("arm", "spend") if row[1]] == [(offer.arm, BID / 2)]


def test_it_does_not_bid_for_an_external_campaign(client, campaign):
    edit(campaign, controller="external")
    client.sync()
    assert client.offer(campaign.pk) is None and client.quote(campaign.pk) is None


def test_it_says_which_requests_are_for_the_users_own_pacer(client, campaign):
    edit(campaign, controller="external")
    terms = {"control": "external", "challenger": "mpc", "duration": timedelta(days=1)}
    experiment = start_experiment(access=OPERATOR, name="Test", campaigns=[campaign], **terms)
    client.sync()
    arms = {key: client.external_arm(campaign.pk, key=key) for key in map(str, range(20))}
    assert set(arms.values()) == {None, ExternalArm(experiment.arms.get(side="control").pk, Decimal(50))}
    for key, arm in arms.items():
        assert (client.offer(campaign.pk, key=key) is None) == bool(arm)
