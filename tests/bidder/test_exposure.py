import asyncio
import gzip
import json

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaigns.bidder import gate, routes
from tests.bidder.edge import TOKEN, run_apart
from tests.bidder.samples import BANNER, BOX, PLAYER, VIDEO, request_for

PAGE = "https://news.example"
REQUEST = json.dumps(request_for()).encode()


@pytest.fixture
def campaign(make_buyer):
    return make_buyer(5, BANNER, VIDEO)


def test_by_default_everything_but_health_and_notices_needs_the_token(start_bidder, campaign):
    edge = start_bidder()
    refused = edge.post(REQUEST, token="guess", origin="http://localhost")
    assert (refused.status, "access-control-allow-origin" in refused.headers) == (401, False)
    assert edge.call(f"/openrtb?token={TOKEN}", REQUEST, method="POST").status == 200
    assert [edge.call(path).status for path in ("/metrics", "/try", "/healthz", "/")] == [401, 401, 200, 404]
    metrics = edge.call(f"/metrics?token={TOKEN}").text
    assert 'bidder_requests_total{answer="bid"} 1.0' in metrics and "bidder_bidding_campaigns 1.0" in metrics


def test_a_public_bidder_answers_the_listed_pages(start_bidder, campaign):
    edge = start_bidder(public=True, origins=(PAGE,))
    for answer in (
        edge.post(REQUEST, token="", origin=PAGE),
        edge.call("/openrtb", method="OPTIONS", origin=PAGE),
    ):
        assert answer.status < 300
        assert [answer.headers[f"access-control-allow-{what}"] for what in ("origin", "credentials")] == [
            PAGE,
            "true",
        ]
    for origin in (f"{PAGE}.evil.example", "null", "http://localhost"):
        assert edge.post(REQUEST, token="", origin=origin).status == 403
    assert edge.call("/metrics").status == 401


def test_no_bid_is_a_204_for_an_exchange_and_an_empty_answer_for_a_page(start_bidder):
    edge = start_bidder(public=True)
    assert edge.post(REQUEST).status == 204
    assert json.loads(edge.post(REQUEST, token="", origin="http://localhost:9").text) == {
        "id": "request",
        "seatbid": [],
    }


def test_a_visitor_is_held_to_its_rate_and_nobody_else_is(start_bidder, monkeypatch):
    edge, seconds = start_bidder(public=True, rate_limit=2), [100.0]
    monkeypatch.setattr(gate, "time", type("Clock", (), {"monotonic": lambda: seconds[0]}))

    def admitted(caller, token=""):
        return sum(edge.post(REQUEST, token=token, caller=caller).status != 429 for _ in range(12))

    assert [admitted(each) for each in ("2001:db8::1", "2001:db8::2", "192.0.2.1")] == [8, 0, 8]
    seconds[0] += 1
    assert (admitted("192.0.2.1"), admitted("192.0.2.1", TOKEN)) == (2, 12)


def test_a_bad_request_is_refused_with_its_cause(start_bidder, campaign):
    edge, too_large = start_bidder(), b" " * routes.BODY_BYTES + REQUEST
    for body, headers, status, words in [
        (b"", {}, 400, "not an OpenRTB"),
        (b'{"id": "\xff", "imp": []}', {}, 400, "not an OpenRTB"),
        (b'{"ext": ' + b"[" * 100_000, {}, 400, "not an OpenRTB"),
        (b'{"id": "1"}', {}, 400, "`imp`"),
        (request_for(*[BOX] * 51), {}, 400, "<= 50"),
        (request_for(BOX | {"bidfloor": "NaN"}), {}, 400, "imp[0].bidfloor"),
        (too_large, {}, 413, "256,000 bytes"),
        (b"", {"content_length": "999999999"}, 413, "256,000 bytes"),
        (gzip.compress(too_large), {"content_encoding": "gzip"}, 413, "256,000 bytes"),
        (REQUEST, {"content_encoding": "gzip"}, 400, "not gzip"),
        (REQUEST, {"host": 'x"><'}, 400, "Host"),
        (gzip.compress(b"\xef\xbb\xbf" + REQUEST), {"content_encoding": "gzip"}, 200, "seatbid"),
    ]:
        answer = edge.post(body, **headers)
        assert (answer.status, words in answer.text) == (status, True), answer.text


