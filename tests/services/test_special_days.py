"""A holiday that is shut and a sale day that gets double, from the setting to the spend."""

import math
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaigns import dayparts, special_days
from campaigns.layout import Layout
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.standings import standing_of
from campaigns.services.campaigns import update_campaign
from tests.fixtures import bid_for
from tests.services.market import expect_flat_traffic, serve, serve_together

WEIGHTS = {"2026-06-11": 0, "2026-06-13": 2}


def test_each_kind_of_budget_follows_the_weights(make_campaign, make_order, clock):
    clock.set("2026-06-10T00:00Z")
    flight = {"ends_at": clock.now + timedelta(days=4), "cycle_seconds": 3600, "day_weights": WEIGHTS}
    spread = {"lifetime_budget": Decimal(400), "spread_lifetime": True}
    shares = {
        make_campaign(daily_budget=None, lifetime_budget=Decimal(400), **flight): [100, 0, 100, 200],
        make_campaign(daily_budget=Decimal(300), **spread, **flight): [100, 0, 100, 200],
        make_campaign(daily_budget=Decimal(160), **spread, **flight): [120, 0, 120, 160],
        make_campaign(daily_budget=None, order=make_order((clock.now, flight["ends_at"], 400)), **flight): [
            100,
            0,
            100,
            200,
        ],
        make_campaign(**flight): [100, 0, 100, 100],
    }
    with_goal = make_campaign(daily_budget=None, lifetime_budget=Decimal(4000), goal=100_000, **flight)
    campaigns, days = [*shares, with_goal], []
    expect_flat_traffic(*campaigns)
    for day in range(4):
        noon = serve_together({campaign: {"requests": 4000} for campaign in campaigns}, clock, 12)
        health = {standing_of(campaign.pk, now=clock.now).health for campaign in shares}
        assert health == {"off_schedule" if day == 1 else "on_pace"}
        days.append(
            noon + serve_together({campaign: {"requests": 4000} for campaign in campaigns}, clock, 12)
        )
    spent, won = np.array(days).transpose(1, 2, 0)
    assert spent[:-1] == pytest.approx(np.array(list(shares.values())), rel=0.04)
    assert won[-1].sum() >= 100_000 and won[-1][1] == 0
    assert 1.5 < spent[-1][3] / spent[-1][2] < 2.2


@pytest.mark.parametrize(("hours", "opens"), [(None, "12T04"), ({"thu": [[9, 17]]}, "18T13")])
def test_a_shut_day_is_the_advertisers_and_no_bid_reaches_into_it(
    make_advertiser, make_campaign, clock, hours, opens
):
    clock.set("2026-06-11T03:59:30Z")
    campaign = make_campaign(
        advertiser=make_advertiser("Local", timezone="America/New_York"),
        daily_budget=None,
        lifetime_budget=Decimal(100),
        ends_at=clock.now + timedelta(days=20),
        daypart=dayparts.from_ranges(hours) if hours else "",
        day_weights=WEIGHTS,
    )
    assert bid_for(campaign).valid_until <= datetime(2026, 6, 11, 4, tzinfo=UTC)
    clock.cycle(hours=12)
    assert bid_for(campaign).state == "off_schedule"
    assert standing_of(campaign.pk, now=clock.now).due_at == datetime.fromisoformat(f"2026-06-{opens}:00Z")


@given(
    weights=st.dictionaries(st.integers(-2, 32), st.sampled_from([0, 0.5, 2, 7]), max_size=12),
    hours=st.integers(1, 30 * 24),
    daily=st.sampled_from([math.inf, 20, 60]),
    daypart=st.sampled_from(["", dayparts.from_ranges({"mon": [[0, 24]], "sat": [[9, 12]]})]),
)
def test_a_plan_adds_up_and_its_days_go_by_their_weights(weights, hours, daily, daypart):
    start = datetime(2026, 6, 10, 15, tzinfo=UTC)
    dated = {str(start.date() + timedelta(day)): weight for day, weight in weights.items()}
    terms = {"daypart": daypart, "daily": daily, "room": 500, "is_spread": True, "weights": dated}
    layout = Layout(zone=ZoneInfo("UTC"), start=start, end=start + timedelta(hours=hours), **terms)
    days = [day for day in layout.days() if day.hours]
    assert all(dated.get(str(day.on)) != 0 for day in days)
    assert sum(day.amount for day in days) == pytest.approx(layout.total())
    assert layout.total() == pytest.approx(min(500, daily * len(days)) if days else 0)
    rates = [day.amount / day.hours / dated.get(str(day.on), 1) for day in days if day.amount < daily]
    assert rates == pytest.approx(rates[:1] * len(rates))


@pytest.mark.parametrize(
    "bad",
    [[], {"12/01/2027": 0}, {"2027-02-30": 0}, {"2027-01-12": -1}, {"2027-01-12": 101}, {"2027-01-12": "2"},
     {"2027-01-12": True}, {"2027-01-12": None},
     {str(date(2027, 1, 1) + timedelta(n)): 0 for n in range(367)}],
)  # fmt: skip
def test_bad_days_are_refused_by_their_field(api, campaign, bad):
    answer = api.patch(f"/api/v1/campaigns/{campaign.pk}/", {"day_weights": bad}, format="json")
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, "day_weights")


@pytest.mark.parametrize(
    "text",
    [
        "2026-06-13 2; 2026-06-11 0",
        "2026-06-11: Shut, 2026-06-13=2,0;",
        "2026-06-11 0\n2026-06-13  2;2026-06-14 1",
    ],
)
def test_the_text_is_read_as_people_type_it(text):
    assert special_days.from_text(text) == WEIGHTS


def test_they_reach_the_history_and_the_reports(api, make_campaign, clock, client, make_user):
    clock.set("2026-06-10T00:00Z")
    campaign = make_campaign(
        daily_budget=None, lifetime_budget=Decimal(400), ends_at=clock.now + timedelta(days=4)
    )
    answer = api.patch(f"/api/v1/campaigns/{campaign.pk}/", {"day_weights": WEIGHTS}, format="json")
    assert answer.json()["day_weights"] == WEIGHTS
    client.force_login(make_user())
    assert (
        "Special days: none → 11 Jun 2026 shut; 13 Jun 2026 \N{MULTIPLICATION SIGN}2"
        in client.get(f"/campaigns/{campaign.pk}/").text
    )
    clock.set("2026-06-14T12:00Z")
    rows = api.get("/api/v1/reports/", {"since": "2026-06-10", "until": "2026-06-13", "by": "day"}).json()[
        "results"
    ]
    assert sorted(
        float(row["figures"]["budget"]) for row in rows if float(row["figures"]["budget"] or 0)
    ) == [100, 100, 200]


@pytest.mark.parametrize("shut", [{"day_weights": {"2026-06-10": 0}}, {"daypart": "0" * 72 + "1" * 96}])
def test_a_campaign_that_is_shut_for_the_rest_of_today_is_projected_to_spend_no_more(clock, campaign, shut):
    serve(campaign, clock, 5)
    assert standing_of(campaign.pk, now=clock.now).projected_spend > 50
    update_campaign(campaign, access=OPERATOR, via="api", **shut)
    standing = standing_of(campaign.pk, now=clock.now)
    assert standing.projected_spend == standing.spent > 0
