"""Money that a server may have spent is held once, against its own day, for as long as it is in doubt."""

from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import call_command

from campaigns import limits
from campaigns.models import Order, Pool, WriteOff, plans
from campaigns.models.alerts import Alert
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.health import health_reason
from campaigns.selectors.held_parts import held_for, held_for_order
from campaigns.selectors.orders import report_of
from campaigns.selectors.standings import standing_of
from campaigns.services import alerts, fleet, grants
from tests.client.serving import crash, edit, win
from tests.fixtures import bid_for, report, stat_of

PRICE = Decimal("0.01")
FIXED_BID = {"initial_bid": PRICE, "max_bid": PRICE}


@pytest.fixture
def run(clock):
    @plans.kept()
    def run(*clients, steps=1, buying=lambda: None, **span):
        """Moves on, with all that beat does, while these clients stay in touch."""
        for _ in range(steps):
            buying()
            clock.advance(**span or {"minutes": 10})
            for client in clients:
                client.sync()
            grants.settle(now=clock.now)
            clock.cycle(seconds=0)
            alerts.sweep(now=clock.now)
            for client in clients:
                client.sync()

    return run


@pytest.fixture
def take(clock):
    def take(campaign, source="dead", session="1"):
        """Polls once, and returns the allowance."""
        server = fleet.check_in(access=OPERATOR, source=source, session=session, now=clock.now)
        [bid], _ = fleet.poll(server, access=OPERATOR, campaign_ids=[campaign.pk], version="", now=clock.now)
        return Decimal(bid.allowance)

    return take


@pytest.fixture
def make_asap(make_campaign, clock):
    def make(**settings):
        usual = {"delivery": "asap", "cycle_seconds": 600, "ends_at": clock.now + timedelta(days=200)}
        return make_campaign(**usual | {"initial_bid": Decimal(1), "max_bid": Decimal(1)} | settings)

    return make


def account(order, clock, segment=-1):
    return report_of(Order.objects.get(pk=order.pk), now=clock.now).accounts[segment]


def held(campaign, clock):
    return held_for(standing_of(campaign.pk, now=clock.now))


def open_alerts(kind):
    return list(Alert.objects.filter(kind=kind, closed_at=None).values_list("message", flat=True))


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize(("cycle", "reported"), [(60, 0), (3600, 60)])
def test_a_dead_servers_day_is_held_once(make_asap, make_order, take, clock, run, in_order, cycle, reported):
    clock.set("2026-06-10T23:50Z")
    budget = {"order": make_order(monthly_budget=Decimal(200))} if in_order else {"lifetime_budget": 200}
    campaign = make_asap(cycle_seconds=cycle, **budget)
    assert take(campaign, session="") == 100
    clock.advance(minutes=1)
    report(
        stat_of(
            campaign, source="dead", spend=str(reported), bid="1", impressions=reported, conversions=reported
        )
    )
    for span in ({"minutes": 9}, {"minutes": 20}, {"hours": 5}, {"days": 40 * (not in_order) + 1}):
        run(**span)
        standing = standing_of(campaign.pk, now=clock.now)
        assert (standing.earlier, standing.budget, bid_for(campaign).state) == (100, 100, "bidding")
    [part] = [part for part in held(campaign, clock).parts if part.is_in_doubt and part.sources]
    assert (str(part.day), part.sources, part.amount) == ("2026-06-10", ["dead"], 100 - reported)


@pytest.mark.parametrize("roll_over", [False, True])
def test_it_counts_against_its_own_month_alone(
    make_asap, make_order, make_client, take, clock, run, roll_over
):
    clock.set("2026-05-01T12:00Z")
    order = make_order(roll_over=roll_over)
    campaign, healthy = make_asap(order=order, daily_budget=None), make_client()
    assert take(campaign, session="") == 3000
    run(healthy, steps=3, hours=12)
    assert (account(order, clock).held, len(open_alerts("money_held"))) == (3000, 1)
    run(healthy, steps=2, days=10)
    assert Alert.objects.get(kind="money_held").closed_at is None
    for month in ("06", "07"):
        clock.set(f"2026-{month}-01T00:00Z")
        run(healthy, steps=3)
        assert (account(order, clock, 0).held, account(order, clock).held) == (3000, 0)
        assert win(healthy, campaign, 1) == 1
        assert Order.objects.get().budget >= 3000
    assert len(open_alerts("money_held")) == roll_over


