import math
from unittest.mock import Mock

import pytest
from django.db import OperationalError
from prometheus_client.parser import text_string_to_metric_families

from campaigns.api import probes
from campaigns.services import alerts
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
    assert rivals.keys() == everything.keys()
    assert {name for name, value in rivals.items() if value} == {"tick_age_seconds"}
