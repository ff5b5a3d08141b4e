import pytest

from campaigns.selectors.access import OPERATOR
from campaigns.services.campaigns import update_campaign
from campaigns.services.orders import update_order
from tests.services.market import expect_flat_traffic


@pytest.fixture
def make_member(make_campaign):
    def make(order, **settings):
        usual = {"daily_budget": None, "cycle_seconds": 3600, "advertiser": order.advertiser}
        campaign = make_campaign(order=order, **usual | settings)
        expect_flat_traffic(campaign)
        return campaign

    return make


@pytest.fixture
def edit():
    def save(record, **settings):
        update = update_campaign if hasattr(record, "objective") else update_order
        return update(record, access=OPERATOR, via="api", **settings)

    return save
