"""A cycle must start after the one before it, so pacing waits for a clock that was set back, and says so."""

import pytest

from campaigns.selectors.access import OPERATOR
from campaigns.selectors.health import health_reason
from campaigns.selectors.metrics import readings
from campaigns.selectors.standings import standing_of
from tests.client.serving import edit
from tests.fixtures import bid_for

pytestmark = pytest.mark.usefixtures("clock", "db")


def pacing(client):
    return client.get("/readyz").json()["pacing"]


def test_it_shows_as_stalled_with_or_without_ticks_until_the_clock_has_caught_up(
    make_campaign, clock, client
):
    campaign = make_campaign(starts_at=clock.now.replace(hour=0))
    assert (clock.cycle(), pacing(client)) == (1, "running")
    clock.advance(hours=-1)
    assert pacing(client) == "stalled"
    assert (clock.cycle(), pacing(client)) == (0, "stalled")
    assert readings(OPERATOR, now=clock.now).cycle_lag.total_seconds() == 59 * 60
    assert "clock was set back" in health_reason(standing_of(campaign.pk, now=clock.now))
    assert (clock.cycle(hours=1), pacing(client)) == (1, "running")


def test_with_no_campaign_a_tick_from_the_future_is_no_sign_of_life(clock, client):
    clock.cycle()
    clock.advance(hours=-1)
    assert pacing(client) == "stalled"
    clock.cycle()
    assert pacing(client) == "running"


def test_a_pause_works_meanwhile_and_reaches_a_server_that_polls(make_campaign, clock, api):
    campaign = make_campaign(starts_at=clock.now.replace(hour=0))
    cursor = api.post("/api/v1/bids/changes/", {}).json()["cursor"]
    clock.advance(minutes=-5)
    edit(campaign, status="paused")
    answer = api.post("/api/v1/bids/changes/", {"cursor": cursor}).json()
    assert (bid_for(campaign).state, answer["results"][0]["state"], answer["is_whole"]) == (
        "paused",
        "paused",
        True,
    )
