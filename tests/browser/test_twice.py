"""Double clicks, reloads and a page that stays open."""

import threading
import time
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from campaigns.models import ApiKey, Campaign, Creative, Order, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from campaigns.services.keys import use_key
from campaigns.web.sends import SendOnceMiddleware

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("clock")]


@pytest.fixture
def double_click(monkeypatch):
    """The first answer is held back until the second click has reached the server, as on a slow line."""
    arrivals, second_came = [], threading.Event()
    answer = SendOnceMiddleware.__call__

    def slowly(middleware, request):
        if request.method != "POST" or "HX-Request" in request.headers:
            return answer(middleware, request)
        arrivals.append(request.path)
        if len(arrivals) == 2:
            second_came.set()
        response = answer(middleware, request)
        second_came.wait(10)
        return response

    def click(page, name):
        arrivals.clear()
        second_came.clear()
        button = page.get_by_role("button", name=name, exact=True)
        button.hover()
        with page.expect_event("load"):
            for count in (1, 2):
                page.mouse.down(click_count=count)
                page.mouse.up(click_count=count)
                time.sleep(0.15)
        assert len(arrivals) == 2

    monkeypatch.setattr(SendOnceMiddleware, "__call__", slowly)
    return click


def test_a_double_click_does_one_thing(visit, make_user, double_click):
    page = visit("/campaigns/new/", make_user("admin"))
    page.get_by_label("Name").fill("Film")
    page.get_by_label("Daily budget").first.fill("100")
    expect(page.locator("#preview")).to_contain_text("$100")
    double_click(page, "Create campaign")
    expect(page.get_by_text("Created Film.")).to_have_count(1)
    film = Campaign.objects.get()

    page.locator("#what-if [name=budget]").fill("150")
    double_click(page, "Apply")
    expect(page.get_by_text("Applied.")).to_have_count(1)
    expect(page.get_by_text("Nothing was applied")).to_have_count(0)
    assert Campaign.objects.get().daily_budget == 150

    page.get_by_text("More", exact=True).click()
    double_click(page, "Duplicate")
    expect(page.get_by_text("This is the copy.")).to_be_visible()
    assert Campaign.objects.count() == 2

    page.goto(f"/campaigns/{film.pk}/creatives/new/")
    for label, text in {"domain": "a.example", "Width": "300", "Height": "250", "Markup": "<p>"}.items():
        page.get_by_label(label).fill(text)
    double_click(page, "Save")
    expect(page.get_by_text("Saved.")).to_be_visible()

    page.goto("/orders/new/")
    page.get_by_label("Name").fill("Summer")
    page.get_by_label("Every month").check()
    page.get_by_label("Monthly budget").fill("3000")
    double_click(page, "Create order")
    expect(page.get_by_text("Created Summer.")).to_be_visible()

    page.goto("/settings/keys/")
    page.get_by_label("Name").fill("Edge")
    double_click(page, "Make the key")
    key = page.locator("#secret").inner_text()
    page.reload()
    expect(page.get_by_text(key)).to_be_visible()
    assert use_key(key.strip()) == ApiKey.objects.get()
    assert (Creative.objects.count(), Order.objects.count()) == (1, 1)


def test_the_whole_campaign_page_follows_what_others_do(visit, make_user, campaign):
    def change(**settings):
        update_campaign(campaign, access=OPERATOR, via=Via.API, **settings)

    def poll():
        page.locator("#live").dispatch_event("poll")

    page = visit(f"/campaigns/{campaign.pk}/", make_user())
    budget, cap = (page.locator(f"#what-if [name={name}]") for name in ("budget", "cost_cap"))
    cap.fill("7")
    expect(page.locator("#apply")).to_be_enabled()
    change(name="Renamed", daily_budget=Decimal(40), status="paused")
    poll()
    expect(page.get_by_role("heading", name="Renamed")).to_be_visible()
    expect(budget).to_have_value("40")
    expect(cap).to_have_value("7")
    expect(cap).to_be_focused()
    page.keyboard.type("5")
    expect(cap).to_have_value("75")
    cap.fill("7")
    page.get_by_role("button", name="Apply").click()
    expect(page.get_by_text("Applied.")).to_be_visible()
    assert Campaign.objects.values_list("daily_budget", "cost_cap").get() == (40, Decimal("0.007"))

    change(status="archived")
    page.get_by_role("button", name="Resume").click()
    expect(page.get_by_role("alert")).to_contain_text("Status: Paused → Archived")
    change(status="active")
    poll()
    page.get_by_role("button", name="Pause", exact=True).click()
    expect(page.get_by_text("Paused. It does not bid")).to_be_visible()
