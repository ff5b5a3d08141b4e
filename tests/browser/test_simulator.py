"""The Simulator page, through `brandpacing serve` and its real worker."""

import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.browser, pytest.mark.stack]

PATIENCE = 120_000


@pytest.fixture
def page(browser, stack):
    context = browser.new_context(base_url=stack.url, viewport={"width": 1360, "height": 900})
    context.add_cookies(
        [{"name": cookie.name, "value": cookie.value, "url": stack.url} for cookie in stack.log_in().cookies]
    )
    page, faults = context.new_page(), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.url.startswith((stack.url, "file:")) or faults.append(request.url)
    )
    yield page
    context.close()
    assert not faults


def test_a_cancelled_simulation_frees_the_worker_for_a_backtest_whose_report_stands_alone(
    page, check_page, tmp_path
):
    page.goto("/simulator/")
    page.get_by_label("Episodes").fill("1000")
    page.get_by_role("button", name="Run the simulation").click()
    expect(page.get_by_text("Tuning PID and DOGD")).to_be_visible(timeout=PATIENCE)
    assert 0 < float(page.get_by_role("progressbar").get_attribute("value")) < 1
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_text("The run was cancelled.")).to_be_visible(timeout=PATIENCE)

    page.get_by_role("link", name="Your auction log").click()
    log = {"name": "june.csv", "mimeType": "text/csv", "buffer": b"price_cpm\n" + b"2\n4\n9\n" * 2000}
    page.get_by_label("Auction log").set_input_files(log)
    page.get_by_label("Objective").select_option("awareness")
    page.get_by_label("Budget").fill("12")
    page.get_by_label("Cost cap in CPM").fill("2.5")
    page.get_by_text("Auction rules and timing").click()
    page.get_by_label("Cycle (seconds)").fill("3600")
    check_page(page)
    page.get_by_role("button", name="Run the backtest").click()
    expect(page.get_by_role("heading", name="Cost cap of 2.5 CPM")).to_be_visible(timeout=PATIENCE)
    expect(page.get_by_role("row", name="Best constant bid 100.00% 4,000 3.000")).to_be_visible()
    expect(page.locator(".chart .scatterlayer .trace")).to_have_count(20, timeout=PATIENCE)
    page.set_viewport_size({"width": 375, "height": 740})
    page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
    check_page(page)

    with page.expect_download() as download:
        page.get_by_role("link", name="Report", exact=True).click()
    download.value.save_as(tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    expect(page.locator(".chart .scatterlayer .trace")).to_have_count(20, timeout=PATIENCE)
