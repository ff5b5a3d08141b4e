"""Servers that share nothing."""

from datetime import timedelta
from decimal import Decimal
from itertools import pairwise

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from campaigns.client import ApiError
from campaigns.client.counter import LocalCounter
from campaigns.models import AdServer, PacingState, Pool, SourceTotal
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.standings import standing_of
from campaigns.services import alerts, decisions, fleet, grants
from tests.client.serving import BID, crash, edit, spent, win
from tests.fixtures import report, stat_of


def settle(*clients):
    for client in clients * 3:
        client.sync()


def until_dry(campaign, *clients):
    total = 0
    while settle(*clients) or (won := sum(win(client, campaign) for client in clients)):
        total += won
    return total


@pytest.fixture
def flight(make_campaign, clock):
    """Its ceiling is its whole budget, which buys forty impressions."""
    ends_at = clock.now + timedelta(hours=1)
    terms = {"daily_budget": None, "lifetime_budget": 40 * BID, "max_bid": BID, "delivery": "asap"}
    return make_campaign(ends_at=ends_at, **terms)


def test_they_share_the_ceiling_to_the_last_impression(make_client, campaign):
    assert until_dry(campaign, *(make_client(f"server {n}") for n in range(3))) == 10


def test_money_moves_only_once_its_holder_has_seen_the_cut(make_client, campaign):
    east, west = make_client("east"), make_client("west")
    east.sync()
    settle(west)
    assert win(west, campaign) == 0
    assert win(east, campaign, 7) == 7
    assert until_dry(campaign, east, west) == 3


def test_more_servers_than_impressions_still_buy_them_all(make_client, campaign):
    assert until_dry(campaign, *(make_client(f"server {n}") for n in range(14))) == 10


def test_the_busiest_of_eight_is_not_left_dry_while_the_others_sit_on_theirs(
    make_client, make_campaign, clock
):
    terms = {"daily_budget": None, "lifetime_budget": Decimal(20), "max_bid": BID, "delivery": "asap"}
    flight = make_campaign(ends_at=clock.now + timedelta(seconds=60), **terms)
    clients, won, turned_away = [make_client(f"server {n}") for n in range(8)], 0, 0
    for _ in range(50):
        for number, client in enumerate(clients):
            client._report()
            client._fetch()
            requests = 55 if number == 7 else 5
            won += (now := win(client, flight, requests))
            turned_away += requests - now if won < 3800 else 0
        clock.advance(seconds=1)
    assert won * BID >= Decimal("0.97") * 20
    assert turned_away < 3 * 90  # three seconds of traffic, most of it while they join


def test_a_server_that_leaves_gives_its_money_back(make_client, flight):
    east, west = make_client("east"), make_client("west")
    settle(east, west)
    assert win(east, flight, 3) == 3
    east.close()
    assert until_dry(flight, west) == 37


@pytest.mark.parametrize(("has_journal", "afterwards"), [(True, 37), (False, 0)])
def test_a_restart_goes_on_only_with_its_count(make_client, flight, clock, tmp_path, has_journal, afterwards):
    options = {"journal": tmp_path / "journal"} if has_journal else {}
    first = make_client(**options)
    first.sync()
    assert win(first, flight, 3) == 3
    crash(first)
    clock.advance(seconds=1)
    assert until_dry(flight, make_client(**options)) == afterwards


@pytest.mark.parametrize("fault", ["refused", "lost answer"])
def test_a_goodbye_that_fails_costs_a_server_with_a_journal_nothing(
    make_client, flight, wire, tmp_path, fault
):
    first = make_client(journal=tmp_path / "journal", campaigns=[])
    first.sync()
    wire.post_faults.append(fault)
    first.close(wait_seconds=0)
    assert until_dry(flight, make_client(journal=tmp_path / "journal")) == 40


def test_the_earlier_of_two_processes_with_one_name_is_told(make_client, campaign):
    first, second = make_client(), make_client()
    first.sync()
    second.sync()
    with pytest.raises(ApiError, match="A later process polls with this source"):
        first.sync()


def test_what_a_dead_server_holds_is_flagged_and_kept_until_a_person_settles_it(make_client, flight, clock):
    dead, west = make_client("dead"), make_client("west")
    settle(dead, west)
    for _ in range(6):
        clock.cycle()
        settle(west)
        alerts.sweep(now=clock.now)
    assert until_dry(flight, west) == 20
    assert "“dead” stopped while holding $0.10" in Alert.objects.get(kind="server_silent").message
    fleet.release("dead", access=OPERATOR, now=clock.now)
    assert until_dry(flight, west) == 20


def test_the_ceiling_makes_room_for_what_a_dead_process_held(make_client, campaign, clock):
    clock.cycle()
    make_client().sync()
    successor = make_client()
    assert until_dry(campaign, successor) == 0
    edit(campaign, name="Decided again at the same moment")
    assert until_dry(campaign, successor) > 0


