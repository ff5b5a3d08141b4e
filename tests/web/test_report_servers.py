"""A report by ad server claims only what the stats say."""

from datetime import timedelta
from decimal import Decimal

import pytest

from campaigns.models import Pack
from campaigns.selectors.reports import sources
from campaigns.services import packing, retention
from tests.fixtures import report, stat_of


@pytest.fixture
def bought(clock, make_campaign):
    """Two servers buy for one campaign, and one of them alone for another."""
    clock.set("2026-06-08T00:00Z")
    shared, own = make_campaign(objective="video_views"), make_campaign()
    clock.set("2026-06-10T12:00Z")
    report(
        stat_of(shared, source="east", start="2026-06-08T10:00Z", spend="2"),
        stat_of(shared, source="east", start="2026-06-09T10:00Z", spend="3"),
        stat_of(shared, source="west", start="2026-06-08T23:00Z", seconds=3 * 3600, spend="10"),
        stat_of(shared, source="west", start="2026-06-10T11:00Z", spend="7"),
        stat_of(own, source="east", start="2026-06-09T10:00Z", spend="1"),
    )


@pytest.fixture
def ask(api, bought):
    return lambda day, by="server": api.get("/api/v1/reports/", {"by": by, "since": day, "until": day})


def brief(found):
    return {
        row["source"]: (row["figures"]["spend"], row["before"] and row["before"]["spend"])
        for row in found["results"]
    }


@pytest.mark.parametrize("is_packed", [False, True])
def test_the_servers_add_up_to_the_total_across_a_midnight(ask, clock, monkeypatch, is_packed):
    if is_packed:
        monkeypatch.setattr(packing, "KEPT_STATS", 1)
        packing.pack_due(now=clock.now)
        assert Pack.objects.filter(kind="stats").exists()
    found = ask("2026-06-09").json()
    assert brief(found) == {"east": ("4", "2"), "west": ("6.666666667", "3.333333333")}
    [total] = ask("2026-06-09", by="day").json()["totals"]
    assert found["totals"] == [total]
    for name in ("spend", "impressions", "views"):
        parts = [Decimal(str(row["figures"][name])) for row in found["results"]]
        assert sum(parts) == Decimal(str(total["figures"][name]))
    assert [row["figures"]["budget"] for row in (*found["results"], total)] == [None, None, "200"]


def test_an_unfinished_day_is_compared_with_as_much_of_the_day_before(ask, clock):
    clock.set("2026-06-09T09:00Z")
    assert brief(ask("2026-06-09").json())["east"][1] == "0"


def test_days_whose_stats_are_gone_belong_to_no_server_unless_it_was_the_only_one(
    ask, clock, settings, client, admin_user
):
    clock.set("2026-06-09T00:00Z")
    clock.set(clock.now + timedelta(days=settings.RETENTION_DAYS))
    assert brief(ask("2026-06-09").json()) == {"east": ("4", None), "west": ("6.666666667", None)}
    clock.advance(days=5)
    retention.roll_up(now=clock.now)
    found = ask("2026-06-09").json()
    assert brief(found) == {"east": ("1", None), None: ("9.666666667", None)}
    assert {change for row in found["results"] for change in row["change"].values()} == {None}
    client.force_login(admin_user)
    page = client.get("/reports/?by=server&since=2026-06-09&until=2026-06-09")
    assert "Not known" in page.text
    assert "too old to say" in page.text


def test_too_many_stats_are_refused_at_once(ask, monkeypatch, admin_client):
    monkeypatch.setattr(sources, "MOST_STATS", 2)
    assert ask("2026-06-09").status_code == 400
    assert "Choose fewer days" in admin_client.get("/reports/?by=server&range=yesterday").text
