import re
from html import unescape

import pytest

from campaigns.services import pacing
from tests.fixtures import report, stat_of
from tests.web.pages import form_on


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


class TestHeldMoney:
    @pytest.fixture
    def campaign(self, clock, make_campaign, make_order, make_api, client, make_user):
        campaign, api = make_campaign(order=make_order()), make_api("serve")
        for number in range(7):
            api.get("/api/v1/bids/", {"source": f"<pod> {number}", "session": "1"})
            for _ in range(3):
                clock.cycle(minutes=2)
        client.force_login(make_user())
        return campaign

    @pytest.fixture(params=["campaign", "order", "servers"])
    def page(self, request, campaign):
        pk = {"campaign": campaign.pk, "order": campaign.order_id}.get(request.param)
        return (f"/{request.param}s/{pk}/", {request.param: pk}) if pk else ("/servers/", {})

    def settle_all(self, client, page):
        address, scope = page
        seen = re.search(r'name="all" value="(\w+)"', client.get(address).text)[1]
        return lambda: client.post("/servers/release/", scope | {"all": seen}, follow=True)

    def test_settling_is_refused_if_the_sum_that_the_page_showed_has_changed(self, client, page):
        answer = client.get(page[0])
        button = re.search(r'name="source" value="([^"]+)"', answer.text)[1]
        form = form_on(answer, button) | {"source": unescape(button)}
        refusal = client.post("/servers/release/", form | {"in_doubt": "$0.01"}, follow=True)
        assert f"has changed: $0.01 → {form['in_doubt'][0]}." in refusal.text
        assert "is settled" in client.post("/servers/release/", form, follow=True).text

    def test_the_sum_beside_settle_all_is_the_one_that_is_checked(self, client, page):
        seen = re.search(r'name="all" value="(\w+)"', (answer := client.get(page[0])).text)[1]
        form = form_on(answer, seen) | {"all": seen}
        assert "are settled" in client.post("/servers/release/", form, follow=True).text

    def in_doubt(self, api, campaign):
        holds = api.get(f"/api/v1/campaigns/{campaign.pk}/health/").json()["holds"]
        assert holds == api.get(f"/api/v1/orders/{campaign.order_id}/health/").json()["holds"]
        return {source: part["day"] for part in holds if part["is_in_doubt"] for source in part["sources"]}

    def test_a_manager_sees_who_holds_it_and_settles_all_at_once(self, client, api, campaign, page):
        assert self.in_doubt(api, campaign) == {f"<pod> {number}": "2026-06-10" for number in range(7)}
        assert "&lt;pod&gt; " in client.get(page[0]).text
        answer = self.settle_all(client, page)()
        assert "7 ad servers are settled" in answer.text and answer.redirect_chain[0][0] == page[0]
        assert not self.in_doubt(api, campaign)

    def test_a_server_that_the_page_did_not_show_is_not_settled(self, client, api, campaign, page, clock):
        send = self.settle_all(client, page)
        api.get("/api/v1/bids/", {"source": "later", "session": "1"})
        clock.cycle(minutes=5)
        assert "Nothing was settled" in send().text
        assert len(self.in_doubt(api, campaign)) == 8
