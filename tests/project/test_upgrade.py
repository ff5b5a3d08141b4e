"""What earlier releases stored. Commit c28b49e made the first backup, and 3d390d5 the second."""

import json
import zipfile
from decimal import Decimal
from pathlib import Path

import pytest
from django.core.management import call_command
from django.db import connection

from campaigns.models import Campaign, Creative, Decision, Experiment, Grant, Order, Pack
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.exports import Export
from campaigns.selectors.history import History
from campaigns.selectors.orders import report_of
from campaigns.selectors.standings import standing_of
from campaigns.services import alerts, fleet, grants, packing
from tests.fixtures import bid_for

pytestmark = pytest.mark.django_db(transaction=True)

BACKUP = Path(__file__).with_name("backup-format-1.zip")
SECOND_BACKUP = BACKUP.with_name("backup-format-2.zip")
ADDED_TO_BY_MIGRATIONS = {"auth_permission", "django_content_type"}


def changed_tables(backup=BACKUP):
    with zipfile.ZipFile(backup) as archive, connection.cursor() as cursor:
        for table in json.loads(archive.read("manifest.json"))["tables"]:
            name, columns = table["name"], ", ".join(f'"{column}"' for column in table["columns"])
            with cursor.copy(f"COPY {name} ({columns}) TO STDOUT") as copy:
                rows = b"".join(copy).splitlines()
            if sorted(rows) != sorted(archive.read(f"tables/{name}.tsv").splitlines()):
                yield name


def test_it_is_whole_and_goes_on_pacing(clock, client, django_user_model, tmp_path, monkeypatch, make_api):
    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path))
    clock.set("2026-06-11T00:04:00Z")
    call_command("restore", BACKUP, "--replace")
    assert set(changed_tables()) <= ADDED_TO_BY_MIGRATIONS
    call_command("check_totals")
    campaigns, api = {campaign.name: campaign for campaign in Campaign.objects.all()}, make_api()
    assert campaigns.keys() == {"Daily", "Lifetime", "Both", "Tested"}
    before = {name: Decimal(bid_for(campaign).bid) for name, campaign in campaigns.items()}

    assert clock.cycle() == 4
    for name, campaign in campaigns.items():
        decision = Decision.objects.filter(campaign=campaign, arm=None).latest("cycle_start")
        assert (decision.decided_at, decision.binding != "learning") == (clock.now, True)
        assert decision.bid == pytest.approx(before[name], rel=Decimal("0.25"))
    bids = api.get("/api/v1/bids/?source=east").json()["results"]
    assert [len(bid["arms"]) for bid in bids] == [0, 0, 0, 2]
    assert all(Decimal(each["allowance"]) > 0 for bid in bids for each in (bid, *bid["arms"]))

    alerts.sweep(now=clock.now)
    assert Alert.objects.filter(kind="suspect_spend", closed_at=None).count() == 1
    client.force_login(django_user_model.objects.get())
    pages = [f"/campaigns/{campaign.pk}/" for campaign in campaigns.values()]
    for page in [*pages, "/", "/alerts/", "/servers/", f"/experiments/{Experiment.objects.get().pk}/"]:
        assert client.get(page).status_code == 200

    # One source has not reported the end of the first day, so that day's grant must stand.
    clock.advance(minutes=20)
    grants.settle(now=clock.now)
    assert Grant.objects.filter(day="2026-06-10").exists()
    Campaign.objects.get(name="Both").source_totals.filter(source="slow").delete()
    assert grants.settle(now=clock.now) == 1


def test_its_history_is_packed_whole(clock, tmp_path, monkeypatch):
    def history():
        return [b"".join(Export(kind, OPERATOR.campaigns()).write("csv")) for kind in ("stats", "decisions")]

    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path))
    clock.set("2026-06-13T00:00:00Z")
    call_command("restore", BACKUP, "--replace")
    before, curves = history(), dict(Decision.objects.values_list("pk", "landscape"))
    packing.pack_due(now=clock.now)
    assert Decision.objects.count() < len(curves) / 2
    call_command("backup", tmp_path / "packed.zip")
    call_command("restore", tmp_path / "packed.zip", "--replace")
    decisions = History.of(Decision, Campaign.objects.values_list("pk", flat=True))[: len(curves)]
    assert (history(), {each.pk: each.landscape for each in decisions}) == (before, curves)
    call_command("check_totals")


def test_the_second_release_is_whole_and_its_undated_holds_stay_held(
    clock, client, django_user_model, tmp_path, monkeypatch
):
    """Dead servers hold 100 of the order in May, 20 of a campaign that then left it, and 100 of 200."""

    def held():
        accounts = report_of(Order.objects.get(), now=clock.now).accounts
        return [account.held for account in accounts], standing_of(both.pk, now=clock.now).earlier

    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path))
    clock.set("2026-06-02T04:00:00Z")
    call_command("restore", SECOND_BACKUP, "--replace")
    assert set(changed_tables(SECOND_BACKUP)) <= ADDED_TO_BY_MIGRATIONS
    call_command("check_totals")
    steady, both = (Campaign.objects.get(name=name) for name in ("Steady", "Both"))
    assert (Creative.objects.count(), Pack.objects.count()) == (2, 2)
    assert all((each.name, each.categories) == (each.shape, []) for each in Creative.objects.all())
    assert len(History.of(Decision, [steady.pk])[:100]) > Decision.objects.filter(campaign=steady).count()
    (may, june), earlier = held()
    assert may + june >= 120 and earlier >= 100

    before = Decimal(bid_for(steady).bid)
    for _ in range(2):
        clock.cycle(minutes=30)
        grants.settle(now=clock.now)
    assert held() == ([100, 20], 100)
    assert Decimal(bid_for(steady).bid) == pytest.approx(before, rel=Decimal("0.5"))
    client.force_login(django_user_model.objects.get())
    for page in (f"/campaigns/{both.pk}/", f"/orders/{steady.order_id}/"):
        assert "in doubt, from earlier days" in client.get(page).text

    fleet.settle(["may", "dead", ""], access=OPERATOR, now=clock.now)
    assert held() == ([0, 0], 0)
