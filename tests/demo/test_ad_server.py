import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from campaigns.client import Api
from campaigns.demo.ad_server import serve
from tests.plugins.stack import wait_for


@pytest.mark.stack
def test_it_serves_the_brands_campaigns_over_rest_and_no_others(stack):
    key = stack.key()
    api, stop = Api(stack.url, key), threading.Event()

    def add_campaign(advertiser):
        owner = api.request("POST", "advertisers/", {"name": advertiser}).data["id"]
        settings = {"name": "Mine", "objective": "awareness", "daily_budget": 5000, "initial_bid": "0.05"}
        return api.request("POST", "campaigns/", settings | {"advertiser": owner}).data["id"]

    def stats(campaign):
        return list(api.rows(f"campaigns/{campaign}/stats/"))

    served, other = add_campaign("Moonberry Soda"), add_campaign("Not of the demo")
    with ThreadPoolExecutor(1) as pool:
        server = pool.submit(serve, stack.url, key, stop=stop)
        try:
            wait_for(lambda: server.done() or any(stat["impressions"] for stat in stats(served)))
        finally:
            stop.set()
        server.result()
    assert {stat["source"] for stat in stats(served)} == {"demo"}
    assert stats(other) == []
