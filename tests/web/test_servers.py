import pytest

from campaigns.services import pacing
from tests.fixtures import report, stat_of


@pytest.fixture
def fleet(clock, make_campaign, make_api):
    campaign, api = make_campaign(), make_api("serve")
    for source in ("<b>dead</b>", "east"):
        api.get("/api/v1/bids/", {"source": source, "session": "1"})
    clock.advance(minutes=5)
    api.get("/api/v1/bids/", {"source": "east", "session": "1"})
    report(stat_of(campaign, source="east", spend="3"), stat_of(campaign, source="a file", spend="1"))
    pacing.tick()


def test_it_lists_each_server_with_its_share_and_its_trouble(fleet, client, make_user):
    client.force_login(make_user("viewer"))
    response = client.get("/servers/")
    east, dead, file = response.context["page"]
    assert (east.source, bool(east.passed), east.is_polling, east.shares) == (
        "east",
        True,
        True,
        {"USD": 0.75},
    )
    assert (dead.is_silent, bool(dead.in_doubt), file.polled_at) == (True, True, None)
    assert "&lt;b&gt;dead" in response.text
    assert "Settle</button>" not in response.text


def test_another_advertiser_sees_and_settles_none_of_them(fleet, client, make_user, make_advertiser):
    client.force_login(make_user(of=make_advertiser("Rival")))
    response = client.post("/servers/release/", {"source": "<b>dead</b>"}, follow=True)
    assert "nothing to settle" in response.text
    assert not response.context["page"]


def test_a_manager_settles_a_dead_server(fleet, client, make_user):
    client.force_login(make_user())
    response = client.post("/servers/release/", {"source": "<b>dead</b>"}, follow=True)
    assert not any(server.in_doubt for server in response.context["page"])
