import subprocess
from decimal import Decimal

import pytest
from playwright.sync_api import expect

from campaigns.models import Targeting
from campaigns.selectors.access import OPERATOR
from campaigns.services.breakdowns import Bought, add_breakdowns

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("clock")]

MARKUP = "<img src=x onerror=alert(1)><script>document.title = 'run'</script>"


def test_from_the_first_page_to_a_creative_and_its_targeting(visit, make_user, campaign, check_page):
    page = visit("/start/", make_user("admin"), phone=True)
    page.get_by_role("link", name="Add a creative").click()
    for label, text in {"domain": "shoes.example", "Width": "300", "Height": "250", "Markup": MARKUP}.items():
        page.get_by_label(label).fill(text)
    check_page(page)
    page.get_by_role("button", name="Save").click()
    page.get_by_role("button", name="Show the command, with a new key").press("Enter")
    expect(page.locator("#bidder")).to_be_in_viewport()
    command = page.locator("#bidder").inner_text()
    assert command.endswith(f"--key={page.locator('#key').inner_text()}")
    usage = subprocess.check_output(["/bin/sh", "-c", f"{command} --help"], env={"PATH": ""}, cwd="/")
    assert b"Bid in OpenRTB auctions" in usage
    check_page(page)

    page.goto(f"/campaigns/{campaign.pk}/creatives/")
    expect(page.get_by_role("list", name="Creatives")).to_contain_text(MARKUP)
    page.get_by_label("Countries").fill("us, Narnia")
    page.get_by_role("button", name="Save the targeting").click()
    expect(page.get_by_label("Countries")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Countries").fill("us, de")
    page.get_by_role("button", name="Save the targeting").click()
    expect(page.get_by_text("Saved the targeting.")).to_be_visible()
    assert sorted(Targeting.objects.get().countries) == ["DEU", "USA"]


def test_a_manager_finds_a_dear_site_and_blocks_it(visit, make_user, campaign, clock, check_page):
    bought = {"campaign": campaign.pk, "at": clock.now, "auctions": 4000, "impressions": 1000}
    rows = [
        Bought(site="dear.example", spend=Decimal(9), saved=Decimal(1), creative="Spring", **bought),
        Bought(site="m.dear.example", spend=Decimal(3), **bought),
        Bought(site="Not a/site", spend=Decimal(2), **bought),
    ]
    add_breakdowns(rows, access=OPERATOR, now=clock.now)
    page = visit(f"/campaigns/{campaign.pk}/", make_user())
    panel = page.locator("#where")
    expect(panel).to_contain_text("Shading saved $1.00")
    expect(panel.get_by_role("row", name="dear.example").first).to_contain_text("$9.00 CPM25.0%")
    panel.get_by_role("button", name="Block dear.example").press("Enter")
    expect(panel.get_by_text("Blocked")).to_have_count(2)
    expect(panel.get_by_role("row", name="Not a/site").get_by_role("button")).to_have_count(0)
    expect(panel.get_by_role("rowheader", name="Not a/site")).to_be_visible()
    assert Targeting.objects.get().blocked_sites == ["dear.example"]
    check_page(page)

    panel.get_by_label("To").fill("2026-06-01")
    panel.get_by_role("button", name="Show").click()
    expect(panel).to_contain_text("No ad server reported sites or creatives for these days.")
