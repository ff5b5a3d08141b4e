import json

import pytest

from campaigns import limits
from campaigns.models import IntervalStat
from tests.fixtures import stat_of

pytestmark = pytest.mark.usefixtures("clock")
STATS = "/api/v1/stats/"


def post_text(api, text):
    return api.post(STATS, text, content_type="application/json")


def places(response):
    assert response.status_code == 400
    return [(error["row"], error["field"]) for error in response.json()["errors"]]


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("spend", -0.01),
        ("spend", float("nan")),
        ("spend", "NaN"),
        ("spend", float("inf")),
        ("spend", 1e300),
        ("spend", "1,5"),
        ("spend", True),
        ("spend", None),
        ("bid", "1e999999999999"),
        ("conversions", -1),
        ("requests", 10**30),
        ("requests", 1.5),
        ("requests", float("nan")),
        ("auctions", 100_001),
        ("impressions", 100_001),
        ("impressions", -1),
        ("start", "2026-06-10T11:59:00"),
        ("start", "yesterday"),
        ("start", "0001-01-01T00:00:00+14:00"),
        ("end", "2026-06-10T13:00:00Z"),
        ("end", "9999-12-31T23:59:59-14:00"),
        ("end", "2026-06-10T11:59:00Z"),
        ("campaign", 999_999),
        ("campaign", 10**30),
        ("arm", 7),
        ("source", "a\x00b"),
        ("source", "\ud800"),
        ("source", "x" * 101),
        ("spent", 3),
    ],
)
def test_a_bad_value_is_a_400_naming_row_and_field(api, campaign, field, value):
    batch = [stat_of(campaign, source="good"), stat_of(campaign) | {field: value}]
    found = places(post_text(api, json.dumps(batch)))
    assert (1, field) in found
    assert {row for row, _ in found} == {1}
    assert not IntervalStat.objects.exists()


def test_every_bad_row_is_listed_whatever_its_fault(api, campaign):
    missing = stat_of(campaign)
    del missing["bid"]
    batch = [
        missing,
        stat_of(campaign),
        "text",
        stat_of(campaign, spend=-1),
        stat_of(campaign) | {"campaign": 10**9},
    ]
    assert places(api.post(STATS, batch)) == [(0, "bid"), (2, None), (3, "spend"), (4, "campaign")]


def test_a_json_number_keeps_every_digit(api, campaign):
    text = json.dumps([stat_of(campaign, spend="SPEND", requests=100000.0)]).replace(
        '"SPEND"', "123456789.123456789"
    )
    assert post_text(api, text).status_code == 200
    assert (
        api.get(f"/api/v1/campaigns/{campaign.pk}/stats/").json()["results"][0]["spend"]
        == "123456789.123456789"
    )


def test_a_source_stays_text(api, campaign):
    source = "a\tb\\N'\"{,}\n; DROP TABLE é"
    for spend in ("3", "2"):
        assert api.post(STATS, [stat_of(campaign, source=source, spend=spend)]).status_code == 200
    assert list(IntervalStat.objects.values_list("source", "spend")) == [(source, 2)]


@pytest.mark.parametrize(
    ("text", "status", "words"),
    [
        ("[{", 400, "not valid JSON"),
        ("{}", 400, "list of stats"),
        ("[" * 17 + "]" * 17, 400, "nested more than 16"),
        ("[" * 100_000, 400, "nested more than 16"),
        ("[" + ",".join("0" * (limits.BATCH_ROWS + 1)) + "]", 413, "the limit is 20,000"),
        (" " * (limits.BODY_BYTES + 1), 413, "the limit is 10,000,000"),
    ],
    ids=["broken", "object", "deep", "very-deep", "rows", "bytes"],
)
def test_a_bad_body_is_refused_with_its_cause(api, text, status, words):
    response = post_text(api, text)
    assert response.status_code == status
    assert words in response.json()["message"]


def test_a_key_reports_only_for_its_own_advertiser(make_api, make_advertiser, campaign):
    stranger = make_api("serve", make_advertiser("Other"))
    assert places(stranger.post(STATS, [stat_of(campaign)])) == [(0, "campaign")]
    assert make_api("read").post(STATS, [stat_of(campaign)]).status_code == 403
