"""The whole main path: a log, the reference client, the web server, beat and a worker."""

import json
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import numpy as np
import pytest

from campaigns.simulation import Market
from tests.plugins.stack import wait_for

pytestmark = [pytest.mark.stack, pytest.mark.long]

CASES = {
    "awareness": ("--objective", "awareness", "--budget", 80),
    "capped": ("--objective", "awareness", "--budget", 200, "--cost-cap", 0.006),
    "video": ("--budget", 80),
}


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    auctions = Market(auctions_per_day=40_000).draw(7)
    path = tmp_path_factory.mktemp("replay") / "auctions.csv"
    np.savetxt(
        path, np.c_[auctions.price * 1000, auctions.rate], "%.4f", ",", header="price_cpm,rate", comments=""
    )
    return path


@pytest.fixture(scope="module")
def key(stack):
    return stack.key()


@pytest.fixture(scope="module")
def results(stack, log, key):
    """Twenty cycles from no initial bid, so the bounds are far looser than a full flight's."""

    def run(options):
        replay = stack.run(
            "replay", log, "--url", stack.url, "--key", key, "--seconds=40", "--json=-", *options
        )
        return json.loads(replay.stdout)

    wait_for(stack.is_pacing)
    with ThreadPoolExecutor(len(CASES)) as pool:
        return dict(zip(CASES, pool.map(run, CASES.values()), strict=True))


@pytest.mark.parametrize("case", CASES)
def test_the_service_counts_what_was_sold_and_never_overspends(results, case):
    assert results[case]["totals_match"]
    assert Decimal(results[case]["spend"]) <= Decimal(results[case]["budget"])


@pytest.mark.parametrize(("case", "objective"), [("awareness", "awareness"), ("video", "video_views")])
def test_maximum_delivery_spends_its_budget_well(results, case, objective):
    assert results[case]["objective"] == objective
    assert results[case]["spend_share"] > 0.85
    assert 0.7 < results[case]["value_share"] <= 1


def test_a_binding_cap_is_kept(results):
    assert results["capped"]["best_constant_bid"]["spend"] < 0.8 * 200
    assert results["capped"]["cap_share"] < 1.03
    assert results["capped"]["value_share"] > 0.6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--key", "bp_wrong"), "401: This API key is not known"),
        (("--cycle-seconds", 1), "cycle_seconds"),
    ],
)
def test_the_services_refusal_is_one_line(stack, log, key, options, message):
    run = stack.run("replay", log, "--url", stack.url, "--key", key, "--budget=5", *options, check=False)
    assert (run.returncode, len(run.stderr.splitlines())) == (1, 1)
    assert message in run.stderr
