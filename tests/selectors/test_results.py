from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models import Decision, IntervalStat, Via
from campaigns.selectors import verdicts
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.results import results_of
from campaigns.services.campaigns import update_campaign
from campaigns.services.experiments import close_due, end_experiment
from tests.fixtures import report, stat_of
from tests.splitting import play_days, report_arms, serve, start


@pytest.fixture(autouse=True)
def _at_midnight(clock):
    clock.set("2026-06-10T00:00:00Z")


@pytest.fixture
def results(clock):
    def read(experiment):
        experiment.refresh_from_db()
        return results_of(experiment, now=clock.now)

    return read


def figures(found):
    return {metric: (each.control, each.challenger) for metric, each in found.differences.items()}


def test_each_metric_is_taken_over_the_campaigns_that_it_applies_to(clock, make_campaign, results):
    banner, video = make_campaign(), make_campaign(objective="video_views", cost_cap=Decimal("0.02"))
    experiment = start(banner, video, share="0.2")
    clock.cycle(hours=1)
    control, challenger = {"requests": 80_000, "impressions": 8000}, {"requests": 20_000, "impressions": 2500}
    report_arms(experiment, banner, control | {"spend": 40}, challenger | {"spend": 10, "bid": "0.004"})
    report_arms(experiment, video, control | {"spend": 40}, challenger | {"spend": 20}, conversions=1000)
    clock.cycle(hours=1)
    report_arms(experiment, banner, control | {"spend": 40}, challenger | {"spend": 10, "bid": "0.006"})
    clock.cycle(hours=22)
    found = figures(results(experiment))
    assert found["budget_utilisation"] == pytest.approx((0.75, 1))
    assert found["cpm"] == pytest.approx((5, 4))
    assert found["cpv"] == pytest.approx((0.04, 0.02))
    assert found["cap_overrun"] == pytest.approx((19.8 / 40, 0))
    assert found["bid_variance"] == pytest.approx((0, 0.04 / 2), abs=1e-12)


def test_a_day_is_a_pair_but_a_lifetime_budget_is_one_for_its_whole_flight(clock, make_campaign, results):
    flight = {
        "daily_budget": None,
        "lifetime_budget": Decimal(1000),
        "ends_at": clock.now + timedelta(days=10),
    }
    daily, lifetime = make_campaign(), make_campaign(cycle_seconds=3600, **flight)
    experiments = start(daily), start(lifetime)
    for _ in range(4):
        clock.cycle(hours=23)
        for experiment, campaign in zip(experiments, (daily, lifetime), strict=True):
            report_arms(experiment, campaign, {}, {}, spend=45, impressions=10_000)
        clock.cycle(hours=1)
    by_day, by_flight = map(results, experiments)
    assert (by_day.pairs, by_flight.pairs) == (4, 1)
    assert figures(by_flight)["budget_utilisation"] == pytest.approx((0.9, 0.9), rel=0.02)
    assert by_flight.differences["cpm"].interval() is None
    assert "lifetime budget counts once" in verdicts.reason(by_flight)


def test_part_of_a_day_is_measured_against_its_part_of_the_budget(clock, make_campaign, results):
    campaign = make_campaign(cycle_seconds=1800)
    serve(clock, campaign, hours=2, blind=True)
    experiment = start(campaign, challenger="mpc", duration=timedelta(hours=6))
    serve(clock, campaign, hours=5.5)
    clock.advance(minutes=30)
    close_due(now=clock.now)
    assert figures(results(experiment))["budget_utilisation"] == pytest.approx((5.5 / 6,) * 2, rel=0.03)


def test_a_running_experiment_moves_once_a_day(clock, campaign, results):
    experiment = start(campaign)
    play_days(clock, experiment, [campaign], [10, 30, 20])
    before = results(experiment)
    clock.cycle(hours=9)
    report_arms(experiment, campaign, {"spend": 1}, {"spend": 9})
    after = results(experiment)
    assert after.differences == before.differences
    assert [side.spend for side in after.sides] == [136, 144]


