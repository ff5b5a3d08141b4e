from datetime import timedelta
from decimal import Decimal
from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from django.db.models import F

from campaigns.errors import Refused
from campaigns.models import DayTotal, HourTotal, IntervalStat, LifetimeTotal
from campaigns.services import retention
from tests.fixtures import report, stat_of
from tests.services.market import serve


@pytest.fixture
def campaign(clock, make_campaign, make_advertiser, settings):
    """Four hours of history from 12:00, of which the first three are past retention."""
    settings.RETENTION_DAYS = 2
    campaign = make_campaign(advertiser=make_advertiser(timezone="Asia/Kolkata"), cycle_seconds=900)
    serve(campaign, clock, 16)
    report(stat_of(campaign, start="2026-06-10T14:10:00Z", seconds=6000, source="straddler"))
    clock.set("2026-06-12T15:20:00Z")
    return campaign


def totals():
    return [list(model.objects.order_by("pk").values()) for model in (HourTotal, DayTotal)]


def check_totals():
    output = StringIO()
    call_command("check_totals", stdout=output)
    return output.getvalue()


def test_old_detail_rolls_up_to_hours_and_the_totals_stand(campaign, clock):
    before = totals()
    retention.roll_up(now=clock.now)
    kept = [
        f"{start:%H:%M}" for start in campaign.decisions.order_by("id").values_list("cycle_start", flat=True)
    ]
    assert kept == ["12:45", "13:45", "14:45", "15:00", "15:15", "15:30", "15:45", "16:00"]
    assert campaign.stats.count() == 5
    assert totals() == before
    assert "Totals equal the stats" in check_totals()


def test_a_step_takes_one_hour_of_a_campaign(campaign, clock):
    counts = []
    while retention.roll_up_step(now=clock.now):
        counts.append(campaign.stats.count())
    assert counts == [13, 9, 5]


def test_a_rolled_up_stat_cannot_count_again_even_if_retention_is_lengthened(campaign, clock, settings):
    retention.roll_up(now=clock.now)
    settings.RETENTION_DAYS = 30
    with pytest.raises(Refused, match="Too old"):
        report(stat_of(campaign, start=clock.now - timedelta(days=2, hours=3, minutes=20), seconds=900))


@pytest.mark.parametrize("model", [IntervalStat, HourTotal, DayTotal, LifetimeTotal])
def test_check_totals_finds_a_wrong_last_digit(campaign, model):
    assert "Campaigns checked: 1" in check_totals()
    model.objects.update(spend=F("spend") + Decimal("1e-9"))
    with pytest.raises(CommandError, match="differ from the stats in 1 of 1"):
        check_totals()
