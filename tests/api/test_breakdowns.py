"""Where a campaign bought, by site and by creative."""

import random
from datetime import timedelta
from decimal import Decimal
from itertools import count

import pytest

from campaigns import limits
from campaigns.models import Breakdown, Creative
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.standings import standing_of
from campaigns.services import breakdowns
from campaigns.services.creatives import save_creative
from tests.fixtures import report, stat_of


@pytest.fixture
def send(api, clock):
    keys = count()

    def post(campaign, *rows, status=201, key=None):
        body = [{"campaign": campaign.pk, "at": clock.now.isoformat()} | row for row in rows]
        headers = {"Idempotency-Key": f"{next(keys)}" if key is None else key}
        answer = api.post("/api/v1/breakdowns/", body, format="json", headers=headers)
        assert answer.status_code == status, answer.text
        return answer.json()

    return post


@pytest.fixture
def read(api):
    return lambda campaign, **days: api.get(f"/api/v1/campaigns/{campaign.pk}/breakdown/", days).json()


def spend_of(lines):
    return [(line["name"], Decimal(line["spend"])) for line in lines]


def test_reports_add_up_once_and_leave_the_books_alone(make_campaign, send, read, clock):
    campaign = make_campaign(objective="video_views")
    video = {"advertiser_domain": "shoes.example", "vast_url": "https://a.example/", "duration_seconds": 15}
    creative = save_creative(Creative(campaign=campaign), access=OPERATOR, via="api", name="Film", **video)
    report(stat_of(campaign, spend="7", conversions=1))
    row = {"auctions": 1000, "impressions": 250, "views": 50, "spend": "1.5", "saved": "0.25"}
    for _ in range(2):
        send(campaign, row | {"site": "https://WWW.News.example/a", "creative": str(creative.pk)}, key="a")
    send(campaign, row | {"site": "news.example", "creative": "Theirs"}, row | {"spend": 2})

    found = read(campaign)
    assert spend_of(found["sites"]) == [("news.example", 3), (None, 2)]
    assert [(each["name"], each["id"]) for each in found["creatives"]] == [
        ("Film", creative.pk),
        ("Theirs", None),
        (None, None),
    ]
    news = found["sites"][0]
    assert [news[name] for name in ("cpm", "cpv", "win_rate", "views", "saved")] == [
        "6",
        "0.03",
        0.25,
        100,
        "0.5",
    ]
    assert (found["total"]["spend"], found["spend_in_stats"]) == ("5", "7")
    assert standing_of(campaign.pk, now=clock.now).lifetime_spent == 7


def test_days_are_the_advertisers(make_campaign, make_advertiser, send, read):
    campaign = make_campaign(advertiser=make_advertiser("East", timezone="Asia/Kolkata"))
    send(campaign, {"at": "2026-06-08T18:29:00Z", "spend": 1}, {"at": "2026-06-08T18:30:00Z", "spend": 2})
    days = ("2026-06-08", "2026-06-09")
    assert [read(campaign, since=day, until=day)["total"]["spend"] for day in days] == ["1", "2"]
    assert read(campaign)["days"] == {"since": "2026-05-11", "until": "2026-06-09"}


def test_a_bad_batch_is_refused_whole_by_row_and_field(campaign, send):
    for field, value in [
        ("campaign", campaign.pk + 1),
        ("at", "2031-01-01T00:00:00Z"),
        ("at", "2026-06-10T09:00:00"),
        ("spend", "1e13"),
        ("views", "-1"),
        ("saved", "NaN"),
        ("site", "a\x00b"),
        ("creative", "c" * 254),
        ("clicks", 3),
    ]:
        [error] = send(campaign, {"spend": 1}, {field: value}, status=400)["errors"]
        assert (error["row"], error["field"]) == (1, field)
    assert "Idempotency-Key" in str(send(campaign, {"spend": 1}, status=400, key=""))
    assert not Breakdown.objects.exists()


def test_a_past_day_keeps_its_largest_sites_and_every_cent(campaign, send, read, clock, monkeypatch):
    monkeypatch.setattr(breakdowns, "MOST_OPEN_ROWS", 1000)
    rng, spent, day = random.Random(1), {}, clock.now.isoformat()
    for turn in range(6):
        sites = {f"s{rng.randrange(10**6)}.example": rng.randrange(1, 100) for _ in range(400)}
        if turn > 2:  # no single report of it would be among the largest
            sites["late.example"] = 80
        send(campaign, *({"site": site, "spend": amount} for site, amount in sites.items()))
        spent |= {site: spent.get(site, 0) + amount for site, amount in sites.items()}
        assert Breakdown.objects.filter(facet="site").count() <= 1000
    for days, kept in ((1, False), (2, True)):
        clock.advance(days=days)
        breakdowns.trim_past_days(now=clock.now)
        assert (Breakdown.objects.filter(facet="site").count() == limits.MOST_SITES + 1) == kept
    *named, rest = spend_of(read(campaign)["sites"])
    assert named[0] == ("late.example", 240)
    assert [amount for _, amount in named] == sorted(spent.values(), reverse=True)[: limits.MOST_SITES]
    assert rest == (None, sum(spent.values()) - sum(amount for _, amount in named))

    send(campaign, {"at": day, "site": "later.example", "spend": 500})
    breakdowns.trim_past_days(now=clock.now + timedelta(minutes=1))
    assert Breakdown.objects.filter(facet="site").count() == limits.MOST_SITES + 1
    assert Decimal(read(campaign)["total"]["spend"]) == sum(spent.values()) + 500