def test_the_first_day_gives_figures_but_no_verdict(clock, make_campaign, results):
    campaigns = [make_campaign() for _ in range(4)]
    experiment = start(*campaigns)
    clock.cycle(hours=5)
    for campaign in campaigns:
        report_arms(experiment, campaign, {"impressions": 1000}, {"impressions": 2000})
    found = results(experiment)
    assert found.differences["conversions"].sign(1e-6) == 1
    assert (found.verdict, verdicts.headline(found)) == ("too_early", "Too early to tell")


@pytest.mark.parametrize(("days", "verdict"), [(4, "challenger_better"), (7, "too_early")])
def test_a_modest_lead_wins_at_the_planned_end_but_not_by_stopping(clock, campaign, results, days, verdict):
    experiment = start(campaign, duration=timedelta(days=days))
    play_days(clock, experiment, [campaign], [100, 300, 200, 200])
    assert results(experiment).verdict == "too_early"
    end_experiment(experiment, access=OPERATOR)
    found = results(experiment)
    assert found.verdict == verdict
    assert "won 2.00% more conversions than the control (95% interval: +0.7" in verdicts.reason(found)


def test_late_stats_count_and_retention_changes_nothing(clock, campaign, results):
    experiment = start(campaign)
    play_days(clock, experiment, [campaign], [10, 30, 20])
    end_experiment(experiment, access=OPERATOR)
    update_campaign(campaign, access=OPERATOR, via=Via.API, daily_budget=Decimal(7), cost_cap=Decimal(1))
    report_arms(experiment, campaign, {"spend": 0}, {"spend": 15}, impressions=3000)
    found = results(experiment)
    assert figures(found)["budget_utilisation"] == pytest.approx((0.9, 1))
    IntervalStat.objects.all().delete()
    Decision.objects.all().delete()
    assert results(experiment) == found


def test_it_says_why_there_is_no_data(clock, campaign, results):
    experiment = start(campaign)
    assert "No ad server has reported" in verdicts.reason(results(experiment))
    clock.cycle()
    report(stat_of(campaign))
    found = results(experiment)
    assert verdicts.headline(found) == "This experiment is getting no data"
    assert "no stat names an arm" in verdicts.reason(found)


def test_traffic_off_the_split_withholds_a_winner(clock, campaign, results):
    experiment = start(campaign, share="0.4", duration=timedelta(days=3))
    play_days(clock, experiment, [campaign], [0, 1, 2])
    close_due(now=clock.now)
    found = results(experiment)
    assert found.verdict == "split_is_off"
    assert "got 50.0% of the requests, with 40% of the budget" in verdicts.reason(found)


def test_it_warns_of_what_it_cannot_see_or_believe(clock, make_campaign, results):
    *tested, silent = (make_campaign() for _ in range(3))
    experiment = start(*tested, silent)
    play_days(clock, experiment, tested, [0, 0])
    report(stat_of(silent, spend=20, impressions=10_000))
    report_arms(experiment, tested[0], {"requests": 90_000}, {"requests": 10_000}, spend=0)
    report_arms(experiment, tested[1], {"requests": 10_000}, {"requests": 90_000}, spend=0)
    report_arms(experiment, tested[1], {"spend": 3000}, {}, start="2026-06-10T01:00:00Z")
    found = results(experiment)
    assert found.pairs == 3
    assert [warning[:48] for warning in verdicts.warnings(found)] == [
        "No stats by arm have come for 1 campaign.",
        "Traffic does not match the split in 2 campaigns,",
        "10% of these campaigns' spend names no arm, so t",
        "Spend looks 1,000 times off in 1 campaign-day, l",
    ]


def test_results_take_two_queries_however_many_campaigns(clock, make_campaign, django_assert_num_queries):
    campaigns = [make_campaign() for _ in range(3)]
    experiment = start(*campaigns)
    play_days(clock, experiment, campaigns, [0, 0])
    assert experiment.advertiser
    with django_assert_num_queries(2):
        assert results_of(experiment, now=clock.now).pairs == 6


def test_an_experiment_of_minutes_is_too_early_to_tell_even_at_its_planned_end(clock, make_campaign, results):
    campaigns = [make_campaign() for _ in range(3)]
    experiment = start(*campaigns, duration=timedelta(minutes=2))
    clock.cycle(minutes=2)
    for place, campaign in enumerate(campaigns):
        report_arms(experiment, campaign, {}, {"impressions": 1500 + place})
    close_due(now=clock.now)
    assert results(experiment).verdict == "too_early"
