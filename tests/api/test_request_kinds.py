"""Which requests share threads, and which are dropped when their sender has gone."""

import socket

import pytest
from django.db import connection
from django.urls import reverse

from campaigns.api import senders
from campaigns.models import AdServer, Campaign, IntervalStat
from campaigns.request_kinds import Kind, kind_of
from tests.fixtures import stat_of

pytestmark = pytest.mark.usefixtures("clock")

EDITS = ["campaign-status", "campaign-edit", "campaign-what-if", "order-status", "order-edit"]
HOLDER = {"source": "east", "session": "one"}


@pytest.mark.parametrize(
    ("method", "name", "args", "kind"),
    [
        *(("POST", name, [12], Kind.EDIT) for name in EDITS),
        ("POST", "campaigns-status", [], Kind.EDIT),
        ("POST", "campaigns-edit", [], Kind.EDIT),
        ("PATCH", "api:campaign-detail", [12], Kind.EDIT),
        ("PATCH", "api:order-detail", [12], Kind.EDIT),
        *(("GET", name, [], Kind.REPORT) for name in ("reports", "report-workbook", "api:reports")),
        ("GET", "export", ["stats"], Kind.FILE),
        ("POST", "import", [], Kind.FILE),
        ("POST", "backtest", [], Kind.FILE),
        ("GET", "campaign-edit", [12], Kind.OTHER),
        ("GET", "exports", [], Kind.OTHER),
    ],
)
def test_each_route_has_its_kind(method, name, args, kind):
    assert kind_of(method, reverse(name, args=args)) is kind


@pytest.fixture
def line():
    """The sender's end of a connection, and what gunicorn tells Django of the other."""
    senders_end, ours = socket.socketpair()
    with senders_end, ours:
        yield senders_end, {"gunicorn.socket": ours}


def test_a_read_stops_at_the_statement_after_its_sender_hangs_up(api, campaign, line, monkeypatch):
    monkeypatch.setattr(senders, "_LOOK_EVERY_SECONDS", 0)
    senders_end, environ = line
    assert api.get("/api/v1/reports/", **environ).status_code == 200
    tried = []

    def hang_up_at_the_second(execute, *statement):
        tried.append(statement)
        if len(tried) == 2:
            senders_end.close()
        return execute(*statement)

    with connection.execute_wrapper(hang_up_at_the_second):
        assert (api.get("/api/v1/reports/", **environ).status_code, len(tried)) == (499, 2)


def test_polls_and_renewals_are_dropped_but_no_spend_pause_or_leaving(api, campaign, line):
    senders_end, environ = line
    api.post("/api/v1/bids/changes/", HOLDER)
    senders_end.close()
    answers = [
        api.post("/api/v1/bids/changes/", HOLDER | {"source": "west"}, **environ),
        api.post("/api/v1/allowances/", HOLDER, **environ),
        api.post("/api/v1/allowances/", HOLDER | {"leaving": True}, **environ),
        api.post("/api/v1/stats/", [stat_of(campaign)], **environ),
        api.patch(f"/api/v1/campaigns/{campaign.pk}/", {"status": "paused"}, **environ),
    ]
    assert [answer.status_code for answer in answers] == [499, 499, 200, 200, 200]
    assert list(AdServer.objects.values_list("source", "has_left")) == [("east", True)]
    assert (IntervalStat.objects.count(), Campaign.objects.get().status) == (1, "paused")
