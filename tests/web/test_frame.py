import pytest
from django.template.loader import render_to_string
from django.test import Client

from campaigns.services import pacing


@pytest.mark.parametrize("path", ["/", "/advertisers/", "/alerts/", "/pulse/"])
def test_a_stalled_loop_is_a_banner_on_every_page(admin_client, clock, path):
    pacing.tick()
    assert "Pacing has stalled" not in admin_client.get(path).text
    clock.advance(seconds=31)
    assert "Pacing has stalled" in admin_client.get(path).text


TOOLS = ["Ad servers", "Import", "Experiments", "Simulator", "Advertisers"]


@pytest.mark.parametrize(
    ("role", "tools"), [("viewer", []), ("manager", TOOLS), ("admin", [*TOOLS, "Settings"])]
)
def test_the_navigation_offers_what_the_role_can_use(client, make_user, role, tools):
    client.force_login(make_user(role))
    for path, current in (("/alerts/", ["Alerts"]), ("/servers/", [])):
        found = client.get(path).context["navigation"]()
        assert [link.label for link in found.daily] == ["Campaigns", "Orders", "Reports", "Alerts"]
        assert [link.label for link in found.tools] == tools
        assert [link.label for link in found.daily if link.is_current] == current
        assert found.is_in_tools == bool(tools and not current)


def test_a_viewer_is_not_sent_to_set_up_an_ad_server(client, make_user, campaign):
    for role, is_offered in (("viewer", False), ("manager", True)):
        client.force_login(make_user(role))
        page = client.get("/").text
        assert [path in page for path in ("/start/", "/servers/", "API reference")] == [is_offered] * 3


def test_a_form_without_its_token_says_what_to_do(admin_user):
    client = Client(enforce_csrf_checks=True)
    client.force_login(admin_user)
    response = client.post("/advertisers/new/", {"name": "Chai"})
    assert response.status_code == 403
    assert "That form has expired" in response.text


def test_the_server_error_page_needs_no_request_and_no_database():
    assert "Something went wrong" in render_to_string("500.html")
