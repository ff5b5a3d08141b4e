from pathlib import Path

import numpy as np
import pytest

from campaigns.engine import Landscape, pack_memory, settled_until, unpack_memory
from tests.engine.bench import MIDNIGHT, Bench, log_normal, stat


@pytest.fixture(scope="module")
def bench():
    bench = Bench({"initial_bid": 0.008})
    bench.run(30)
    return bench


def test_memory_comes_back_exactly_as_it_was_stored(bench):
    packed = pack_memory(bench.memory)
    assert len(packed[0]) < 2000  # PostgreSQL keeps a longer row in a table of its own
    assert unpack_memory(packed).tobytes() == bench.memory.tobytes()


def test_a_missing_or_foreign_memory_is_blank(bench):
    (good,) = pack_memory(bench.memory)
    memory = unpack_memory([None, b"", b"\xff" + good[1:], good[:-1], memoryview(good)])
    assert np.isinf(settled_until(memory)).tolist() == [True, True, True, True, False]


def test_the_curves_follow_the_market_across_the_bids_seen(bench):
    landscape, bids = bench.last.landscape, np.array([[0.005, 0.006, 0.008]])
    win_rate, spend = log_normal(bids)
    assert landscape.spend_at(bids) == pytest.approx(spend, rel=0.05)
    assert landscape.conversions_at(bids) == pytest.approx(win_rate, rel=0.05)
    assert landscape.cost_at(bids) == pytest.approx(spend / win_rate, rel=0.05)
    assert landscape.spend_at(np.zeros((1, 1))) == 0


def test_stored_curves_and_points_are_the_fitted_ones(bench):
    fitted, bids = bench.last.landscape, np.geomspace(0.001, 0.1, 20)[None]
    assert len(fitted.pack()[0]) < 400
    stored = Landscape.unpack(fitted.pack())
    assert stored.spend_at(bids) == pytest.approx(fitted.spend_at(bids), rel=0.002)
    points = stored.observed(0)
    assert len(points.bid) > 1
    assert points.spend == pytest.approx(log_normal(points.bid)[1], rel=0.02)


def test_there_are_no_points_before_the_first_report():
    assert Landscape.unpack(Bench().ask()[0].landscape.pack()).observed(0).bid.size == 0


def test_curves_in_another_format_are_refused(bench):
    with pytest.raises(ValueError, match="format"):
        Landscape.unpack([b"\xff" + bench.last.landscape.pack()[0][1:]])


def test_a_campaign_goes_on_from_the_memory_that_release_0_1_stored():
    """The file is that release's memory of `Bench()` after 40 cycles."""
    memory = unpack_memory([Path(__file__).with_name("memory-format-3.bin").read_bytes()])
    now = MIDNIGHT + 40 * 600
    stats = [stat(start, start + 600, 0.005, 1200) for start in np.arange(MIDNIGHT, now, 600)]
    bench = Bench(now=now, memory=memory, stats=stats)
    assert settled_until(memory) == [now - 9 * 600]
    assert bench.run(20) == pytest.approx(100 / 144, rel=0.02)
    # What it had absorbed is still behind the curves: the stats alone have 29 cycles.
    assert bench.last.landscape.pool_auctions.sum() > 30 * 1200
