from types import SimpleNamespace

import pytest
import requests

from tests.fixtures import stat_of
from tests.plugins.stack import wait_for

pytestmark = pytest.mark.stack


def test_beat_and_a_worker_open_an_alert_and_try_to_send_it(stack):
    api, browser = requests.Session(), stack.log_in()
    api.headers["Authorization"] = f"Bearer {stack.key()}"

    def post(route, body):
        answer = api.post(f"{stack.url}/api/v1/{route}/", json=body, timeout=60)
        assert answer.ok, answer.text
        return answer.json()

    advertiser = post("advertisers", {"name": "Alerted"})["id"]
    settings = {"advertiser": advertiser, "name": "Off", "objective": "awareness", "daily_budget": 100}
    campaign = SimpleNamespace(pk=post("campaigns", settings)["id"])
    page = f"{stack.url}/settings/destinations/"
    form = {"advertiser": advertiser, "address": "team@example.com"}
    browser.post(page, form | {"csrfmiddlewaretoken": browser.cookies["csrftoken"]}, timeout=60)

    post("stats", [stat_of(campaign, impressions=10, conversions=10, spend="30")])
    wait_for(lambda: "No mail server is set." in browser.get(page, timeout=60).text, what="a delivery")
    alerts = api.get(f"{stack.url}/api/v1/alerts/?campaign={campaign.pk}", timeout=60).json()["results"]
    assert "suspect_spend" in [alert["kind"] for alert in alerts]
