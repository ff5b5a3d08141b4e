from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.exceptions import PermissionDenied
from django.db import transaction
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from campaigns.errors import EditConflict, Refused
from campaigns.models import Arm, ArmDayTotal, Decision, Experiment, LifetimeTotal, Via
from campaigns.selectors.access import OPERATOR, access_of_user
from campaigns.selectors.experiments import running_experiment
from campaigns.selectors.standings import standing_of
from campaigns.services.campaigns import update_campaign
from campaigns.services.experiments import close_due, end_experiment
from tests.fixtures import bid_for, report, stat_of
from tests.splitting import arm_ids, report_arms, serve, start

# From noon, this budget is spent by a bid of 0.005.
AFTERNOON = {"daily_budget": Decimal(50), "cycle_seconds": 3600, "initial_bid": Decimal("0.003")}


@pytest.fixture(autouse=True)
def _still_clock(clock):
    pass


def latest(campaign, arm=None):
    return Decision.objects.filter(campaign=campaign, arm=arm).latest("cycle_start")


def test_each_arm_spends_its_share_at_the_bid_that_its_own_stats_call_for(clock, make_campaign):
    campaign = make_campaign(**AFTERNOON)
    start(campaign, share="0.3", challenger="mpc")
    serve(clock, campaign, hours=8, top_prices=(0.02, 0.08))
    control, challenger = bid_for(campaign).arms
    assert (control.share, challenger.share) == (0.7, 0.3)
    assert float(control.bid) == pytest.approx(0.005, rel=0.1)
    assert 0.01 < float(challenger.bid) < 0.014  # it also makes up for its slow start
    serve(clock, campaign, hours=4, top_prices=(0.02, 0.08))
    control, challenger = (ArmDayTotal.objects.get(arm=arm.arm).spend for arm in (control, challenger))
    assert 34.5 <= control <= 35
    assert 14.7 <= challenger <= 15


def test_arms_that_start_at_noon_share_what_is_left_and_then_whole_days(clock, campaign):
    report(stat_of(campaign, spend="40", impressions=10_000))
    arms = arm_ids(start(campaign, share="0.25"), campaign)
    assert [latest(campaign, arm).budget for arm in arms] == [45, 15]
    assert [latest(campaign, arm).controller for arm in arms] == ["mpc", "pid"]
    clock.cycle(hours=12)
    assert [latest(campaign, arm).budget for arm in arms] == [75, 25]


def test_after_a_budget_cut_an_arm_gets_only_what_the_other_has_left(clock, campaign):
    experiment = start(campaign)
    report_arms(experiment, campaign, {"spend": "40"}, {"spend": "10"}, impressions=10_000)
    update_campaign(campaign, access=OPERATOR, via=Via.API, daily_budget=Decimal(60))
    assert [latest(campaign, arm).budget for arm in arm_ids(experiment, campaign)] == [30, 20]
    assert bid_for(campaign).arms[0].bid == "0"


STEPS = st.one_of(
    st.tuples(st.just("spend"), st.sampled_from([0, 1, None]), st.decimals(0, 45, places=9)),
    st.tuples(st.just("budget"), st.integers(1, 150)),
    st.tuples(st.just("wait"), st.sampled_from([1, 60, 3599, 3600, 40_000]), st.booleans()),
)


@settings(max_examples=20, suppress_health_check=list(HealthCheck))
@given(
    budgets=st.sampled_from([["daily_budget"], ["lifetime_budget"], ["lifetime_budget", "daily_budget"]]),
    share=st.integers(5, 95),
    before=st.integers(0, 90),
    steps=st.lists(STEPS, min_size=4, max_size=8),
)
def test_the_arms_can_never_spend_more_than_their_campaign(
    clock, make_campaign, budgets, share, before, steps
):
    clock.set("2026-06-10T23:00:00Z")
    with transaction.atomic():
        amounts = {"daily_budget": None} | dict.fromkeys(budgets, Decimal(100))
        campaign = make_campaign(ends_at=clock.now + timedelta(days=5), cycle_seconds=3600, **amounts)
        report(stat_of(campaign, spend=before, impressions=10_000))
        arms = arm_ids(start(campaign, share=Decimal(share) / 100), campaign)
        for number, step in enumerate(steps):
            match step:
                case "spend", side, spend:
                    arm = None if side is None else arms[side]
                    report(
                        stat_of(campaign, arm=arm, spend=str(spend), impressions=10_000, source=str(number))
                    )
                case "budget", amount:
                    update_campaign(campaign, access=OPERATOR, via=Via.API, **{budgets[0]: Decimal(amount)})
                case "wait", seconds, ticks:
                    (clock.cycle if ticks else clock.advance)(seconds=seconds)
            bid, standing = bid_for(campaign), standing_of(campaign.pk, now=clock.now)
            assert not standing.failure
            assert bool(bid.arms) == (bid.state == "bidding")
            assert sum(Decimal(arm.spend_ceiling) for arm in bid.arms) <= Decimal(bid.spend_ceiling)
            room = sum(max(Decimal(arm.spend_ceiling) - Decimal(arm.spent), 0) for arm in bid.arms)
            assert room <= max(standing.budget - standing.spent, 0)
        transaction.set_rollback(True)


