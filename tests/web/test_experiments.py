from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models import Experiment
from campaigns.web.experiments import forms
from tests.splitting import start
from tests.web.pages import form_on

TERMS = {
    "name": "Try PID",
    "control": "mpc",
    "challenger": "pid",
    "challenger_share": 30,
    "duration": 2,
    "unit": "hours",
}


@pytest.fixture
def as_role(client, make_user):
    def log_in(role, **where):
        client.force_login(make_user(role, **where), backend="django.contrib.auth.backends.ModelBackend")
        return client

    return log_in


def test_all_that_match_join_those_ticked_even_beyond_the_list(as_role, make_campaign, monkeypatch):
    monkeypatch.setattr(forms, "SHOWN_CAMPAIGNS", 1)
    busy, first, second, ticked, _ = (
        make_campaign(name=name) for name in ["TV 0", "TV 1", "TV 2", "Radio", "Web"]
    )
    start(busy)
    manager, choice = as_role("manager"), {"search": "tv", "campaigns": [ticked.pk], "all_matching": "all:tv"}
    page = manager.post("/experiments/new/", TERMS | choice)
    assert page.context["picker"].rows() == [ticked, first]
    assert Experiment.objects.count() == 1

    manager.post("/experiments/new/", TERMS | choice | {"start": ""})
    experiment = Experiment.objects.first()
    assert {arm.campaign for arm in experiment.arms.all()} == {first, second, ticked}
    assert experiment.challenger_share == Decimal("0.3")
    assert (experiment.ends_at - experiment.starts_at).total_seconds() == 7200


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"campaigns": []}, "Choose at least one campaign."),
        ({"campaigns": [], "all_matching": "all:an earlier search"}, "Choose at least one campaign."),
        ({"campaigns": [], "control": ""}, "Choose at least one campaign."),
        ({"campaigns": ["x"]}, "Enter a whole number."),
        ({"search": "\x00"}, "Null characters"),
        ({"duration": 91, "unit": "days"}, "from a minute to 90 days"),
    ],
)
def test_a_refusal_is_shown_and_keeps_what_was_typed(as_role, campaign, values, message):
    page = as_role("manager").post(
        "/experiments/new/", TERMS | {"campaigns": [campaign.pk], "start": ""} | values
    )
    assert message in page.text
    assert 'value="Try PID"' in page.text
    assert not Experiment.objects.exists()


def test_the_control_is_the_campaigns_own_and_a_goal_is_not_offered(as_role, make_campaign, clock):
    pid, usual = make_campaign(name="A", controller="pid"), make_campaign(name="B")
    make_campaign(goal=1000, ends_at=clock.now + timedelta(days=9))
    manager = as_role("manager")
    page = manager.get("/experiments/new/", {"campaigns": pid.pk})
    assert page.context["picker"].rows() == [pid, usual]
    sent = form_on(page, "challenger") | {"name": "Try", "start": ""}
    for change, message in (
        ({"campaigns": [pid.pk, usual.pk]}, "use Model-predictive and PID. Choose one"),
        ({"challenger": "pid"}, "PID is in use already"),
    ):
        assert message in manager.post("/experiments/new/", sent | change).text
    manager.post("/experiments/new/", sent)
    assert Experiment.objects.values_list("control", "challenger").get() == ("pid", "mpc")


def test_an_external_arm_shows_no_bid_of_ours(as_role, make_campaign):
    experiment = start(make_campaign(controller="external"), control="external", challenger="mpc")
    page = as_role("manager").get(f"/experiments/{experiment.pk}/").text
    assert (page.count("<small>External</small>"), page.count("<small>Bid ")) == (1, 1)


def test_a_viewer_reads_but_neither_starts_nor_ends(as_role, campaign):
    experiment, viewer = start(campaign, name="<b>Test</b>"), as_role("viewer")
    assert "New experiment" not in viewer.get("/experiments/").text
    page = viewer.get(f"/experiments/{experiment.pk}/").text
    assert "&lt;b&gt;Test" in page
    assert "This experiment is getting no data" in page
    assert "adopt" not in page
    assert viewer.get("/experiments/new/").status_code == 403
    assert viewer.post(f"/experiments/{experiment.pk}/end/").status_code == 403


def test_another_advertisers_manager_sees_and_uses_nothing(as_role, make_advertiser, make_campaign, campaign):
    experiment, stranger = start(campaign), as_role("manager", of=make_advertiser("Other"))
    assert "Try PID" not in stranger.get("/experiments/").text
    assert stranger.get(f"/experiments/{experiment.pk}/").status_code == 404
    assert stranger.post(f"/experiments/{experiment.pk}/end/").status_code == 404
    assert stranger.get(f"/experiments/new/?advertiser={campaign.advertiser_id}").status_code == 404
    page = stranger.post("/experiments/new/", TERMS | {"campaigns": [make_campaign().pk], "start": ""})
    assert "Choose at least one campaign." in page.text


def test_an_empty_install_is_told_that_it_needs_a_campaign(admin_client):
    assert "needs a campaign first" in admin_client.get("/experiments/new/", follow=True).text