def test_a_server_that_passes_its_allowance_raises_one_alert(make_client, make_campaign, campaign, clock):
    other, client = make_campaign(), make_client()
    client.sync()
    for each in (campaign, other):
        client.offer(each.pk).won(5)
    clock.advance(seconds=1)
    client.sync()
    clock.cycle()
    alerts.sweep(now=clock.now)
    assert "“east” spent $9.75 beyond" in Alert.objects.get(kind="allowance_passed").message


def test_after_a_cut_nobody_counts_on_what_another_may_have_spent(make_client, flight):
    east, west = make_client("east"), make_client("west")
    settle(east, west)
    assert win(east, flight, 18) == 18
    edit(flight, lifetime_budget=25 * BID)
    settle(west)
    assert win(west, flight) + until_dry(flight, east, west) == 7


@pytest.mark.parametrize("first", ["with an allowance", "with a counter"])
def test_a_fleet_with_a_counter_buys_beside_them(make_client, flight, clock, first):
    counter = LocalCounter()
    clients = [make_client("new"), *(make_client(f"old {n}", counter=counter) for n in range(2))]
    clients = clients if first == "with an allowance" else clients[::-1]
    won = dict.fromkeys(clients, 0)
    for _ in range(45):
        for client in clients:
            client._fetch()
            won[client] += win(client, flight, 1)
        clock.cycle(seconds=30)
        for client in clients:
            client._report()
    assert 38 * BID <= spent(flight) <= 40 * BID
    assert min(won.values()) > 3


def test_a_server_that_only_polls_gets_an_allowance_and_loses_it_only_after_its_stats(
    make_api, flight, clock
):
    api = make_api("serve")

    def allowance(source):
        return Decimal(api.get("/api/v1/bids/", {"source": source}).json()["results"][0]["allowance"])

    assert (allowance("east"), allowance("west"), allowance("east")) == (40 * BID, 0, 20 * BID)
    for _ in range(5):
        clock.cycle()
        assert (allowance("east"), allowance("west")) == (20 * BID, 0)
    report(stat_of(flight, source="east", seconds=300, spend="0", impressions=0, requests=0))
    clock.cycle()
    assert allowance("west") == 20 * BID


def test_what_a_dead_server_held_yesterday_stays_out_of_the_lifetime_budget(
    make_client, make_campaign, clock
):
    clock.set("2026-06-10T23:58:00Z")
    campaign = make_campaign(lifetime_budget=Decimal(120), ends_at=clock.now + timedelta(days=20))
    PacingState.objects.update(spend_ceiling=30)
    make_client("dead").sync()
    held = Pool.objects.get().outstanding
    for _ in range(6):
        clock.cycle(days=1)
        report(stat_of(campaign, spend="0"))
        grants.settle(now=clock.now)
    assert held > 20
    assert standing_of(campaign.pk, now=clock.now).lifetime_room == 120 - held


def test_a_cycle_writes_one_row_however_many_servers_there_are(make_client, campaign, clock):
    clients = [make_client(f"server {n}") for n in range(6)]
    for _ in range(2):
        clock.cycle()
        settle(*clients)
    with CaptureQueriesContext(connection) as queries:
        clock.cycle()
        for client in clients:
            client._fetch()
    assert sum("UPDATE campaigns_pool" in query["sql"] for query in queries) == Pool.objects.count() == 1


def test_campaigns_with_allowances_take_turns_through_the_cycle(
    make_client, make_campaign, clock, monkeypatch
):
    monkeypatch.setattr(decisions, "POOLS_A_SECOND", 1)
    clock.set("2026-06-10T23:57:00Z")
    alone, *served = (make_campaign() for _ in range(4))
    make_client(campaigns=[campaign.pk for campaign in served]).sync()
    for _ in range(300):
        clock.cycle(seconds=1)

    def starts(campaign):
        return list(campaign.decisions.order_by("id").values_list("cycle_start", flat=True))

    assert {start.second for start in starts(alone)} == {0}
    assert len({starts(campaign)[-1] for campaign in served}) == 3
    for campaign in served:
        gaps = [(later - earlier).seconds for earlier, later in pairwise(starts(campaign))]
        assert max(gaps) == gaps[-1] == 60
        assert clock.now.replace(minute=0) in starts(campaign)  # a new day waits for no turn


def test_servers_and_sources_are_forgotten_with_their_stats(client, campaign, clock):
    win(client, campaign, 1)
    client.close()
    clock.cycle(days=36)
    fleet.forget_retired(now=clock.now)
    assert (AdServer.objects.count(), SourceTotal.objects.count()) == (0, 0)
