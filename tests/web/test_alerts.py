import pytest
from django.utils import timezone

from campaigns.models.alerts import Alert


@pytest.fixture
def stored(client, make_user, campaign):
    client.force_login(make_user())
    now = timezone.now()
    return [
        Alert.objects.create(campaign=campaign, opened_at=now, **values)
        for values in (
            {"kind": "overspend", "acknowledged_at": now},
            {"kind": "suspect_spend"},
            {"kind": "underdelivery"},
            {"kind": "overspend", "closed_at": now},
        )
    ]


@pytest.mark.parametrize(
    ("query", "places"),
    [("", [1, 2, 0]), ("closed=true", [3]), ("kind=overspend", [0]), ("kind=x&campaign=y&page=z", [1, 2, 0])],
)
def test_the_page_puts_the_worst_that_nobody_has_taken_on_first(client, stored, query, places):
    assert list(client.get(f"/alerts/?{query}").context["page"]) == [stored[place] for place in places]


@pytest.mark.parametrize(
    ("back", "expected"),
    [("/alerts/?page=2", "/alerts/?page=2"), ("//example.org/", "/alerts/"), ("logout", "/alerts/")],
)
def test_acknowledging_several_returns_only_to_this_site(client, stored, back, expected):
    answer = client.post("/alerts/acknowledge/", {"alert": [stored[1].pk, stored[2].pk], "next": back})
    assert answer.url == expected
    assert not Alert.objects.filter(closed_at=None, acknowledged_at=None).exists()


def test_another_advertisers_alert_among_ones_own_is_left_alone(
    client, stored, make_campaign, make_advertiser
):
    rivals = make_campaign(advertiser=make_advertiser("Rival")).alerts.create(
        kind="overspend", opened_at=timezone.now()
    )
    client.post("/alerts/acknowledge/", {"alert": [stored[1].pk, rivals.pk]})
    rivals.refresh_from_db()
    assert rivals.acknowledged_at is None
