"""Each field of a request that rules a bid out or sets a floor."""

from decimal import Decimal

import pytest

from campaigns.bidder.markup import content_of
from tests.bidder.samples import BANNER, BOX, PLAYER, VIDEO, request_for


def banner(**terms):
    return {"banner": BOX["banner"] | terms}


def video(**terms):
    return {"video": PLAYER["video"] | terms}


def deal(slot=PLAYER, **terms):
    return slot | {"pmp": {"private_auction": 1, "deals": [{"id": "D1", **terms}]}}


def floor(cpm, least=None, most=None):
    return {"mindur": least, "maxdur": most, "bidfloor": cpm}


def html(markup):
    return BANNER | {"markup": markup}


SECURE = {"secure": 1}
WINE, PHOTO = (
    BANNER | {"categories": ["IAB8-18", "IAB9"]},
    html('<img src="https://a.example/b.JPG?c=d.gif">'),
)
# A creative, and for each case the slot, the rest of the request, and whether it is bid at a CPM of 5
CASES = [
    (
        BANNER,
        (BOX, {"wseat": ["other", 7]}, False),
        (BOX, {"wseat": ["brandpacing"], "bseat": []}, True),
        (BOX, {"bseat": ["brandpacing"]}, False),
        (BOX, {"bseat": ["other"], "wseat": []}, True),
        (BOX, {"bcat": ["IAB8"], "bapp": ["com.game"], "acat": [], "wlang": []}, True),
        (BOX, {"acat": ["IAB8"]}, False),
        (BOX, {"wlang": ["en"]}, False),
        (BOX | {"qty": {"multiplier": 14.2}}, {}, False),
        (BOX | {"qty": {"multiplier": 1}, "secure": True}, {}, True),
        (banner(battr=[1, 2], api=[5], btype=[3, 4], mimes=["text/html"]), {}, True),
        (banner(btype=[1]), {}, False),
        (banner(mimes=["image/png"]), {}, False),
        (BOX | video(mincpmpersec=9, durfloors=[floor(9)]), {}, True),
    ),
    (
        WINE,
        (BOX, {"bcat": ["iab8"]}, False),
        (BOX, {"bcat": ["IAB8-18"]}, False),
        (BOX, {"bcat": ["IAB8-1", "IAB1", "IAB9-9"]}, True),
        (BOX, {"bcat": ["211"], "cattax": 7}, False),
        (BOX, {"bcat": ["IAB1"], "cattax": 7}, True),
        (BOX, {"acat": ["IAB8", "IAB9"]}, True),
        (BOX, {"acat": ["IAB9"]}, False),
    ),
    (
        BANNER | {"categories": ["IAB8-18", "7:211"]},
        (BOX, {"bcat": [211], "cattax": 7}, False),
        (BOX, {"bcat": ["212"], "cattax": 7}, True),
        (BOX, {"acat": ["211"], "cattax": 7}, True),
        (BOX, {"acat": ["211"], "cattax": 6}, False),
    ),
    (
        BANNER | {"language": "pt-BR", "promoted_app": "com.Game"},
        (BOX, {"wlang": ["en", "PT"]}, True),
        (BOX, {"wlang": ["en"]}, False),
        (BOX, {"wlangb": ["pt-BR"]}, True),
        (BOX, {"wlangb": ["pt-PT"]}, False),
        (BOX, {"bapp": ["com.game"]}, False),
        (BOX, {"bapp": ["com.game.two", 123]}, True),
    ),
    (BANNER | {"language": "xx"}, (BOX, {"wlang": ["fi"]}, True)),
    (
        BANNER | {"attributes": [1, 6], "apis": [5, 7]},
        (BOX, {}, False),
        (banner(api=[5]), {}, False),
        (banner(api=[3, 5, 7], battr=[2]), {}, True),
        (banner(api=[5, 7], battr=[6]), {}, False),
    ),
    (
        PHOTO,
        (banner(mimes=["image/jpg"], btype=[1, 3, 4]) | SECURE, {}, True),
        (banner(mimes=["image/gif"]), {}, False),
        (banner(btype=[2]), {}, False),
    ),
    (
        PHOTO | {"mimes": ["image/png", "image/gif"]},
        (banner(mimes=["image/png", "image/jpeg"]), {}, False),
        (banner(mimes=["image/png", "image/gif"]), {}, True),
    ),
    (
        html('<script src="http://a.example/b"></script>'),
        (BOX | SECURE, {}, False),
        (banner(mimes=["text/javascript"], btype=[4]) | {"secure": 0}, {}, True),
        (banner(btype=[3]), {}, False),
    ),
    (html('<iframe src="//a.example"></iframe>'), (banner(btype=[4]), {}, False)),
    (
        VIDEO,
        (PLAYER | SECURE, {}, True),
        (video(mimes=["video/webm", "application/javascript"]), {}, False),
        (video(mimes=["Video/MP4; codecs=avc1"]), {}, True),
        (video(mimes=None, delivery=[2], linearity=1, skip=1, maxbitrate=10, api=[2]), {}, True),
        (video(protocols=[2, 3, 7]), {}, False),
        (video(protocols=[1, 4]), {}, False),
        (video(protocol=2), {}, False),
        (video(protocol=5), {}, True),
        (video(linearity=2), {}, False),
        (video(delivery=[1]), {}, False),
        (video(poddur=14, maxduration=30), {}, False),
        (video(poddur=15, maxseq=1, podid=1, rqddurs=[15, 15]), {}, True),
        (video(rqddurs=[15], maxduration=10), {}, False),
        (video(mincpmpersec=0.34), {}, False),
        (video(mincpmpersec=0.33), {}, True),
        (video(mincpmpersec=0.1) | {"bidfloor": 6}, {}, False),
        (video(mincpmpersec=0.1) | {"bidfloorcur": "EUR"}, {}, False),
        (video(durfloors=[floor(6, most=15), floor(1, least=16)]), {}, False),
        (video(durfloors=[floor(5, 15, 15), floor(9, least=16)]) | {"bidfloor": 9}, {}, True),
        (video(durfloors=[floor(1, least=16)]) | {"bidfloor": 9}, {}, False),
        (video(durfloors=[floor(1, most=30), floor(6, least=10)]), {}, False),
    ),
    (VIDEO | {"vast_url": "http://cdn.example/ad"}, (PLAYER | SECURE, {}, False), (PLAYER, {}, True)),
    (
        VIDEO | {"vast_version": 4, "bitrates_kbps": [400, 2000], "attributes": [16]},
        (video(protocols=[2, 3, 5, 6]), {}, False),
        (video(protocols=[6, 7]), {}, True),
        (video(minbitrate=500, maxbitrate=1500), {}, False),
        (video(minbitrate=2000, maxbitrate=-1), {}, True),
        (video(maxbitrate=400, skip=0), {}, True),
        (video(skip=1), {}, False),
        (video(battr=[16]), {}, False),
    ),
    (
        VIDEO | {"mimes": ["video/webm", "application/vnd.apple.mpegURL"]},
        (PLAYER, {}, False),
        (video(mimes=["application/x-mpegURL"], delivery=[1]), {}, True),
        (video(mimes=["application/x-mpegURL"], delivery=[2]), {}, False),
    ),
]
DEAL_CASES = [
    (deal(wseat=["other"]), False),
    (deal(wseat=["brandpacing"]), True),
    (deal(mincpmpersec=0.34), False),
    (deal(video(mincpmpersec=9), mincpmpersec=0.33), True),
    (deal(mincpmpersec=0.1, bidfloorcur="EUR"), False),
    (deal(PLAYER | {"bidfloorcur": "EUR", "bidfloor": 1}, mincpmpersec=0.1), True),
    (deal(video(mincpmpersec=0.34)), False),
    (deal(durfloors=[floor(6, most=15)]), False),
    (deal(PLAYER | {"bidfloor": 9}, durfloors=[floor(4, most=15)]), True),
    (deal(PLAYER | {"bidfloor": 9}, durfloors=[floor(4, least=30)]), False),
    (deal(BOX | {"bidfloor": 9}, mincpmpersec=0.1), False),
    (deal(BOX, mincpmpersec=9), True),
]


