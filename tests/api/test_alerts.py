import pytest
from django.utils import timezone

from campaigns.models.alerts import Alert


@pytest.fixture
def stored(campaign, make_campaign, make_advertiser):
    now, elsewhere = timezone.now(), make_campaign(advertiser=make_advertiser("Rival"))
    return [
        Alert.objects.create(campaign=campaign, kind="overspend", opened_at=now, closed_at=now),
        Alert.objects.create(campaign=campaign, kind="stats_stale", opened_at=now, acknowledged_at=now),
        Alert.objects.create(campaign=elsewhere, kind="overspend", opened_at=now),
    ]


@pytest.mark.parametrize(
    ("query", "places"),
    [
        ("", [2, 1, 0]),
        ("open=true", [2, 1]),
        ("open=false", [0]),
        ("acknowledged=true", [1]),
        ("acknowledged=false&open=true", [2]),
        ("kind=overspend", [2, 0]),
        ("campaign={c.pk}", [1, 0]),
        ("advertiser={c.advertiser_id}&kind=overspend", [0]),
    ],
)
def test_the_list_is_newest_first_and_filters(api, campaign, stored, query, places):
    results = api.get(f"/api/v1/alerts/?{query.format(c=campaign)}").json()["results"]
    assert [alert["id"] for alert in results] == [stored[place].pk for place in places]


@pytest.mark.parametrize("query", ["kind=late", "open=perhaps", "opne=true"])
def test_a_bad_filter_is_refused_by_name(api, query):
    answer = api.get(f"/api/v1/alerts/?{query}")
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, query.partition("=")[0])


def test_acknowledging_names_the_key_and_leaves_the_alert_open(api, stored):
    alert = api.post(f"/api/v1/alerts/{stored[2].pk}/acknowledge/").json()
    assert (alert["acknowledged_by"], alert["closed_at"]) == ("key “test”", None)