def test_prebid_js_may_say_in_the_address_that_it_sends_gzip(start_bidder, make_buyer):
    make_buyer()
    edge, packed = start_bidder(), gzip.compress(REQUEST)
    bodies = [packed, REQUEST, packed[:30], packed[:10] + b"\xff" * 9, gzip.compress(b" " * 10**7)]
    answers = [edge.call(f"/openrtb?gzip=1&token={TOKEN}", body, method="POST") for body in bodies]
    assert [answer.status for answer in answers] == [200, 200, 400, 400, 413]


def test_no_value_in_any_field_makes_it_fail(start_bidder, make_buyer):
    stated = {"categories": ["IAB1", "7:1"], "language": "en"}
    for deals in ([], ["1"]):
        make_buyer(5, BANNER | stated, VIDEO | stated | {"bitrates_kbps": [500]}, targeting={"deals": deals})
    edge = start_bidder()
    deals = {
        "pmp": {"private_auction": 0, "deals": [{"id": "1", "at": 3, "bidfloor": 1, "wadomain": ["a.b"]}]}
    }
    slot = {"banner": {"format": [{"w": 300, "h": 250}]}, "bidfloor": 1, "bidfloorcur": "USD", "tagid": "t"}
    terms = {"minduration": 1, "maxduration": 60, "protocols": [6], "maxbitrate": 900, "delivery": [2]}
    pod = {"podid": "1", "poddur": 60, "poddedupe": [1], "mincpmpersec": 0.1, "durfloors": [{"maxdur": 20}]}
    film = {"video": PLAYER["video"] | terms | pod, "tagid": "t"}
    rest = {
        "site": {"domain": "a.b", "page": "http://a.b/"},
        "cur": ["USD"],
        "badv": ["c.d"],
        "bcat": ["2"],
        "acat": ["1"],
        "cattax": 7,
        "wlang": ["en"],
        "wseat": ["brandpacing"],
        "at": 2,
        "test": 0,
    }
    whole = json.dumps(request_for(slot | deals, film, device={"geo": {"country": "USA"}}, **rest))
    odd = st.sampled_from([None, True, -1, 10**30, 1e308, [], {}, [None], "//[", "a" * 999, "\ud800", "a..b"])

    @given(st.data())
    @settings(max_examples=400, suppress_health_check=list(HealthCheck))
    def check(data):
        request = part = json.loads(whole)
        while True:
            key = data.draw(st.sampled_from(list(part) if isinstance(part, dict) else range(len(part))))
            if not isinstance(part[key], dict | list) or not data.draw(st.integers(0, 5)):
                break
            part = part[key]
        part[key] = data.draw(odd | st.text(max_size=9))
        assert edge.post(request).status in (200, 204, 400)

    check()


def test_a_body_that_does_not_arrive_is_given_up_and_holds_up_no_other(start_bidder, monkeypatch):
    monkeypatch.setattr(routes, "BODY_SECONDS", 0.05)
    edge, statuses = start_bidder(), []
    headers = [(b"host", b"bidder.test"), (b"authorization", f"Bearer {TOKEN}".encode())]
    scope = {"method": "POST", "scheme": "http", "path": "/openrtb", "headers": headers}

    async def ask(*, after, takes):
        async def receive():
            await asyncio.sleep(takes)
            return {"body": json.dumps(request_for()).encode()}

        async def send(message):
            statuses.append(message.get("status"))

        await asyncio.sleep(after)
        await edge.routes(scope, receive, send)

    async def all_ask():
        await asyncio.gather(ask(after=0, takes=60), ask(after=0, takes=0), ask(after=0.02, takes=60))

    run_apart(all_ask())
    assert statuses[::2] == [204, 408, 408]
