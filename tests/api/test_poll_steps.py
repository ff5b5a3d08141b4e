"""A poll does a bounded amount of work, and the next goes on from there. Here each has time for one step."""

from contextlib import ExitStack
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from campaigns.models import Newcomer, Pool, Via, waits
from campaigns.selectors import backlog
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.backlog import Backlog, ids_in, runs_of
from campaigns.services.fleet import polls
from campaigns.services.orders import update_order
from tests.client.serving import edit
from tests.plugins.stack import wait_for
from tests.services.test_waits import holding

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.usefixtures("clock", "short_polls")]

ROUTE = "/api/v1/bids/changes/"
EAST, WEST = ({"source": source, "session": "one"} for source in ("east", "west"))


@pytest.fixture
def campaigns(make_campaign):
    return [make_campaign() for _ in range(6)]


class Server:
    def __init__(self, api, **question):
        self.api, self.question, self.cursor, self.bids = api, question, "", {}

    def poll(self):
        answer = self.api.post(ROUTE, self.question | {"cursor": self.cursor}).json()
        self.cursor = answer["cursor"]
        self.bids |= {bid["campaign"]: bid for bid in answer["results"]}
        return answer

    def pages(self):
        pages = [self.poll()]
        while pages[-1]["has_more"]:
            assert len(pages) < 20
            pages.append(self.poll())
        return pages

    @property
    def allowed(self):
        return sum(Decimal(bid["allowance"]) > 0 for bid in self.bids.values())


@pytest.mark.parametrize(("scope", "identity"), [("read", {}), ("serve", {}), ("serve", EAST)])
def test_a_whole_answer_comes_in_pages_at_first_and_at_midnight(make_api, campaigns, clock, scope, identity):
    ids, server = [each.pk for each in campaigns], Server(make_api(scope), paged=True, **identity)
    for moment in ("2026-06-10T23:59:59Z", "2026-06-11T00:00:01Z"):
        clock.set(moment)
        clock.cycle(seconds=0)
        server.bids.clear()
        pages = [server.poll() for _ in range(3)]
        assert [(page["is_whole"], page["all_campaigns"]) for page in pages] == [
            (False, ids),
            (False, None),
            (False, None),
        ]
        assert [len(page["results"]) for page in pages[:2]] == [2, 2]
        assert sorted(server.bids) == ids
        assert not identity or server.allowed == 6


def test_a_released_client_gets_every_bid_at_once_and_its_allowances_in_steps(make_api, campaigns):
    server = Server(make_api("serve"), **EAST)
    first = server.poll()
    assert (first["is_whole"], len(first["results"]), server.allowed) == (True, 6, 2)
    assert [(server.poll()["is_whole"], server.allowed) for _ in range(2)] == [(False, 4), (False, 6)]


def test_a_poll_for_all_bids_has_no_version_until_each_pool_is_joined(make_api, campaigns):
    api, etag, joined = make_api("serve"), '""', []
    for _ in range(3):
        answer = api.get("/api/v1/bids/", EAST, headers={"If-None-Match": etag})
        etag = answer["ETag"]
        joined.append(sum(bid["serial"] > 0 for bid in answer.json()["results"]))
    assert joined == [2, 4, 6]
    assert api.get("/api/v1/bids/", EAST, headers={"If-None-Match": etag}).status_code == 304


def test_changes_that_never_stop_reach_every_campaign_in_turn(make_api, campaigns, clock):
    server = Server(make_api("read"), paged=True)
    server.pages()
    server.bids.clear()
    for _ in range(3):
        clock.cycle()
        assert len(server.poll()["results"]) == 2
    assert len(server.bids) == 6


@pytest.mark.parametrize("paged", [True, False])
def test_a_pause_and_a_cut_do_not_wait_their_turn(make_api, make_campaign, make_order, clock, paged):
    order = make_order()
    cut, paused, in_order, *_ = (make_campaign(order=order if n == 2 else None) for n in range(12))
    server = Server(make_api("serve"), paged=paged, **EAST)
    server.pages()
    clock.cycle()
    assert server.poll()["has_more"]
    edit(cut, daily_budget=Decimal("0.01"))
    edit(paused, status="paused")
    update_order(order, access=OPERATOR, via=Via.API, status="paused")
    assert server.poll()["has_more"]
    assert [server.bids[each.pk]["state"] for each in (paused, in_order)] == ["paused", "paused"]
    assert Decimal(server.bids[cut.pk]["allowance"]) <= Decimal("0.01")