def test_arms_bid_from_the_first_second_of_a_new_day(clock, campaign):
    clock.set("2026-06-10T23:59:30Z")
    start(campaign, share="0.2")
    clock.advance(seconds=30)
    control, challenger = bid_for(campaign).arms
    assert (control.bid, challenger.bid) == ("0.005", "0.005")
    assert float(control.spend_ceiling) == pytest.approx(80 / 1440)
    assert float(challenger.spend_ceiling) == pytest.approx(20 / 1440)


def test_a_server_that_knows_no_arms_is_paced_as_before(clock, make_campaign):
    offers = []
    for tested in (False, True):
        clock.set("2026-06-10T12:00:00Z")
        campaign = make_campaign(**AFTERNOON)
        if tested:
            start(campaign)
        serve(clock, campaign, hours=5, blind=True)
        bid = bid_for(campaign)
        offers.append((bid.bid, bid.spend_ceiling, bid.spent))
    assert offers[0] == offers[1]
    assert float(bid.spent) > 15


@pytest.mark.parametrize(("adopt", "goes_on"), [("challenger", "mpc"), ("", "pid")])
def test_a_campaign_goes_on_warm_and_loses_no_cent(clock, make_campaign, adopt, goes_on):
    campaign = make_campaign(controller="pid", **AFTERNOON)
    experiment = start(campaign, challenger="mpc")
    spent = serve(clock, campaign, hours=8)
    served = float(bid_for(campaign).arms[0].bid)
    assert served > 1.5 * float(campaign.initial_bid)
    end_experiment(experiment, access=OPERATOR, adopt=adopt)

    bid, decision = bid_for(campaign), latest(campaign)
    assert (bid.arms, Decimal(bid.spent)) == ([], spent)
    assert (decision.controller, decision.binding) == (goes_on, "budget")
    assert float(bid.bid) == pytest.approx(served, rel=0.05)
    spent += serve(clock, campaign, hours=4)
    assert 49 <= spent <= 50
    assert LifetimeTotal.objects.get(campaign=campaign).spend == spent


def test_adoption_is_in_the_history_and_cannot_be_turned_round(campaign):
    experiment = start(campaign)
    end_experiment(experiment, access=OPERATOR)
    end_experiment(experiment, access=OPERATOR, adopt="challenger")
    end_experiment(experiment, access=OPERATOR, adopt="challenger")
    with pytest.raises(EditConflict, match="challenger was already adopted"):
        end_experiment(experiment, access=OPERATOR, adopt="control")
    (change,) = campaign.changes.filter(via="experiment")
    assert change.fields == {"controller": ["mpc", "pid"]}


def test_an_arms_stat_that_comes_after_the_end_counts_against_the_budget(clock, campaign):
    experiment = start(campaign)
    clock.advance(seconds=60)
    end_experiment(experiment, access=OPERATOR)
    start(campaign)
    report_arms(experiment, campaign, {"spend": "3"}, {"spend": "4"})
    clock.cycle()
    bid = bid_for(campaign)
    assert (bid.spent, [arm.spent for arm in bid.arms]) == ("7", ["0", "0"])
    assert [latest(campaign, arm.arm).budget for arm in bid.arms] == [Decimal("46.5")] * 2


def test_all_that_are_due_end_by_themselves_and_change_no_controller(clock, make_campaign):
    campaigns = [make_campaign(controller="dogd") for _ in range(3)]
    for campaign, hours in zip(campaigns, (1, 1, 2), strict=True):
        start(campaign, duration=timedelta(hours=hours))
    clock.advance(hours=1)
    close_due(now=clock.now)
    assert [running_experiment(campaign.pk) is None for campaign in campaigns] == [True, True, False]
    assert sorted(experiment.is_complete for experiment in Experiment.objects.all()) == [False, True, True]
    assert (bid_for(campaigns[0]).arms, latest(campaigns[0]).controller) == ([], "dogd")


@pytest.mark.parametrize(
    ("terms", "field"),
    [
        ({"share": "0.04"}, "challenger_share"),
        ({"share": "0.333"}, "challenger_share"),
        ({"share": "1e999"}, "challenger_share"),
        ({"duration": timedelta(days=91)}, "duration"),
        ({"challenger": "magic"}, "challenger"),
        ({"name": ""}, "name"),
    ],
)
def test_bad_terms_are_refused_by_field(campaign, terms, field):
    with pytest.raises(Refused) as refusal:
        start(campaign, **terms)
    assert [problem.field for problem in refusal.value.problems] == [field]
    assert not Arm.objects.exists()


def test_busy_ended_and_foreign_campaigns_are_refused(make_campaign, make_advertiser):
    busy, archived = make_campaign(name="Busy"), make_campaign(name="Old", status="archived")
    start(busy)
    with pytest.raises(Refused) as refusal:
        start(busy, archived, make_campaign(advertiser=make_advertiser("Other")))
    assert [problem.message for problem in refusal.value.problems] == [
        "Choose campaigns of one advertiser, so that they share a currency.",
        "“Busy” is already in an experiment.",
        "“Old” has ended.",
    ]


def test_a_viewer_cannot_end_one(campaign, make_user):
    with pytest.raises(PermissionDenied):
        end_experiment(start(campaign), access=access_of_user(make_user("viewer")))