@pytest.mark.parametrize("days_before_leaving", [0, 2])
@pytest.mark.parametrize("ending", ["settled", "reported"])
def test_a_campaign_that_leaves_its_order_leaves_the_hold_behind(
    make_asap, make_order, make_client, take, clock, run, days_before_leaving, ending
):
    order = make_order(monthly_budget=Decimal(50))
    leaver, other = (make_asap(order=order, daily_budget=None) for _ in range(2))
    died_at, allowance = clock.now, take(leaver)
    healthy = make_client(campaigns=[leaver.pk, other.pk])
    run(healthy, steps=2 * days_before_leaving + 1, hours=5.9 + 6 * bool(days_before_leaving))
    edit(leaver, order=None, daily_budget=Decimal(500))
    run(healthy, steps=3)
    assert account(order, clock).held == allowance > 10
    paid = []
    run(healthy, steps=12, hours=12, buying=lambda: paid.append(win(healthy, other)))
    assert (account(order, clock).held, sum(paid) + allowance <= 50) == (allowance, True)
    doubts = [part for part in held_for_order(report_of(order, now=clock.now)).parts if part.is_in_doubt]
    assert [(part.campaign_id, part.sources, part.day) for part in doubts] == [
        (leaver.pk, ["dead"], died_at.date())
    ]

    if ending == "settled":
        fleet.release("dead", access=OPERATOR, now=clock.now)
    else:
        report(stat_of(leaver, source="dead", start=died_at, spend=str(allowance), bid="0.02"))
    run(healthy, seconds=1)
    assert account(order, clock).held == 0


@pytest.mark.parametrize("server", ["renews", "only polls", "runs on"])
def test_a_healthy_servers_hold_is_free_within_the_hour(
    make_asap, make_order, make_client, take, clock, run, server
):
    order = make_order(monthly_budget=Decimal(100))
    campaign, client = make_asap(order=order, daily_budget=None, cycle_seconds=60), make_client()
    clients, polling = (
        ([], lambda: take(campaign, "east", "")) if server == "only polls" else ([client], lambda: 0)
    )
    run(*clients, steps=2, minutes=1, buying=lambda: (polling(), win(client, campaign, 3)))
    if server == "only polls":
        report(stat_of(campaign, source="east", spend="3", bid="1", impressions=3, conversions=3))
    if server != "runs on":
        edit(campaign, status="paused")
    run(*clients, minutes=1, buying=polling)
    edit(campaign, order=None, daily_budget=Decimal(5))
    run(*clients, steps=25, minutes=2, buying=polling)
    assert (account(order, clock).held, account(order, clock).spent) == (0, 3)
    assert not open_alerts("server_silent")


@pytest.mark.parametrize("has_allowance", [True, False])
def test_late_stats_of_a_campaign_that_left_are_counted_once_and_are_no_overspend(
    make_asap, make_order, take, clock, run, has_allowance
):
    order = make_order(monthly_budget=Decimal(50))
    campaign, start = make_asap(order=order, daily_budget=None), clock.now
    assert not has_allowance or take(campaign, session="") == 50
    run(minutes=2)
    edit(campaign, order=None, daily_budget=Decimal(5))
    report(stat_of(campaign, source="dead", start=start, spend="17.27", bid="0.02"))
    run(minutes=1)
    assert (account(order, clock).spent, account(order, clock).held) == (Decimal("17.27"), Decimal("32.73"))
    assert not open_alerts("overspend")
    if has_allowance:
        run(hours=1)
        fleet.release("dead", access=OPERATOR, now=clock.now)
        assert account(order, clock).held == 0


def test_a_healthy_fleets_day_is_free_a_minute_after_midnight(make_asap, make_client, clock, run):
    clock.set("2026-06-10T23:58Z")
    campaign, client = make_asap(lifetime_budget=Decimal(100)), make_client()
    run(client, steps=3, minutes=1, buying=lambda: win(client, campaign, 2))
    assert standing_of(campaign.pk, now=clock.now).earlier == 2


def test_all_of_an_order_in_doubt_is_told_within_minutes(make_asap, make_order, take, clock, run):
    order = make_order()
    campaign = make_asap(order=order, daily_budget=None, cycle_seconds=60)
    assert take(campaign, session="") == 3000
    run(steps=11, minutes=1)
    standing = standing_of(campaign.pk, now=clock.now)
    assert (standing.health, standing.projected_spend) == ("money_held", 0)
    assert "$3,000.00 is held" in health_reason(standing)
    assert report_of(Order.objects.get(), now=clock.now).projected_spend == 0
    assert len(open_alerts("money_held")) == 1


def test_servers_that_leave_cleanly_hold_nothing_whatever_their_names(make_asap, make_client, clock, run):
    campaign = make_asap(lifetime_budget=Decimal(500))
    for day in range(3):
        client = make_client(f"day {day}")
        run(client, steps=2, buying=lambda client=client: win(client, campaign, 5))
        client.close()
        run(steps=2, hours=12)
        assert standing_of(campaign.pk, now=clock.now).earlier == 5 * (day + 1)


def test_no_spend_is_expected_from_a_server_that_has_left(make_campaign, make_client, run):
    campaign, clients = make_campaign(cycle_seconds=600), [make_client("east"), make_client("west")]

    def buy():
        for client in clients:
            win(client, campaign, 40)

    run(*clients, steps=6, buying=buy)
    clients.pop().close()
    run(*clients, steps=4, buying=buy)
    assert campaign.decisions.latest("id").unreported_spend == pytest.approx(0, abs=1e-6)