def test_a_pool_that_is_held_keeps_back_no_other_and_no_change(make_api, campaigns, clock, monkeypatch):
    monkeypatch.setattr(waits, "POLL_LOCK_SECONDS", 0.01)
    monkeypatch.setattr(polls, "STEP", 1)
    Server(make_api("serve"), **WEST).pages()
    server, (held, *others) = Server(make_api("serve"), paged=True, **EAST), campaigns
    with holding(held.pools):
        wait_for(lambda: server.poll() and sum(bid["serial"] > 0 for bid in server.bids.values()) == 5, 30)
        before = server.bids[others[0].pk]["valid_until"]
        clock.cycle()
        server.pages()
        assert server.bids[others[0].pk]["valid_until"] > before
        assert server.bids[held.pk]["serial"] == 0
    server.pages()
    assert server.bids[held.pk]["serial"] > 0


@pytest.mark.parametrize(("silent_seconds", "shared"), [(3, 4), (11, 0)])
def test_servers_that_start_together_are_admitted_together(
    make_api, campaigns, clock, silent_seconds, shared
):
    east, west = (Server(make_api("serve"), paged=True, **each) for each in (EAST, WEST))
    east.poll()
    clock.advance(seconds=silent_seconds)
    west.pages()
    later = Pool.objects.exclude(campaign__in=east.bids)
    assert later.filter(servers=2).count() == shared
    east.pages()
    assert not Newcomer.objects.exists()


def test_a_newcomer_is_admitted_only_where_it_asked(make_api, campaigns):
    named = [each.pk for each in campaigns[:4]]
    Server(make_api("serve"), paged=True, campaigns=named, **EAST).poll()
    Server(make_api("serve"), paged=True, **WEST).pages()
    assert sorted(Pool.objects.filter(servers=2).values_list("campaign", flat=True)) == named


def test_large_answers_leave_threads_for_the_other_polls(api, campaigns, monkeypatch):
    monkeypatch.setattr(polls, "LARGE_ANSWER", 5)
    with ExitStack() as being_made:
        for _ in range(2):
            being_made.enter_context(polls._room_for(campaigns))
        refused = api.get("/api/v1/bids/"), api.post(ROUTE, {})
        quick = api.get("/api/v1/bids/", {"campaign": campaigns[0].pk}), api.post(ROUTE, {"paged": True})
    assert [(answer.status_code, answer["Retry-After"]) for answer in refused] == [(503, "1")] * 2
    assert [answer.status_code for answer in (*quick, api.get("/api/v1/bids/"))] == [200] * 3


@pytest.mark.parametrize("damage", ["~x~~", "~.1~~", "~.5.1~~", "~"])
def test_a_damaged_backlog_starts_over(api, campaigns, damage):
    server = Server(api, paged=True)
    server.poll()
    server.cursor = server.cursor.partition("~")[0] + damage
    assert len(server.poll()["all_campaigns"]) == 6


@given(st.sets(st.integers(1, 2**63 - 1), min_size=1, max_size=30), st.data())
def _backlogs(ids, data):
    asked = sorted(ids)
    owed = data.draw(st.sets(st.sampled_from(asked), min_size=1))
    runs = runs_of(owed, asked)
    carried = Backlog.parse(str(Backlog(runs, runs[:1], 7)))
    assert (carried, len(runs) <= 4) == (Backlog(runs, runs[:1], 7), True)
    assert ids_in(runs, asked) == owed if len(owed) <= 4 else ids_in(runs, asked) >= owed


def test_a_backlog_stays_short_and_forgets_nothing(monkeypatch):
    monkeypatch.setattr(backlog, "MOST_RUNS", 4)
    _backlogs()
