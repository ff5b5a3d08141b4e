import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal
from threading import Barrier

import pytest
from django.db import connection
from django.db.models import Count, Sum

from campaigns.errors import Refused
from campaigns.models import Decision, IntervalStat, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services import pacing
from campaigns.services.campaigns import Edit, update_campaigns
from campaigns.services.ingest.audit import mismatches
from tests.fixtures import bid_for, report, stat_of

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("clock")]


def at_once(*jobs):
    barrier = Barrier(len(jobs))

    def run(job):
        try:
            connection.ensure_connection()
            barrier.wait(30)
            return job()
        except Refused as refusal:
            return refusal
        finally:
            connection.close()

    with ThreadPoolExecutor(len(jobs)) as pool:
        return list(pool.map(run, jobs))


def test_a_batch_sent_by_several_threads_at_once_counts_once(make_campaign):
    campaigns = [make_campaign() for _ in range(5)]
    batch = [stat_of(campaign) for campaign in campaigns]
    receipts = at_once(*[lambda: report(*batch), lambda: report(*reversed(batch))] * 2)
    assert sorted(receipt.created for receipt in receipts) == [0, 0, 0, 5]
    assert [bid_for(campaign).spent for campaign in campaigns] == ["3"] * 5


def test_of_two_overlapping_spans_sent_at_once_one_is_refused(campaign):
    results = at_once(lambda: report(stat_of(campaign)), lambda: report(stat_of(campaign, seconds=90)))
    assert sum(isinstance(result, Refused) for result in results) == 1
    assert bid_for(campaign).spent == "3"


def test_totals_stay_exact_while_stats_corrections_edits_and_cycles_race(make_campaign, clock):
    campaigns = [make_campaign(daily_budget=Decimal(10_000)) for _ in range(4)]

    def send(seed):
        rng = random.Random(seed)
        for _ in range(15):
            start = clock.now - timedelta(minutes=25 * rng.randint(1, 6))
            spend = str(Decimal(rng.randrange(4 * 10**9)).scaleb(-9))
            report(*(stat_of(c, start=start, seconds=1500, spend=spend) for c in rng.sample(campaigns, 3)))

    def edit():
        for step in range(5):
            edits = [Edit(c.pk, {"daily_budget": Decimal(9000 + step)}) for c in reversed(campaigns)]
            update_campaigns(edits, access=OPERATOR, via=Via.API)

    results = at_once(*(lambda seed=seed: send(seed) for seed in range(3)), edit, pacing.tick)
    assert not any(isinstance(result, Refused) for result in results)
    for campaign in campaigns:
        summed = IntervalStat.objects.filter(campaign=campaign).aggregate(sum=Sum("spend"))["sum"]
        assert Decimal(bid_for(campaign).spent) == summed
        assert mismatches(campaign.pk) == []


def test_several_workers_decide_each_cycle_once(make_campaign, clock, monkeypatch):
    monkeypatch.setattr(pacing, "BATCH_SIZE", 2)
    for _ in range(9):
        make_campaign()
    clock.advance(seconds=60)
    assert sum(at_once(pacing.tick, pacing.tick, pacing.tick)) == 9
    assert set(Decision.objects.values("campaign").annotate(n=Count("id")).values_list("n", flat=True)) == {2}
