"""Packing must change nothing that a user can see or do."""

import random
from datetime import timedelta
from decimal import Decimal

import pytest
from django.db import IntegrityError, connection

from campaigns.errors import Refused
from campaigns.models import Decision, IntervalStat, LifetimeTotal, Pack, packs, sql
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.exports import Export
from campaigns.selectors.history import History
from campaigns.services import indexes, packing, retention
from campaigns.services.ingest.audit import mismatches
from tests import splitting
from tests.fixtures import report, stat_of
from tests.services.market import serve
from tests.web.pages import text_of

NOON = "2026-06-10T12:00:00Z"


@pytest.fixture
def campaign(clock, make_campaign, make_advertiser, monkeypatch):
    """Three hours from noon yesterday, the last two in an experiment. Then the stats that stay rows."""
    campaign = make_campaign(advertiser=make_advertiser(timezone="Asia/Kolkata"), cycle_seconds=600)
    serve(campaign, clock, 6)
    splitting.start(campaign, duration=timedelta(days=1))
    splitting.serve(clock, campaign, hours=2)
    report(
        stat_of(campaign, start="2026-06-10T12:10:00.000001Z", seconds=6000, source='東京 "1" \\'),
        stat_of(campaign, start=NOON, source="dear", spend="12345678.123456789"),
    )
    clock.set("2026-06-11T17:20:00Z")
    latest = (clock.now - timedelta(seconds=n + 1) for n in range(packing.KEPT_STATS))
    nothing = dict.fromkeys(IntervalStat.COUNTS, 0)
    report(*(stat_of(campaign, start=start, seconds=1, source="now", **nothing) for start in latest))
    return campaign


def everything(campaign):
    return [
        [getattr(record, name) for name in packs.fields_of(model)]
        for model in Pack.KINDS
        for record in History.of(model, [campaign.pk])[:10_000]
    ]


def old_rows(campaign, clock):
    return campaign.stats.filter(start__lt=clock.now - timedelta(days=1)).count()


def test_every_field_and_every_answer_is_the_same(campaign, clock, api, admin_client):
    base = f"/api/v1/campaigns/{campaign.pk}"
    arm = campaign.arms.first().pk
    old = "until=2026-06-11T00:00:00Z"
    decisions = list(campaign.decisions.filter(arm=None).values_list("pk", flat=True)[:8])

    def pages_of(route):
        while route:
            answer = api.get(route)
            assert answer.status_code == 200, answer.json()
            yield answer.json()
            route = answer.json().get("next")

    def seen():
        lists = [
            f"stats/?{old}&limit=7",
            f"stats/?{old}&since=2026-06-10T12:25:00Z&source=dear",
            "stats/?suspect=true",
            "decisions/?limit=5",
            f"decisions/?arm={arm}&since=2026-06-10T13:15:00Z",
            *(f"landscape/?decision={pk}" for pk in decisions),
        ]
        return (
            everything(campaign),
            [list(pages_of(f"{base}/{route}")) for route in lists],
            [b"".join(Export(kind, OPERATOR.campaigns()).write("csv")) for kind in ("stats", "decisions")],
            text_of(admin_client.get(f"/campaigns/{campaign.pk}/?range=flight&decision={decisions[1]}")),
        )

    before = seen()
    packing.pack_due(now=clock.now)
    assert (old_rows(campaign, clock), campaign.decisions.filter(arm=None).count()) == (0, 4)
    assert seen() == before
    assert mismatches(campaign.pk) == []


def test_a_step_takes_one_hour_and_the_rest_can_be_read_meanwhile(campaign, clock):
    before, counts = everything(campaign), []
    while packing.pack_step([campaign.pk], horizon=clock.now - timedelta(days=1, minutes=20)):
        counts.append(old_rows(campaign, clock))
        assert everything(campaign) == before
    assert counts[:3] == [24, 12, 0]


def test_a_packed_stat_counts_once_can_be_corrected_and_refuses_an_overlap(campaign, clock):
    packing.pack_due(now=clock.now)
    stat, count = stat_of(campaign, start=NOON, source="dear"), len(everything(campaign))
    spend = LifetimeTotal.objects.get().spend
    with pytest.raises(Refused, match="verlap"):
        report(stat_of(campaign, start="2026-06-10T13:30:00Z", source='東京 "1" \\'))
    assert report(stat).replaced == 1
    for _ in range(2):
        clock.advance(hours=1)
        packing.pack_due(now=clock.now)
        assert old_rows(campaign, clock) == 0
        assert report(stat).unchanged == 1
    assert LifetimeTotal.objects.get().spend == spend - Decimal("12345675.123456789")
    assert (len(everything(campaign)), mismatches(campaign.pk)) == (count, [])


def test_retention_leaves_the_same_whether_or_not_it_was_packed(campaign, clock, settings):
    settings.RETENTION_DAYS = 1
    with connection.cursor() as cursor:
        cursor.execute("SAVEPOINT unpacked")
        retention.roll_up(now=clock.now)
        expected = everything(campaign)
        cursor.execute("ROLLBACK TO unpacked")
    packing.pack_due(now=clock.now)
    retention.roll_up(now=clock.now)
    assert (everything(campaign), Pack.objects.count()) == (expected, 0)


@pytest.mark.parametrize("seed", range(20))
def test_any_curves_come_back_byte_for_byte(seed):
    rng = random.Random(seed)
    curves = [rng.randbytes(rng.choice([0, 1, 7, 200, 201])) for _ in range(rng.randint(1, 6))]
    packed = packs.pack(f'{{"{packs.CURVE_SIZES}": {[len(each) for each in curves]}}}', curves)
    assert packs.unpack(Decision, packed, [packs.CURVES]) == [(each,) for each in curves]


def test_a_field_added_later_has_its_default_and_an_unknown_format_is_refused():
    packed = packs.pack('{"id": [1, 2]}')
    assert packs.unpack(IntervalStat, packed, ["id", "suspect"]) == [(1, False), (2, False)]
    with pytest.raises(ValueError, match="format"):
        packs.unpack(IntervalStat, b"\2" + packed[1:], ["id"])


@pytest.mark.django_db(transaction=True)
def test_thinned_indexes_are_rebuilt_and_a_stopped_rebuild_is_cleared(make_campaign, clock, monkeypatch):
    def sizes():
        query = "SELECT pg_relation_size(indexrelid) FROM pg_index WHERE indrelid = %s::text::regclass"
        return [size for (size,) in sql.fetch(query, ["campaigns_decision"])]

    first = vars(make_campaign().decisions.get())
    copied = {name: first[name] for name in packs.fields_of(Decision) if name != "id"}
    moments = (clock.now + timedelta(minutes=n + 1) for n in range(3000))
    Decision.objects.bulk_create(Decision(**copied | {"cycle_start": moment}) for moment in moments)
    with pytest.raises(IntegrityError):
        sql.execute("CREATE UNIQUE INDEX CONCURRENTLY decision_ccnew ON campaigns_decision (bid)")
    packing.pack_due(now=clock.now + timedelta(days=4))
    sql.execute("VACUUM ANALYZE campaigns_decision")
    before = sizes()
    monkeypatch.setattr(indexes, "LEAST_BYTES", 0)
    indexes.rebuild_thinned()
    assert (len(before), len(sizes()), sum(sizes()) < sum(before) / 4) == (3, 2, True)
