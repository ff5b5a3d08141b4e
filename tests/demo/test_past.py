from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.db import transaction
from django.db.models import Count, F, Sum

from campaigns.demo import story
from campaigns.demo.examples import CYCLE_SECONDS, EXAMPLES, example_of
from campaigns.demo.past import play_until_now
from campaigns.models import Arm, Campaign, Change, DayTotal, Decision, Experiment, IntervalStat, Status
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.estimates import estimate_for
from campaigns.selectors.standings import standing_of, standings
from campaigns.services.campaigns import update_campaign

SITUATIONS = {
    "always-on": {"on_pace"},
    "fizz-film": {"limited_by_cost_cap"},
    "teaser": {"learning", "on_pace"},
    "recipe-sites": {"stats_stale"},
    "cargo-launch": {"on_pace", "off_schedule"},
    "alpine": {"limited_by_traffic"},
    "front-pages": {"limited_by_max_bid"},
    "sports": {"on_pace"},
    "festivals": {"on_pace", "limited_by_max_bid"},
    "new-year": {"scheduled"},
    "social": {"underpacing"},
    "commuters": {"on_pace"},
    "winter-sun": {"on_pace"},
}


def examples():
    current = Campaign.objects.exclude(status=Status.ARCHIVED).filter(external_id__startswith="demo/")
    return {example_of(campaign.external_id).slug: campaign for campaign in current}


def assert_looks_right(now):
    campaigns = examples()
    health = {standing.campaign_id: standing.health for standing in standings(now=now)}
    assert len(campaigns) == len(EXAMPLES)
    shown = {slug: health[campaigns[slug].pk] for slug in SITUATIONS}
    assert {slug: state for slug, state in shown.items() if state not in SITUATIONS[slug]} == {}
    assert {campaign.cycle_seconds for campaign in campaigns.values()} == {CYCLE_SECONDS}
    assert not DayTotal.objects.filter(spend__gt=F("campaign__daily_budget")).exists()

    planned = estimate_for(standing_of(campaigns["new-year"].pk, now=now))
    assert planned.basis == "siblings" and planned.conversions > 100_000

    recent = Decision.objects.filter(campaign=campaigns["always-on"])
    assert recent.filter(cycle_start__range=(now - timedelta(days=1), now)).count() > 36
    assert now - campaigns["always-on"].lifetime.reported_until <= timedelta(seconds=CYCLE_SECONDS)

    assert campaigns["always-on"].day_totals.filter(spend__gt=400).count() >= 20
    experiment = Experiment.objects.get(closed_at=None)
    assert experiment.starts_at <= now - timedelta(days=2) and now < experiment.ends_at
    stats = IntervalStat.objects.filter(arm__experiment=experiment).values("arm").annotate(count=Count("id"))
    assert [row["count"] > 50 for row in stats] == [True] * 6
    last_day = Decision.objects.filter(cycle_start__range=(now - timedelta(days=1), now - timedelta(hours=1)))
    assert set(last_day.values_list("arm", flat=True)) == {
        None,
        *Arm.objects.filter(running=True).values_list("pk", flat=True),
    }


@pytest.mark.long
def test_the_demo_looks_right_when_new_and_after_any_stop(db, clock):
    clock.set("2026-03-09T15:20:07Z")  # New York's clocks changed yesterday, and Tokyo's day has just begun
    play_until_now()
    assert_looks_right(clock.now)
    assert Change.objects.filter(is_creation=False).count() == sum(len(example.edits) for example in EXAMPLES)

    counts = [model.objects.count() for model in (Campaign, Change, Experiment, IntervalStat)]
    play_until_now()
    assert [model.objects.count() for model in (Campaign, Change, Experiment, IntervalStat)] == counts

    update_campaign(examples()["always-on"], access=OPERATOR, via="page", daily_budget=Decimal(650))
    clock.advance(hours=5)
    play_until_now()
    assert_looks_right(clock.now)
    assert Campaign.objects.count() == len(EXAMPLES)

    clock.advance(weeks=6, hours=7)
    play_until_now()
    assert_looks_right(clock.now)
    assert Campaign.objects.filter(status=Status.ARCHIVED).count() == 5, "each ended flight has a successor"
    assert examples()["always-on"].daily_budget == 650, "a visitor's edit stands"


def test_the_history_is_the_same_whatever_ids_the_examples_get(db, clock):
    start, spends = story.beginning(clock.now), []
    for _ in range(2):
        with transaction.atomic():
            for event in story.missing_events(since=start, now=clock.now):
                if event.at <= start:
                    event.happen(start)
            spends.append(DayTotal.objects.aggregate(spend=Sum("spend"))["spend"])
            transaction.set_rollback(True)  # which gives back no id
    assert spends[0] == spends[1] > 0


@pytest.mark.parametrize("command", [["seed_demo"], ["demo_ad_server", "--url=nowhere"]])
def test_the_examples_are_kept_out_of_real_data(db, command, monkeypatch, tmp_path):
    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path))
    with pytest.raises(CommandError, match="keeps the examples out of your own data"):
        call_command(*command)
    assert not Campaign.objects.exists()
