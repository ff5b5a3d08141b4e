import json

import pytest

from campaigns.models.alerts import Alert
from campaigns.services import alerts


def tell(api, campaign, *delays, source="edge"):
    bills = [{"campaign": campaign.pk, "held_seconds": 30, "billed_after_seconds": each} for each in delays]
    return api.post("/api/v1/late-bills/", {"source": source, "bills": bills}, format="json")


def open_messages(clock, **later):
    clock.advance(**later)
    alerts.sweep(now=clock.now)
    return list(Alert.objects.filter(kind="late_bills", closed_at=None).values_list("message", flat=True))


def test_late_bills_open_one_alert_that_closes_a_day_after_the_last(clock, make_api, campaign):
    api = make_api("serve")
    assert tell(api, campaign, 35, 1200, 40).status_code == 200
    [message] = open_messages(clock)
    assert "“edge” got a bill 1,200 s after its offer, and expected it within 30 s" in message
    assert open_messages(clock, hours=20) == [message]
    tell(api, campaign, 50)
    assert open_messages(clock, hours=23) == [message]
    assert open_messages(clock, hours=2) == []


def test_another_advertisers_campaign_is_passed_over(clock, make_api, make_advertiser, campaign):
    assert tell(make_api("serve", make_advertiser("Rival")), campaign, 35).status_code == 200
    assert open_messages(clock) == []


@pytest.mark.parametrize("delay", [-1, 10**12, "soon", None])
def test_a_bad_delay_is_refused_by_row_and_field(api, campaign, delay):
    [error] = tell(api, campaign, 35, delay).json()["errors"]
    assert (error["row"], error["field"]) == (1, "billed_after_seconds")


@pytest.mark.parametrize("source", ["", "a\x00", "\ud800"])
def test_a_source_that_cannot_be_stored_is_refused(api, campaign, source):
    body = json.dumps({"source": source, "bills": []})
    assert api.post("/api/v1/late-bills/", body, content_type="application/json").status_code == 400
