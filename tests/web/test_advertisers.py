from campaigns.models import Advertiser
from campaigns.services.ingest.audit import mismatches
from campaigns.services.retention import roll_up
from tests.fixtures import report, stat_of
from tests.web.pages import text_of, untouched


def test_the_first_advertiser_leads_on_to_the_next_step(admin_client):
    values = {"name": "Chai", "currency": "INR", "timezone": "Asia/Kolkata"}
    response = admin_client.post("/advertisers/new/", values, follow=True)
    assert Advertiser.objects.values(*values).get() == values
    assert "Chai pays in INR, on Asia/Kolkata time." in text_of(response)


def test_the_name_can_change_after_spend_but_the_currency_cannot(client, make_user, campaign):
    client.force_login(make_user("admin"))
    report(stat_of(campaign))
    path = f"/advertisers/{campaign.advertiser_id}/edit/"
    opened = untouched(client.get(path))
    refused = client.post(path, opened | {"currency": "EUR"})
    assert list(refused.context["form"].errors) == ["currency"]
    client.post(path, opened | {"name": "Acme Inc"})
    assert Advertiser.objects.values_list("name", "currency").get() == ("Acme Inc", "USD")


def test_a_retired_currency_is_kept_by_a_save(admin_client, make_advertiser):
    path = f"/advertisers/{make_advertiser(currency='DEM').pk}/edit/"
    assert admin_client.post(path, untouched(admin_client.get(path))).status_code == 302
    assert Advertiser.objects.get().currency == "DEM"


def test_the_zone_can_change_until_money_is_spent(clock, campaign, api):
    path = f"/api/v1/advertisers/{campaign.advertiser_id}/"
    report(stat_of(campaign, start="2026-06-10T02:10Z", spend="0", impressions=0))
    assert api.patch(path, {"timezone": "America/Chicago"}).status_code == 200
    assert (str(campaign.day_totals.get().day), mismatches(campaign.pk)) == ("2026-06-09", [])
    report(stat_of(campaign))
    assert api.patch(path, {"timezone": "UTC"}).status_code == 400


def test_housekeeping_fixes_neither_currency_nor_zone_while_nothing_was_sent(clock, campaign, api):
    clock.cycle(minutes=2)
    roll_up(now=clock.now)
    values = {"currency": "EUR", "timezone": "Europe/Paris"}
    assert api.patch(f"/api/v1/advertisers/{campaign.advertiser_id}/", values).status_code == 200
    assert Advertiser.objects.values(*values).get() == values


def test_old_totals_without_spend_fix_only_the_zone(clock, campaign, api):
    path = f"/api/v1/advertisers/{campaign.advertiser_id}/"
    report(stat_of(campaign, spend="0", impressions=0))
    clock.advance(days=40)
    roll_up(now=clock.now)
    assert "kept only as totals" in api.patch(path, {"timezone": "Europe/Paris"}).content.decode()
    assert api.patch(path, {"currency": "EUR"}).status_code == 200
