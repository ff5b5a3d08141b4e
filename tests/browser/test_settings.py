import pytest
from django.utils import timezone
from playwright.sync_api import expect

from campaigns.services import alerts
from campaigns.services.notifications import deliver_due
from tests.fixtures import report, stat_of

pytestmark = pytest.mark.browser


def test_an_invited_person_joins_logs_out_and_logs_in(visit, make_user, check_page, settings, live_server):
    settings.BASE_URL = live_server.url
    admin = visit("/settings/", make_user("admin"))
    admin.get_by_role("button", name="Make an invitation link").click()
    guest = visit(admin.locator("#secret").inner_text(), phone=True, color_scheme="dark")
    check_page(guest)
    guest.get_by_label("Username").fill("newcomer")
    for label in ("Password", "Password confirmation"):
        guest.get_by_label(label, exact=True).fill("battery staple 77")
    guest.get_by_role("button", name="Create a login and join").click()
    expect(guest.get_by_text("You have joined Acme.")).to_be_visible()
    guest.locator(".topbar-tools summary").click()
    guest.get_by_role("button", name="Log out").click()
    guest.get_by_label("Username").fill("newcomer")
    check_page(guest)
    guest.get_by_label("Password").fill("battery staple 77")
    guest.keyboard.press("Enter")
    guest.wait_for_url("/")


def test_an_admin_makes_a_key_and_revokes_it(visit, make_user, check_page):
    page = visit("/settings/keys/", make_user("admin"), phone=True)
    page.get_by_label("Name").fill("edge")
    page.get_by_role("button", name="Make the key").click()
    expect(page.locator("#secret")).to_contain_text("bp_")
    check_page(page)
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Revoke").click()
    expect(page.get_by_text("Revoked", exact=True)).to_be_visible()


def test_a_test_message_shows_as_sent_without_a_reload(visit, make_user):
    page = visit("/settings/destinations/", make_user("admin"), color_scheme="dark")
    page.get_by_label("Email address or webhook URL").fill("team@example.com")
    page.get_by_role("button", name="Add").click()
    page.get_by_role("button", name="Send a test").click()
    page.get_by_text("Sending", exact=True).wait_for()
    deliver_due()
    page.get_by_text("Sent", exact=True).wait_for()


def test_a_manager_acknowledges_an_alert(visit, make_user, campaign, check_page):
    report(stat_of(campaign, impressions=10, conversions=10, spend="30"))
    alerts.sweep(now=timezone.now())
    page = visit("/alerts/", make_user(username="ada"), phone=True)
    check_page(page)
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_text("acknowledged by ada")).to_be_visible()
