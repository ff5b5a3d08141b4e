import numpy as np
import pytest

from campaigns.simulation import Rules
from campaigns.simulation.ledger import Logbook

EVERYTHING = np.array([-np.inf])


def logbook_after(cycle, *, cycle_seconds=60, **rules):
    """Every cycle spends 10 on 8 conversions, of which 7 and 6 are prompt."""
    logbook = Logbook(bidders=1, cycle_seconds=cycle_seconds, rules=Rules(**rules))
    logbook.open_period(20)
    for name, value in {"spend": 10, "conversions": 8, "prompt_spend": 7, "prompt_conversions": 6}.items():
        logbook.book[name] = value
    for each in range(cycle + 1):
        logbook.deliver(each)
    return logbook


@pytest.mark.parametrize(("delay", "stats"), [(0, 5), (1, 4), (60, 4), (61, 3), (600, 0)])
def test_a_stat_is_known_once_its_delay_has_passed(delay, stats):
    logbook = logbook_after(5, stats_delay_seconds=delay)
    assert list(logbook.reports(5, since=EVERYTHING).start) == [60 * cycle for cycle in range(stats)]
    assert logbook.reported_spend == 10 * stats


def test_late_views_are_missing_from_a_stat_until_it_is_sent_again():
    logbook = logbook_after(3, view_seconds=15)
    reports = logbook.reports(3, since=EVERYTHING)
    assert logbook.prompt_fraction == 0.75
    assert (list(reports.conversions), list(reports.spend)) == ([8, 8, 6], [10, 10, 10])
    assert logbook.reported_conversions == 22


def test_views_longer_than_a_cycle_leave_several_stats_unbilled():
    logbook = logbook_after(5, cycle_seconds=6, view_seconds=15, billed_per_view=True)
    assert list(logbook.reports(5, since=EVERYTHING).spend) == [10, 10, 7, 0, 0]
    assert logbook.reported_spend == 27


def test_settled_stats_are_not_passed_again():
    assert list(logbook_after(5).reports(5, since=np.array([180.0])).start) == [180, 240]


def test_a_stat_that_arrives_after_its_period_does_not_count_toward_the_next():
    logbook = logbook_after(19, stats_delay_seconds=120)
    logbook.open_period(20)
    logbook.deliver(20)
    assert logbook.reports(20, since=EVERYTHING).spend[-1] == 10
    assert logbook.reported_spend == 0