def test_dead_servers_take_no_place_and_are_settled_together(make_campaign, take, clock, run, monkeypatch):
    monkeypatch.setattr(limits, "MOST_SERVERS", 10)
    budgets = {"daily_budget": Decimal(1000), "lifetime_budget": Decimal(50_000)}
    campaign = make_campaign(**budgets, ends_at=clock.now + timedelta(days=50))
    for day in range(4):
        for number in range(6):
            assert take(campaign, f"pod {day}-{number}") > 0
            run(steps=2, hours=2)
    assert len(Pool.objects.get().books["holders"]) <= 6
    sources = held(campaign, clock).sources
    assert len(sources) == 24 and fleet.settle(sources, access=OPERATOR, now=clock.now) == 1
    assert (held(campaign, clock).in_doubt, WriteOff.objects.count()) == (0, 0)


@pytest.mark.parametrize("daily_budget", [None, Decimal(100)])
def test_a_server_that_comes_back_after_days_frees_its_own_hold(
    make_asap, make_client, clock, run, tmp_path, daily_budget
):
    campaign = make_asap(daily_budget=daily_budget, lifetime_budget=Decimal(100))
    first = make_client(journal=tmp_path / "journal")
    first.sync()
    assert win(first, campaign, 7) == 7
    crash(first)
    run(steps=4, days=1)
    assert WriteOff.objects.get().amount > 7
    second, paid = make_client(journal=tmp_path / "journal"), []
    run(second, steps=12, buying=lambda: paid.append(win(second, campaign)))
    assert (sum(paid), WriteOff.objects.count()) == (93, 0)


def test_a_server_with_no_allowance_is_kept_out_of_a_dead_ones(make_asap, make_api, take, clock, run):
    campaign = make_asap()
    allowance = take(campaign)
    run(steps=2, hours=1)
    [bid] = make_api("serve").get("/api/v1/bids/").json()["results"]
    assert Decimal(bid["spend_ceiling"]) + allowance <= Decimal(bid_for(campaign).spend_ceiling)


def test_a_ceiling_that_no_stat_came_for_can_be_settled(make_asap, clock, run):
    campaign = make_asap(lifetime_budget=Decimal(100))
    run(steps=3, hours=7)
    assert held(campaign, clock).sources == [""] and len(open_alerts("money_held")) == 1
    fleet.settle([""], access=OPERATOR, now=clock.now)
    run(steps=2, minutes=2)
    assert bid_for(campaign).state == "bidding" and not open_alerts("money_held")


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("leaves", [False, True])
def test_what_a_server_spent_in_hours_that_a_restore_lost_stays_held(
    make_campaign, make_order, make_client, clock, run, tmp_path, monkeypatch, leaves
):
    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path))
    clock.set("2026-06-10T00:00Z")
    order = make_order((clock.now, clock.now + timedelta(days=2), 20))
    campaign = make_campaign(order=order, daily_budget=None, cycle_seconds=3600, delivery="asap", **FIXED_BID)
    client, paid = make_client(journal=tmp_path / "journal"), []

    def buy():
        for _ in range(60):
            if (offer := client.offer(campaign.pk)) and offer.price == PRICE:
                offer.won(PRICE)
                paid.append(PRICE)
            elif offer:
                offer.lost()

    run(client, steps=8, hours=1, buying=buy)
    call_command("backup", tmp_path / "backup.zip")
    run(client, steps=8, hours=1, buying=buy)
    before = account(order, clock).spent
    call_command("restore", tmp_path / "backup.zip", "--replace")
    lost = before - account(order, clock).spent
    run(client, steps=4, hours=1, buying=buy)
    [message] = open_alerts("server_silent")
    assert lost > 2 and f"“east” may have spent ${lost:.2f} that no stat shows" in message
    if leaves:
        client.close()
        client = make_client("west")
    run(client, steps=29, hours=1, buying=buy)
    assert account(order, clock).held == lost
    assert Decimal("19.8") <= sum(paid) <= 20


class TestAlerts:
    def test_a_muted_campaign_passes_the_alert_on_with_the_whole_sum(self, make_asap, take, clock, run):
        campaigns = [make_asap() for _ in range(3)]
        alerts.mute(campaigns[0], access=OPERATOR, until=clock.now + timedelta(days=1))
        assert [take(campaign, session="") for campaign in campaigns] == [100] * 3
        run(steps=2, hours=1)
        [message] = open_alerts("server_silent")
        assert "“dead” stopped while holding $300.00" in message

    def test_the_next_silent_server_is_named(self, make_campaign, take, clock, run):
        campaign = make_campaign()
        take(campaign, "first")
        run(steps=2)
        take(campaign, "second")
        fleet.release("first", access=OPERATOR, now=clock.now)
        run()
        [message] = open_alerts("server_silent")
        assert "“second”" in message and "first" not in message
