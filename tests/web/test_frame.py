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


@pytest.mark.parametrize(
    ("role", "extra"), [("viewer", []), ("manager", ["Import"]), ("admin", ["Import", "Settings"])]
)
def test_the_navigation_offers_what_the_role_can_use(client, make_user, role, extra):
    client.force_login(make_user(role))
    links = client.get("/alerts/").context["navigation"]()
    assert [link.label for link in links] == [
        "Campaigns",
        "Orders",
        "Reports",
        "Alerts",
        "Ad servers",
        "Experiments",
        "Simulator",
        *extra,
    ]
    assert [link.label for link in links if link.is_current] == ["Alerts"]


def test_a_form_without_its_token_says_what_to_do(admin_user):
    client = Client(enforce_csrf_checks=True)
    client.force_login(admin_user)
    response = client.post("/advertisers/new/", {"name": "Chai"})
    assert response.status_code == 403
    assert "That form has expired" in response.text


def test_the_server_error_page_needs_no_request_and_no_database():
    assert "Something went wrong" in render_to_string("500.html")
