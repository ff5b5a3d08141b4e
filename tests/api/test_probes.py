import json
import math
import re
import shutil
import subprocess
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from unittest.mock import Mock

import pytest
from django.db import OperationalError
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from campaigns.api import observing, probes
from campaigns.models import ApiKey, sql
from campaigns.models.alerts import AlertKind
from campaigns.selectors.holds import holds_of
from campaigns.selectors.standings import standing_of
from campaigns.services import alerts
from campaigns.services.request_counts import RequestTally
from tests.access.rules import RULES
from tests.fixtures import report, stat_of

pytestmark = pytest.mark.usefixtures("clock")


def scrape(api):
    answer = api.get("/metrics", headers={"Accept": "application/openmetrics-text;version=1.0.0"})
    assert answer["Content-Type"].startswith("text/plain; version=0.0.4")
    return {
        " ".join([sample.name.removeprefix("brandpacing_"), *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(answer.text)
        for sample in family.samples
    }


def test_healthz_needs_no_key_and_no_database(client):
    assert client.get("/healthz").json() == {"status": "ok"}


def test_readyz_reports_stalled_pacing_but_stays_ready(client, db, clock):
    assert client.get("/readyz").json() == {"status": "ok", "pacing": "stalled", "tick_age_seconds": None}
    clock.cycle()
    assert client.get("/readyz").json()["pacing"] == "running"
    clock.advance(seconds=31)
    answer = client.get("/readyz")
    assert (answer.status_code, answer.json()["pacing"]) == (200, "stalled")


def test_readyz_fails_without_the_database(client, monkeypatch):
    monkeypatch.setattr(probes, "tick_age", Mock(side_effect=OperationalError))
    assert client.get("/readyz").status_code == 503


def test_metrics_show_a_loop_that_has_stopped(api, campaign, clock):
    assert scrape(api)["tick_age_seconds"] == math.inf
    clock.cycle()
    assert scrape(api)["cycle_lag_seconds"] == 0
    clock.advance(seconds=100)
    metrics = scrape(api)
    assert (metrics["tick_age_seconds"], metrics["cycle_lag_seconds"]) == (100, 40)


def test_the_ingest_counter_counts_corrections_but_not_repeats(api, campaign):
    report(stat_of(campaign), stat_of(campaign, source="b"))
    report(stat_of(campaign), stat_of(campaign, source="b", spend="2"))
    assert scrape(api)["stats_ingested_total"] == 3


def test_metrics_cover_only_the_keys_advertiser(api, make_api, make_advertiser, campaign, clock):
    report(stat_of(campaign, spend="3000"))
    alerts.sweep(now=clock.now)
    clock.advance(seconds=100)
    everything = scrape(api)
    assert everything["campaigns budget_spent"] == everything["open_alerts suspect_spend"] == 1
    rivals = scrape(make_api("read", make_advertiser("Rival")))
    assert rivals.keys() == {name for name in everything if "USD" not in name}
    assert {name for name, value in rivals.items() if value} == {"tick_age_seconds"}


def test_metrics_give_each_advertisers_pace_and_held_money_and_each_servers_silence(
    api, make_campaign, clock
):
    campaign = make_campaign(lifetime_budget=Decimal(5000), ends_at=clock.now + timedelta(days=9))
    make_campaign(status="paused")
    [bid] = api.get(f"/api/v1/bids/?campaign={campaign.pk}&source=east&session=1").json()["results"]
    api.get("/api/v1/bids/?source=west&session=1")
    api.post("/api/v1/allowances/", {"source": "west", "session": "1", "leaving": True}, format="json")
    clock.advance(seconds=60)
    report(stat_of(campaign, source="east", spend="0.01"))
    clock.cycle(seconds=540)
    metrics, whose = scrape(api), f"{campaign.advertiser_id} USD"
    standing = standing_of(campaign.pk, now=clock.now)
    held = sum(hold.amount for hold in holds_of({campaign.pk: standing.hour.day}))
    assert (metrics[f"spent {whose} day"], metrics[f"budget {whose} day"]) == (0.01, 100)
    assert metrics[f"planned_spend {whose} day"] == pytest.approx(float(standing.planned_spend))
    assert metrics[f"money_held {whose} today"] == pytest.approx(float(held))
    assert standing.planned_spend > 0 < Decimal(bid["allowance"]) and held > 0
    assert {name: value for name, value in metrics.items() if "silence" in name} == {
        "server_silence_seconds east": 600
    }
    clock.cycle(days=1)
    assert scrape(api)[f"money_held {whose} earlier"] > 0


def test_requests_are_counted_by_route_and_never_by_path(api, campaign, monkeypatch):
    monkeypatch.setattr(observing, "tally", tally := RequestTally())
    for number in range(3):
        api.get("/api/v1/bids/")
        api.get(f"/api/v1/campaigns/{campaign.pk + 1 + number}/")
        api.generic(f"ODD{number}", f"/nowhere/{number}")
        with monkeypatch.context() as outage:
            if not number:
                outage.setattr(sql, "upsert", Mock(side_effect=OperationalError))
            tally.store()
    tally.count(route="api:bids", method="GET", status=503, seconds=60)
    tally.store()
    metrics = scrape(api)
    assert {name: value for name, value in metrics.items() if name.startswith("requests")} == {
        "requests_total GET api:bids 200": 3,
        "requests_total GET api:bids 503": 1,
        "requests_total GET api:campaign-detail 404": 3,
        "requests_total other other 404": 3,
    }
    assert [metrics[f"request_seconds_bucket {limit} api:bids"] for limit in ("10.0", "+Inf")] == [3, 4]
    assert metrics["request_seconds_sum api:bids"] > 60


def test_a_refusal_is_one_line_with_the_keys_name_the_source_and_the_reason(api, campaign, caplog):
    def logged(*call, **options):
        caplog.clear()
        api.generic(*call, content_type="application/json", **options)
        [record] = caplog.records
        assert "\n" not in record.getMessage()
        return record.status, record.key, record.source, record.reason

    batch = json.dumps([stat_of(campaign, source='east\n"1"', impressions=-1)] * 50)
    *who, reason = logged("POST", "/api/v1/stats/", batch, headers={"Accept-Encoding": "gzip"})
    assert who == [400, "test", 'east\n"1"'] and "impressions" in reason
    ApiKey.objects.update(revoked_at=timezone.now())
    assert logged("POST", "/api/v1/stats/", batch) == (401, "test", 'east\n"1"', "This API key was revoked.")
    assert logged("GET", "/api/v1/bids/?source=west")[:3] == (401, "test", "west")
    assert "bp_" not in caplog.text


@pytest.mark.skipif(not shutil.which("promtool"), reason="promtool is not on PATH")
def test_the_alert_rules_pass_their_tests_and_name_only_what_is_exported(api):
    folder = Path(__file__).parents[2] / "monitoring"
    for command in (["check", "rules", "rules.yml"], ["test", "rules", "rules.test.yml"]):
        subprocess.run(["promtool", *command], cwd=folder, check=True)
    rules, exported = (folder / "rules.yml").read_text(), api.get("/metrics").text
    for name in re.findall(r"brandpacing_\w+", rules):
        assert f"# TYPE {name.removesuffix('_bucket')} " in exported
    for kinds in re.findall(r'kind=~"(.*?)"', rules):
        assert set(kinds.split("|")) <= set(AlertKind.values)
    for routes in re.findall(r'route=~?"(.*?)"', rules):
        assert set(routes.split("|")) <= set(RULES)