def test_a_creative_is_offered_exactly_where_the_request_takes_it(start_bidder, make_buyer):
    """All are in one catalog, each on a site of its own."""
    for number, (creative, *_) in enumerate(CASES):
        make_buyer(5, creative, targeting={"allowed_sites": [f"site{number}.example"]})
    edge = start_bidder(notice_url="https://bidder.test")
    for number, (creative, *cases) in enumerate(CASES):
        for slot, fields, bids in cases:
            bid = edge.bid(slot, site={"domain": f"site{number}.example"}, **fields)
            assert bool(bid) == bids, (creative, slot, fields)


def test_a_deals_terms_go_before_the_slots(start_bidder, make_buyer):
    make_buyer(5, BANNER, VIDEO, targeting={"deals": ["D1"]})
    edge = start_bidder()
    for slot, bids in DEAL_CASES:
        assert bool(edge.bid(slot)) == bids, slot
    assert edge.bid(deal(at=3, mincpmpersec=0.11))["price"] == Decimal("1.65")


def test_only_the_video_whose_floor_is_met_is_offered(start_bidder, make_buyer):
    make_buyer(5, VIDEO | {"duration_seconds": 30}, VIDEO)
    edge = start_bidder()
    for terms, seconds in [({"mincpmpersec": 0.2}, 15), ({"durfloors": [floor(6, most=15)]}, 30)]:
        assert {edge.bid(video(**terms))["dur"] for _ in range(10)} == {seconds}


