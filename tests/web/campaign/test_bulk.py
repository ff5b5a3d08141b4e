from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models import Campaign, Change
from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign


@pytest.fixture
def pair(clock, make_campaign):
    film = {"objective": "video_views", "daily_budget": Decimal("33.33"), "cost_cap": Decimal("0.02")}
    return make_campaign(name="A"), make_campaign(name="B", starts_at=clock.now + timedelta(days=9), **film)


@pytest.fixture
def send(admin_client):
    def post(**fields):
        chosen = list(Campaign.objects.values_list("pk", flat=True))
        return admin_client.post("/campaigns/edit/", {"campaigns": chosen, "how": "to"} | fields)

    return post


def stored(name):
    return list(Campaign.objects.order_by("name").values_list(name, flat=True))


@pytest.mark.parametrize(
    ("change", "values"),
    [
        ({"setting": "daily_budget", "how": "by", "percent": "10"}, [110, Decimal("36.66")]),
        ({"setting": "daily_budget", "value": "$2,000"}, [2000, 2000]),
        ({"setting": "cost_cap", "how": "by", "percent": "-25"}, [None, Decimal("0.015")]),
    ],
)
def test_a_preview_changes_nothing_and_applying_it_changes_all(pair, send, change, values):
    seen = send(**change).context["seen"]
    assert not Change.objects.filter(is_creation=False).exists()
    assert send(apply=seen, **change).status_code == 302
    assert stored(change["setting"]) == values


def test_one_problem_stops_them_all(pair, send):
    change = {"setting": "ends_at", "end": "2026-06-15T00:00"}
    answer = send(apply=send(**change).context["seen"], **change)
    assert [len(line.problems) for line in answer.context["lines"]] == [0, 1]
    assert stored("ends_at") == [None, None]


def test_what_is_applied_is_what_was_previewed(pair, send):
    change = {"setting": "daily_budget", "how": "by", "percent": "10"}
    seen = send(**change).context["seen"]
    assert send(apply=seen, **change | {"percent": "100"}).context["outdated"]
    update_campaign(pair[0], access=OPERATOR, via="api", name="Another A")
    assert send(apply=seen, **change).context["outdated"]
    assert stored("daily_budget") == [100, Decimal("33.33")]


def test_one_value_does_not_cross_units(pair, send, make_campaign, make_advertiser):
    assert "by CPM and some by CPV" in send(setting="max_bid", value="5").text
    assert "pays in USD" in send(setting="daily_budget", value="€5").text
    make_campaign(advertiser=make_advertiser("Sushi", currency="JPY"))
    assert "different currencies" in send(setting="daily_budget", value="5").text


def test_a_value_that_cannot_be_read_is_named_and_nothing_is_previewed(pair, send):
    answer = send(setting="daily_budget", value="1.000,50")
    assert 'Look again at: <a href="#id_value">Value</a>' in answer.text
    assert "a point for decimals" in answer.context["form"].errors["value"][0]
    assert "lines" not in answer.context
