import pytest

from campaigns.models import ApiKey, Campaign
from tests.web.pages import text_of

READS = ["", "live/", "changes/", "what-if/?version=1&budget=5"]
WRITES = ["edit/", "status/", "duplicate/", "what-if/"]


def test_a_viewer_can_look_but_is_offered_nothing_to_change(client, make_user, campaign):
    client.force_login(make_user("viewer"))
    for path in ["/", "/start/", "/advertisers/", *(f"/campaigns/{campaign.pk}/{part}" for part in READS)]:
        response = client.get(path)
        assert response.status_code == 200
        for control in (
            "/new/",
            "/edit/",
            'name="campaigns"',
            'name="status" value',
            "Duplicate",
            "Apply",
            "key</b",
        ):
            assert control not in response.text, path


def test_a_viewer_is_refused_every_write(client, make_user, campaign):
    client.force_login(make_user("viewer"))
    paths = ["/start/", "/campaigns/new/", "/campaigns/status/", "/advertisers/new/"]
    paths += [
        f"/advertisers/{campaign.advertiser_id}/edit/",
        *(f"/campaigns/{campaign.pk}/{part}" for part in WRITES),
    ]
    for path in paths:
        response = client.post(
            path, {"status": "paused", "campaigns": campaign.pk, "version": 1, "budget": 5}
        )
        assert response.status_code == 403, path
        assert "Your role does not allow this" in text_of(response)
    assert (Campaign.objects.get().version, ApiKey.objects.count()) == (1, 0)


@pytest.mark.parametrize(("method", "parts"), [("get", READS), ("post", WRITES)])
def test_another_advertisers_campaign_is_not_found(
    client, make_user, make_advertiser, campaign, method, parts
):
    client.force_login(make_user("admin", of=make_advertiser("Rival")))
    for path in [
        f"/advertisers/{campaign.advertiser_id}/edit/",
        *(f"/campaigns/{campaign.pk}/{part}" for part in parts),
    ]:
        assert getattr(client, method)(path).status_code == 404, path


def test_another_campaigns_decision_cannot_be_opened(
    client, make_user, make_advertiser, make_campaign, campaign
):
    client.force_login(make_user())
    foreign = make_campaign(advertiser=make_advertiser("Rival")).decisions.get()
    assert client.get(f"/campaigns/{campaign.pk}/?decision={foreign.pk}").status_code == 404