def test_a_pod_gets_no_repeat_that_it_would_throw_out(start_bidder, make_buyer):
    shoes = VIDEO | {"categories": ["IAB18"]}
    hats = shoes | {"advertiser_domain": "hats.example", "vast_url": "https://cdn.example/hats"}
    wine = hats | {"advertiser_domain": "wine.example", "categories": ["IAB8"]}
    for cpm, creative in [(9, shoes), (8, shoes), (7, hats), (6, wine)]:
        make_buyer(cpm, creative)
    edge = start_bidder()
    for settings, prices in [
        ([5], [9, 9, 9]),
        ([1], [9, 7, 6]),
        ([2], [9, 6]),
        ([3], [9, 8, 7]),
        ([4], [9, 7]),
    ]:
        pod = [video(podid="a"), video(podid="a", poddedupe=settings), video(podid="a")]
        bids = edge.bids(request_for(*pod, video(podid="b", poddedupe=settings), test=1))
        assert [bid["price"] for bid in bids] == [*prices, 9], settings


def test_a_secure_page_is_given_no_tracker_that_it_cannot_call(start_bidder, make_buyer, caplog):
    make_buyer(5, BANNER, VIDEO)
    edge = start_bidder(notice_url="http://plain.test")
    from_prebid = {"ext": {"prebid": {"channel": {"name": "pbjs"}}}}
    bids = [edge.bid(BOX | SECURE), edge.bid(PLAYER | SECURE), edge.bid(BOX | SECURE, **from_prebid)]
    assert ([bool(bid) for bid in bids], caplog.text.count("--notice-url")) == ([True, False, False], 1)


def test_a_blocked_site_is_also_blocked_as_a_screen(start_bidder, make_buyer):
    make_buyer(targeting={"blocked_sites": ["screens.example"]})
    assert not start_bidder().bid(site=None, dooh={"domain": "screens.example"})


def test_a_bid_declares_what_its_creative_states(start_bidder, make_buyer):
    stated = {"language": "pt-BR", "promoted_app": "com.Game", "attributes": [15], "apis": [7]}
    make_buyer(5, VIDEO | stated | {"categories": ["IAB8-18", "7:211"]})
    edge, slot = start_bidder(), video(api=[7], protocols=[2, 5])
    usual = {"cat": ["IAB8-18"], "cattax": 1, "language": "pt", "bundle": "com.Game", "protocol": 5}
    assert edge.bid(slot).items() >= (usual | {"attr": [15], "apis": [7]}).items()
    other = edge.bid(slot, cattax=7, wlangb=["pt"])
    assert (other["cat"], other["cattax"], other["langb"], "language" in other) == (
        ["211"],
        7,
        "pt-br",
        False,
    )


@pytest.mark.parametrize(
    ("markup", "is_secure"),
    [
        (
            '<a href="http://a.example"><img src="//b.example/c" alt="http://a.example"></a> http://a.example',
            True,
        ),
        ('<svg xmlns="http://a.example/svg"></svg><img src="https://a.example/?to=http://b.example">', True),
        ('<img src="http://127.0.0.1:8000/a.png"><![broken', True),
        ("<IMG SRC=HTTP://a.example/b>", False),
        ('<img src="http://localhost.example/b">', False),
        ('<img src="http://[">', False),
        ('<img srcset="https://a.example/b 1x, http://a.example/c 2x">', False),
        ('<link rel="stylesheet" href="http://a.example/b">', False),
        ('<p style="background: url(http://a.example/b)">', False),
        ('<script>load("http:\\/\\/a.example")</script>', False),
    ],
)
def test_markup_is_secure_unless_it_loads_something_over_plain_http(markup, is_secure):
    assert content_of(markup).is_secure == is_secure
