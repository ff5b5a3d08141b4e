"""The real bidder beside the real service: under an exchange, a kill, and a publisher's page."""

import functools
import http.server
import shutil
import subprocess
import threading
from decimal import Decimal
from pathlib import Path
from urllib.parse import urlsplit

import pytest
import requests
from playwright.sync_api import expect

from benchmarks.bidder import exchange
from benchmarks.bidder.running import TOKEN, Account, RunningBidder
from campaigns.money import CAP_TOLERANCE
from tests.bidder.samples import BANNER, VIDEO, request_for
from tests.browser.conftest import assert_accessible
from tests.plugins.stack import wait_for

pytestmark = pytest.mark.stack

PUBLISHER = Path(__file__).with_name("publisher")
ESBUILD = PUBLISHER / "node_modules" / ".bin" / "esbuild"
STEADY = {"daily_budget": "5000", "cycle_seconds": 4}


@pytest.fixture(scope="module")
def account(stack):
    return Account(stack)


@pytest.fixture
def publisher(tmp_path):
    if not (shutil.which("node") and ESBUILD.exists()):
        pytest.skip("needs Node, and `npm ci --prefix tests/stack/publisher`")
    subprocess.run(
        [ESBUILD, PUBLISHER / "page.js", "--bundle", f"--outfile={tmp_path}/bundle.js"], check=True
    )
    for name in ("index.html", "ad.xml"):
        shutil.copy(PUBLISHER / name, tmp_path)
    files = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), files) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def page(browser):
    """It reaches loopback alone, and fails its test on an error."""
    with browser.new_context() as context:
        context.route(lambda url: urlsplit(url).hostname != "127.0.0.1", lambda route: route.abort())
        page, faults = context.new_page(), []
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(error.stack))
        yield page
    assert not faults


def wait_for_totals(account, campaign, *expected):
    names = ("impressions", "conversions", "spend")
    wait_for(lambda: account.totals(campaign, *names) == expected, what=f"totals of {expected}")


@pytest.mark.long
def test_three_campaigns_that_compete_on_an_exchange_each_spend_their_budget(stack):
    results = exchange.play(stack, seed=0, tells_losses=True)
    for each in results:
        impressions, spend = each.billed
        assert each.stored == each.billed
        assert Decimal("0.98") * each.budget <= spend <= each.budget, list(map(str, results))
        assert spend / impressions <= float(each.cap or 1) * (1 + CAP_TOLERANCE)


@pytest.mark.browser
def test_prebid_renders_a_banner_and_a_vast_client_fires_a_view(stack, account, publisher, page):
    banner = account.add(BANNER, **STEADY, initial_bid="0.004321987")
    film = VIDEO | {"vast_url": f"{publisher}/ad.xml"}
    video = account.add(film, **STEADY, objective="video_views", initial_bid="0.0246802")
    account.api.request("PATCH", f"campaigns/{video}/targeting/", {"view_seconds": 6})
    with RunningBidder(stack, account.key, "--public", "--origin", publisher) as bidder:
        page.goto(f"{publisher}/")
        assert page.evaluate("url => showBanner(url, [1, 1])", bidder.url) is None
        banner_cpm = page.evaluate("url => showBanner(url, [300, 250])", bidder.url)
        ad = page.frame_locator("[title=Ad]").frame_locator("iframe")
        expect(ad.get_by_text("Shoes & 靴")).to_be_visible()
        video_cost = Decimal(str(page.evaluate("url => startVideo(url)", bidder.url))) / 1000
        page.evaluate("playTo(5)")
        wait_for_totals(account, video, 1, 0, video_cost)
        with page.expect_response("**/notice/view/**"):
            page.evaluate("playTo(6)")
        bidder.stop()
    assert account.totals(video, "impressions", "conversions", "spend") == (1, 1, video_cost)
    assert account.totals(banner, "impressions", "spend") == (1, Decimal(str(banner_cpm)) / 1000)


def test_after_a_kill_each_notice_counts_once(stack, account):
    campaign = account.add(BANNER | {"width": 301}, **STEADY)
    request = request_for({"banner": {"w": 301, "h": 250}})
    with RunningBidder(stack, account.key) as bidder:
        answers = [
            requests.post(f"{bidder.url}/openrtb?token={TOKEN}", json=request, timeout=30) for _ in range(4)
        ]
        bids = [answer.json(parse_float=Decimal)["seatbid"][0]["bid"][0] for answer in answers]
        assert [requests.get(bid["burl"], timeout=30).status_code for bid in bids[:2]] == [204] * 2
    with RunningBidder(stack, account.key, f"--port={urlsplit(bidder.url).port}"):
        assert [requests.get(bid["burl"], timeout=30).status_code for bid in bids[1:]] == [204] * 3
        wait_for_totals(account, campaign, 4, 4, sum(bid["price"] for bid in bids) / 1000)


@pytest.mark.browser
def test_the_trial_page_buys_one_impression(stack, page):
    account = Account(stack)
    campaign = account.add(
        BANNER | {"markup": "<p>Shoes</p><script>document.write(origin)</script>"}, **STEADY
    )
    with RunningBidder(stack, account.key) as bidder:
        page.goto(f"{bidder.url}/try?token={TOKEN}")
        assert_accessible(page)
        page.get_by_role("button", name="Buy one impression").click()
        expect(page.get_by_role("status")).to_contain_text(f"Campaign {campaign} bought it")
        expect(page.frame_locator("iframe").locator("body")).to_have_text("Shoes null", use_inner_text=True)
        bidder.stop()
    assert account.totals(campaign, "impressions") == (1,)


def test_the_address_for_notices_can_come_from_the_environment(stack, account, monkeypatch):
    account.add(BANNER | {"width": 302}, **STEADY)
    monkeypatch.setitem(stack.environment, "BRANDPACING_BIDDER_NOTICE_URL", "https://bid.example/east/")
    request = request_for({"banner": {"w": 302, "h": 250}}, test=1)
    with RunningBidder(stack, account.key) as bidder:
        answer = requests.post(f"{bidder.url}/openrtb?token={TOKEN}", json=request, timeout=30)
    assert answer.json()["seatbid"][0]["bid"][0]["burl"].startswith("https://bid.example/east/notice/")


def test_a_wrong_key_is_named_at_the_start(stack):
    result = stack.run("bidder", "--url", stack.url, "--key", "bp_wrong", "--port=0", check=False)
    assert (result.returncode, "This API key is not known" in result.stderr) == (1, True)
