import numpy as np
import pytest

from campaigns.simulation import Rules
from campaigns.simulation.ledger import Ledger

EVERYTHING = np.array([-np.inf])


def ledger_after(cycle, *, cycle_seconds=60, **rules):
    """Every cycle spends 10 on 8 conversions, of which 7 and 6 are prompt."""
    ledger = Ledger(bidders=1, cycle_seconds=cycle_seconds, rules=Rules(**rules))
    ledger.open_period(20)
    for name, value in {"spend": 10, "conversions": 8, "prompt_spend": 7, "prompt_conversions": 6}.items():
        ledger.book[name] = value
    for each in range(cycle + 1):
        ledger.deliver(each)
    return ledger


@pytest.mark.parametrize(("delay", "stats"), [(0, 5), (1, 4), (60, 4), (61, 3), (600, 0)])
def test_a_stat_is_known_once_its_delay_has_passed(delay, stats):
    ledger = ledger_after(5, stats_delay_seconds=delay)
    assert list(ledger.reports(5, since=EVERYTHING).start) == [60 * cycle for cycle in range(stats)]
    assert ledger.reported_spend == 10 * stats


def test_late_views_are_missing_from_a_stat_until_it_is_sent_again():
    ledger = ledger_after(3, view_seconds=15)
    reports = ledger.reports(3, since=EVERYTHING)
    assert ledger.prompt_share == 0.75
    assert (list(reports.conversions), list(reports.spend)) == ([8, 8, 6], [10, 10, 10])
    assert ledger.reported_conversions == 22


def test_views_longer_than_a_cycle_leave_several_stats_unbilled():
    ledger = ledger_after(5, cycle_seconds=6, view_seconds=15, billed_per_view=True)
    assert list(ledger.reports(5, since=EVERYTHING).spend) == [10, 10, 7, 0, 0]
    assert ledger.reported_spend == 27


def test_settled_stats_are_not_passed_again():
    assert list(ledger_after(5).reports(5, since=np.array([180.0])).start) == [180, 240]


def test_a_stat_that_arrives_after_its_period_does_not_count_toward_the_next():
    ledger = ledger_after(19, stats_delay_seconds=120)
    ledger.open_period(20)
    ledger.deliver(20)
    assert ledger.reports(20, since=EVERYTHING).spend[-1] == 10
    assert ledger.reported_spend == 0
