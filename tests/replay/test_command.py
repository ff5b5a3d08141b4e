"""What `replay` refuses before it calls the service, and what it makes of a flight."""

import json
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command

from campaigns.replay import flight
from campaigns.replay.exchange import Sales
from campaigns.replay.result import Result
from campaigns.simulation import Optimum
from tests.fixtures import report, stat_of


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BRANDPACING_KEY", "bp_unused")
    monkeypatch.setattr(flight, "MOST_AUCTIONS_PER_SECOND", 2)
    (tmp_path / "log.csv").write_text("price_cpm\n4\n5\n6\n")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("log.csv --budget 0", "not an amount above zero"),
        ("log.csv --budget nan", "not an amount above zero"),
        ("log.csv --budget 1,5", "not an amount above zero"),
        ("log.csv --budget 1 --seconds 0", "not a whole number"),
        ("log.csv --budget 1 --seconds 1", "needs --seconds 2 or more"),
        ("log.csv --budget 1 --cost-cap 0.001", "No bid wins anything"),
        ("log.csv --budget 1 --json log.csv", "would overwrite the log"),
        ("log.csv --budget 1", "is not an address"),
        ("gone.csv --budget 1", "gone.csv"),
    ],
)
def test_bad_input_is_refused_with_its_cause(log, arguments, message):
    with pytest.raises(CommandError, match=message):
        call_command("replay", "--url=nowhere", *arguments.split())


def test_a_key_is_needed(log, monkeypatch):
    monkeypatch.delenv("BRANDPACING_KEY")
    with pytest.raises(CommandError, match="Give --key"):
        call_command("replay", "log.csv", "--budget=1", "--url=nowhere")


def result(**changes):
    values = {
        "campaign": 7,
        "objective": "awareness",
        "currency": "USD",
        "budget": Decimal(10),
        "cost_cap": Decimal("0.005"),
        "sales": Sales(requests=5000, impressions=2000, spend=Decimal(9), conversions=2000, value=2000),
        "best": Optimum(bid=0.008, value=2500),
        "lag_seconds": 0,
        "differences": [],
    }
    return Result(**values | changes)


def test_the_result_is_told_in_the_managers_units():
    assert result().as_text().splitlines()[1:4] == [
        "Spend     $9.00 of $10.00, 90.0%",
        "Cost      $4.50 CPM, 90.0% of the cap of $5.00 CPM",
        "Value     2,000 impressions, 80.0% of the 2,500 that the best constant bid ($8.00 CPM) wins",
    ]


def test_a_flight_that_won_nothing_has_no_cost():
    nothing = result(sales=Sales(requests=5))
    assert "Cost      no impressions" in nothing.as_text()
    assert json.loads(nothing.as_json()).items() >= {"cost": None, "cap_share": None, "spend": "0"}.items()


def test_totals_that_differ_in_the_last_digit_are_noticed(api, clock, campaign):
    class InProcess:
        def request(self, method, route):
            return api.get(f"/api/v1/{route}")

        def rows(self, route):
            return self.request("GET", route).data["results"]

    report(stat_of(campaign))
    sales = Sales(requests=100_000, impressions=1000, spend=Decimal(3), conversions=1000)
    assert flight._differences(InProcess(), campaign.pk, sales) == []
    sales.spend += Decimal("1e-9")
    assert len(flight._differences(InProcess(), campaign.pk, sales)) == 2
