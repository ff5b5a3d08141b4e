"""A fold of the campaign form is open when it holds something to see."""

import re

import pytest

from campaigns import dayparts
from tests.web.pages import form_on


def open_folds(response):
    return re.findall(r'<details id="fold-(\w+)" open>', response.text)


@pytest.mark.parametrize(
    ("settings", "folds"),
    [
        ({}, []),
        ({"external_id": "li-7", "initial_bid": 1}, []),
        ({"delivery": "asap"}, ["delivery"]),
        ({"daypart": dayparts.from_ranges({"mon": [[9, 17]]})}, ["schedule"]),
        ({"day_weights": {"2099-01-12": 0}, "controller": "pid"}, ["schedule", "server"]),
        ({"cycle_seconds": 10}, ["server"]),
    ],
)
def test_an_unusual_value_opens_its_fold(admin_client, make_campaign, settings, folds):
    campaign = make_campaign(**{"initial_bid": None} | settings)
    assert open_folds(admin_client.get(f"/campaigns/{campaign.pk}/edit/")) == folds


def test_a_new_form_is_folded_until_a_fold_holds_an_error(admin_client, advertiser):
    blank = admin_client.get("/campaigns/new/")
    typed = form_on(blank, "daily_budget") | {"name": "Film", "daily_budget": "lots"}
    assert open_folds(blank) == open_folds(admin_client.post("/campaigns/new/", typed)) == []
    del typed["send_token"]
    assert open_folds(admin_client.post("/campaigns/new/", typed | {"cycle_seconds": ""})) == ["server"]
