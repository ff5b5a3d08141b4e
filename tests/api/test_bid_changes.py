"""A poll for changes must leave its server with what a poll for everything would give."""

import random
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal
from threading import Event

import pytest
from django.core.management import call_command
from django.db import connection, transaction

from campaigns.models import BidNews, Decision, PacingState, Via
from campaigns.selectors.access import OPERATOR
from campaigns.services import bid_news
from campaigns.services.campaigns import update_campaign
from campaigns.services.fleet import polls
from campaigns.services.orders import update_order
from tests.fixtures import report, stat_of
from tests.splitting import start

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("clock")]

ROUTE = "/api/v1/bids/changes/"
HOLDER = {"source": "east", "session": "one"}


@pytest.fixture(params=["afresh", "at a board"])
def _either_reading(request, monkeypatch):
    if request.param == "at a board":
        monkeypatch.setattr(polls, "SHARED_FROM", 1)


class Follower:
    def __init__(self, api, **question):
        self.api, self.question, self.cursor, self.bids = api, question, "", {}
        self.poll()

    def ask(self, cursor=""):
        answer = self.api.post(ROUTE, self.question | {"cursor": cursor})
        assert answer.status_code == 200, answer.json()
        return answer.json()

    def poll(self):
        """The campaigns that came, or "all"."""
        answer = self.ask(self.cursor)
        came = {bid["campaign"]: bid for bid in answer["results"]}
        self.cursor, self.bids = answer["cursor"], came if answer["is_whole"] else self.bids | came
        return "all" if answer["is_whole"] else list(came)


def edit(campaign, **changes):
    update_campaign(campaign, access=OPERATOR, via=Via.API, **changes)


def terms(bid):
    """All but the spend, which a server counts itself between two cycles."""
    names = ["bid", "state", "period_start", "period_end", "valid_until"]
    if bid["state"] == "bidding":
        names += ["spend_ceiling", "serial"]
    return [bid.get(name) for name in names], [(arm["arm"], arm["bid"]) for arm in bid["arms"]]


@pytest.mark.parametrize(
    ("seed", "scope", "identity", "names_some"),
    [(0, "read", {}, False), (1, "serve", {}, False), (1, "serve", {}, True), (2, "serve", HOLDER, False)],
)
@pytest.mark.usefixtures("_either_reading")
def test_nothing_is_missed(make_api, make_campaign, make_order, clock, seed, scope, identity, names_some):
    clock.set("2026-06-10T23:27:00Z")
    rng, now = random.Random(seed), clock.now
    order = make_order((now + timedelta(minutes=7), now + timedelta(minutes=25), 50))
    campaigns = [
        make_campaign(),
        make_campaign(starts_at=now + timedelta(minutes=5), ends_at=now + timedelta(minutes=37)),
        make_campaign(daypart="10" * 84),
        make_campaign(goal=3000, ends_at=now + timedelta(days=1)),
        make_campaign(order=order, daily_budget=None),
        make_campaign(order=order),
        make_campaign(cycle_seconds=10),
    ]
    start(campaigns[0])
    named = {"campaigns": [campaign.pk for campaign in campaigns[1:]]} if names_some else {}
    follower = Follower(make_api(scope), **identity, **named)
    steps = [
        lambda: None,
        lambda: clock.cycle(seconds=0),
        lambda: clock.cycle(seconds=0),
        lambda: edit(rng.choice(campaigns), status=rng.choice(["active", "active", "paused"])),
        lambda: edit(rng.choice(campaigns), max_bid=Decimal(rng.randint(1, 9)) / 1000),
        lambda: update_order(order, access=OPERATOR, via=Via.API, status=rng.choice(["active", "paused"])),
        lambda: report(stat_of(rng.choice(campaigns[1:]), seconds=1, spend=rng.choice(["1", "40"]))),
    ]
    came = []
    for _ in range(60):
        clock.advance(seconds=rng.choice([1, 2, 30, 200]))
        rng.choice(steps)()
        came.append(follower.poll())
        whole = follower.ask()["results"]
        assert {pk: terms(bid) for pk, bid in follower.bids.items()} == {
            bid["campaign"]: terms(bid) for bid in whole
        }
    assert (clock.now.day, came.count("all")) == (11, 1)  # at midnight


def test_only_what_changed_comes_and_a_stat_within_an_allowance_is_no_change(make_api, make_campaign, clock):
    first, second, unasked = (make_campaign() for _ in range(3))
    follower = Follower(make_api("serve"), campaigns=[first.pk, second.pk], **HOLDER)
    follower.poll()
    clock.advance(seconds=5)
    report(stat_of(first, seconds=5, source="east", spend=follower.bids[first.pk]["allowance"]))
    assert follower.poll() == []
    for campaign in (second, unasked):
        edit(campaign, status="paused")
    assert (follower.poll(), follower.poll()) == ([second.pk], [])


