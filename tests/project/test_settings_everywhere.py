"""A campaign's setting must be wherever people set or read it. The contributing page has the recipe."""

import csv
import io

import pytest

from campaigns.api.campaigns import CampaignSerializer
from campaigns.models import Campaign
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.exports import Export
from campaigns.services.imports.columns import CAMPAIGNS

NO_SETTINGS = {"id", "advertiser", "version", "muted_until", "created_at"}


def test_each_column_of_a_campaign_is_a_setting_or_is_known_not_to_be():
    assert {field.name for field in Campaign._meta.concrete_fields} - NO_SETTINGS == set(Campaign.SETTINGS)


@pytest.fixture
def places(admin_client, campaign, make_order):
    make_order()
    exported = b"".join(Export("campaigns", OPERATOR.campaigns()).write("csv")).decode("utf-8-sig")
    # The page has buttons for the status, and a file has a price in a column for each unit.
    return {
        "form": {field.name for field in admin_client.get("/campaigns/new/").context["form"]} | {"status"},
        "API": {name for name, field in CampaignSerializer().fields.items() if not field.read_only},
        "import": {column.name for column in CAMPAIGNS},
        "export": {name.removesuffix("_cpm") for name in next(csv.reader(io.StringIO(exported)))},
    }


def test_each_setting_is_in_the_form_the_api_the_import_and_the_export(places):
    missing = {place: set(Campaign.SETTINGS) - names for place, names in places.items()}
    assert missing == {"form": set(), "API": set(), "import": set(), "export": set()}