@pytest.mark.usefixtures("_either_reading")
def test_a_renewal_is_news_only_to_those_whose_allowance_it_changes(make_api, campaign, clock):
    clock.cycle()
    PacingState.objects.update(spend_ceiling=50)  # so that one can be given more with none taken from another
    Decision.objects.update(target_spend=Decimal("0.05"))
    api = make_api("serve")
    east, west = Follower(api, **HOLDER), Follower(api, source="west", session="one")
    for follower in (east, west) * 3:
        follower.poll()
        use = {"campaign": campaign.pk, "serial": follower.bids[campaign.pk]["serial"], "used": "0"}
        api.post("/api/v1/allowances/", follower.question | {"uses": [use]})
    east.poll(), west.poll()
    use["used"] = west.bids[campaign.pk]["renew_from"]
    api.post("/api/v1/allowances/", west.question | {"uses": [use]})
    assert (east.poll(), west.poll()) == ([], [campaign.pk])
    for follower in (east, west):
        assert follower.bids[campaign.pk]["allowance"] == follower.ask()["results"][0]["allowance"]


@pytest.mark.usefixtures("_either_reading")
def test_spend_from_elsewhere_that_leaves_less_than_the_allowance_is_a_change(make_api, campaign):
    follower = Follower(make_api("serve"), **HOLDER)
    follower.poll()
    report(stat_of(campaign, source="import", impressions=20_000, conversions=20_000, spend="99.999"))
    assert follower.poll() == [campaign.pk]
    assert Decimal(follower.bids[campaign.pk]["allowance"]) <= Decimal("0.001")


@pytest.mark.usefixtures("_either_reading")
def test_a_change_that_commits_after_a_later_one_is_not_missed(make_api, make_campaign):
    slow, quick = make_campaign(), make_campaign()
    follower, written, may_commit = Follower(make_api("read")), Event(), Event()

    def pause_slowly():
        with transaction.atomic():
            edit(slow, status="paused")
            written.set()
            may_commit.wait(30)
        connection.close()

    with ThreadPoolExecutor(1) as pool:
        pausing = pool.submit(pause_slowly)
        assert written.wait(30)
        edit(quick, status="paused")
        before = follower.poll(), follower.poll()
        may_commit.set()
        pausing.result()
    assert (*before, follower.poll()) == ([quick.pk], [], [slow.pk])
    assert follower.bids[slow.pk]["state"] == "paused"


def test_after_a_restore_all_bids_come(make_api, campaign, tmp_path, monkeypatch):
    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path))
    follower = Follower(make_api("read"))
    edit(campaign, status="paused")
    call_command("backup", tmp_path / "backup.zip")
    edit(campaign, status="active")
    follower.poll()
    call_command("restore", tmp_path / "backup.zip", "--replace")
    assert (follower.poll(), follower.bids[campaign.pk]["state"]) == ("all", "paused")


def test_a_cursor_that_cannot_be_trusted_gets_all_bids(make_api, make_campaign, campaign, clock):
    api = make_api("read")
    follower = Follower(api, campaigns=[campaign.pk])
    for cursor in ("nonsense", follower.cursor + "x", follower.cursor + "." + "9" * 30):
        assert follower.ask(cursor)["is_whole"]
    follower.question["campaigns"].append(make_campaign().pk)
    assert follower.poll() == "all"

    clock.advance(hours=1, seconds=1)
    bid_news.forget_old(now=clock.now)
    assert (BidNews.objects.count(), follower.poll()) == (0, "all")


@pytest.mark.parametrize("identity", [{}, HOLDER])
@pytest.mark.usefixtures("_either_reading")
def test_a_key_gets_no_bid_that_was_just_read_for_another_advertiser(
    make_api, make_advertiser, campaign, identity
):
    own, rival = (
        Follower(make_api("serve", advertiser), campaigns=[campaign.pk], **identity)
        for advertiser in (campaign.advertiser, make_advertiser("Rival"))
    )
    edit(campaign, max_bid=Decimal("0.001"))
    assert (own.poll(), rival.poll(), rival.bids) == ([campaign.pk], [], {})


@pytest.mark.parametrize(
    ("question", "field"),
    [({"session": "x"}, "source"), ({"campaigns": "1"}, "campaigns"), ({"since": 1}, "since")],
)
def test_a_bad_question_names_its_field(api, question, field):
    answer = api.post(ROUTE, question)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, field)
