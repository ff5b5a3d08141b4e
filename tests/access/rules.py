"""Every route, with the least access that may read it and write to it. A new route needs a line here."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

from django.core.files.uploadedfile import SimpleUploadedFile

from tests.access.world import MARKUP
from tests.fixtures import stat_of


class Need(IntEnum):
    ANYONE = 0
    LOGIN = 1  # or a key, in the API
    READ = 2
    SERVE = 3
    MANAGE = 4
    ADMIN = 5
    OPERATOR = 6
    OWNER = 7  # of the object, whatever their role


ANYONE, LOGIN, READ, SERVE, MANAGE, ADMIN, OPERATOR, OWNER = Need


@dataclass(frozen=True)
class Rule:
    read: Need | None = None  # GET and HEAD
    write: Need | None = None
    of: str | None = None  # the world's object whose id is in the path
    args: Callable = lambda w: []  # any other parts of the path
    query: Callable = lambda w: {}
    body: Callable | None = None  # a good one that names the world's objects, so a permitted call writes
    method: str = "POST"
    stores: bool = True
    headers: dict | None = None  # that the API needs


def _empty(w):
    return {}


def _new_campaign(w):
    return {"advertiser": w.advertiser.pk, "name": "New", "objective": "awareness", "daily_budget": "5"}


def _campaign_form(w):
    chosen = {"delivery": "even", "controller": "mpc", "cycle_seconds": 60, "version": w.campaign.version}
    return _new_campaign(w) | chosen | {"starts_at": "2026-06-10T12:00"}


def _change_to_many(w):
    seen = f"daily_budget;{w.campaign.pk} {w.campaign.version} 7"
    return {"campaigns": [w.campaign.pk], "setting": "daily_budget", "how": "to", "value": "7", "apply": seen}


def _new_order(w):
    return {"advertiser": w.advertiser.pk, "name": "New", "monthly_budget": "50"}


def _order_form(w):
    return _new_order(w) | {"kind": "monthly", "allocation": "weights", "version": w.order.version}


def _creative(w):
    banner = {"width": 300, "height": 250, "markup": "<p>New</p>"}
    return {"campaign": w.campaign.pk, "advertiser_domain": "example.com", **banner}


def _experiment(w):
    return {"name": "New", "campaigns": [w.campaign.pk], "control": "mpc", "challenger": "pid"}


def _import(w):
    file = SimpleUploadedFile("new.csv", b"name,objective,daily_budget\nNew,awareness,5\n")
    return {"kind": "campaigns", "advertiser": w.advertiser.pk, "file": file}


def _late_bills(w):
    bill = {"campaign": w.campaign.pk, "held_seconds": 30, "billed_after_seconds": 35}
    return {"source": MARKUP, "bills": [bill]}


def _advertiser(w):
    return {"name": "New", "currency": "USD", "timezone": "UTC"}


def _of_advertiser(**fields):
    return lambda w: {"advertiser": w.advertiser.pk, **fields}


PAGES = {
    "login": Rule(ANYONE, ANYONE),
    "logout": Rule(write=LOGIN),
    "password_reset": Rule(ANYONE, ANYONE),
    "password_reset_done": Rule(ANYONE),
    "password_reset_confirm": Rule(ANYONE, ANYONE, args=lambda w: ["MQ", "spent"]),
    "join": Rule(ANYONE, ANYONE, args=lambda w: [w.token]),
    "healthz": Rule(ANYONE),
    "readyz": Rule(ANYONE),
    "account": Rule(LOGIN, LOGIN),
    "password_change": Rule(LOGIN, LOGIN),
    "pulse": Rule(LOGIN),
    "portfolio": Rule(LOGIN),
    "first-run": Rule(LOGIN, ADMIN),
    "advertisers": Rule(LOGIN),
    "advertiser-new": Rule(OPERATOR, OPERATOR, body=_advertiser),
    "advertiser-edit": Rule(ADMIN, ADMIN, "advertiser", body=_advertiser),
    "campaign-new": Rule(MANAGE, MANAGE, body=_campaign_form),
    "campaigns-status": Rule(write=MANAGE, body=lambda w: {"campaigns": [w.campaign.pk], "status": "paused"}),
    "campaign": Rule(READ, of="campaign"),
    "campaign-live": Rule(READ, of="campaign"),
    "campaign-changes": Rule(READ, of="campaign"),
    "campaign-what-if": Rule(READ, MANAGE, "campaign", body=lambda w: {"version": 1, "budget": "50"}),
    "campaign-breakdown": Rule(READ, MANAGE, "campaign", body=lambda w: {"site": "news.example"}),
    "campaign-edit": Rule(MANAGE, MANAGE, "campaign", body=_campaign_form),
    "campaign-status": Rule(None, MANAGE, "campaign", body=lambda w: {"status": "paused"}),
    "campaign-duplicate": Rule(None, MANAGE, "campaign", body=_empty),
    "campaign-new-preview": Rule(write=MANAGE),
    "campaign-edit-preview": Rule(None, MANAGE, "campaign"),
    "campaign-mute": Rule(None, MANAGE, "campaign", body=lambda w: {"hours": "4"}),
    "campaigns-edit": Rule(write=MANAGE, body=_change_to_many),
    "campaign-creatives": Rule(READ, MANAGE, "campaign", body=lambda w: {"countries": "US", "version": 2}),
    "creative-new": Rule(MANAGE, MANAGE, "campaign", body=_creative),
    "creative-edit": Rule(MANAGE, MANAGE, "creative", body=_creative),
    "creative-status": Rule(None, MANAGE, "creative", body=lambda w: {"status": "paused"}),
    "reports": Rule(LOGIN, query=lambda w: {"range": "today", "by": "campaign"}),
    "report-workbook": Rule(LOGIN),
    "orders": Rule(LOGIN),
    "order-new": Rule(MANAGE, MANAGE, body=_order_form),
    "order": Rule(READ, of="order"),
    "order-edit": Rule(MANAGE, MANAGE, "order", body=_order_form),
    "order-status": Rule(None, MANAGE, "order", body=lambda w: {"status": "paused"}),
    "alerts": Rule(LOGIN),
    "alerts_acknowledge": Rule(write=MANAGE, body=lambda w: {"alert": w.alert.pk}),
    "servers": Rule(LOGIN),
    "server-release": Rule(write=MANAGE, body=lambda w: {"source": MARKUP}),
    "settings": Rule(ADMIN, ADMIN, body=_of_advertiser(role="admin")),
    "member-role": Rule(None, ADMIN, "membership", body=lambda w: {"role": "admin"}),
    "member-remove": Rule(None, ADMIN, "membership", body=_empty),
    "invitation-withdraw": Rule(None, ADMIN, "invitation", body=_empty),
    "keys": Rule(ADMIN, ADMIN, body=_of_advertiser(name="New", scope="manage")),
    "key-revoke": Rule(None, ADMIN, "key", body=_empty),
    "destinations": Rule(ADMIN, ADMIN, body=_of_advertiser(address="new@example.com")),
    "destination-test": Rule(None, ADMIN, "destination", body=_empty),
    "destination-kinds": Rule(None, ADMIN, "destination", body=lambda w: {"kinds": ["overspend"]}),
    "destination-remove": Rule(None, ADMIN, "destination", body=_empty),
    "experiments": Rule(LOGIN),
    "experiment-new": Rule(
        MANAGE,
        MANAGE,
        query=_of_advertiser(),
        body=lambda w: _experiment(w) | {"start": "", "challenger_share": 50, "duration": 2, "unit": "days"},
    ),
    "experiment": Rule(READ, of="experiment"),
    "experiment-end": Rule(None, MANAGE, "experiment", body=_empty),
    "import": Rule(MANAGE, MANAGE, body=_import),
    "exports": Rule(LOGIN),
    "export": Rule(LOGIN, args=lambda w: ["campaigns"]),
    "simulator": Rule(LOGIN, LOGIN),
    "backtest": Rule(LOGIN, LOGIN),
    "simulation": Rule(OWNER, of="simulation"),
    "simulation-progress": Rule(OWNER, of="simulation"),
    "simulation-html": Rule(OWNER, of="simulation"),
    "simulation-json": Rule(OWNER, of="simulation"),
    "simulation-delete": Rule(None, OWNER, "simulation", body=_empty),
}

API = {
    "metrics": Rule(LOGIN),
    "api:schema": Rule(LOGIN),
    "api:docs": Rule(LOGIN),
    "api:no-such-route": Rule(),
    "api:bids": Rule(LOGIN),
    "api:bid-changes": Rule(write=LOGIN),
    "api:allowances": Rule(write=SERVE, body=lambda w: {"source": MARKUP, "session": "2", "leaving": True}),
    "api:late-bills": Rule(write=SERVE, body=_late_bills),
    "api:breakdowns": Rule(
        write=SERVE,
        body=lambda w: [{"campaign": w.campaign.pk, "at": "2026-06-10T00:00:00Z", "auctions": 1}],
        headers={"Idempotency-Key": "1"},
    ),
    "api:campaign-breakdown": Rule(READ, of="campaign"),
    "api:stats": Rule(write=SERVE, body=lambda w: [stat_of(w.campaign, source="new")]),
    "api:advertiser-list": Rule(LOGIN, OPERATOR, body=_advertiser),
    "api:advertiser-detail": Rule(READ, ADMIN, "advertiser", body=_advertiser, method="PATCH"),
    "api:campaign-list": Rule(LOGIN, MANAGE, body=_new_campaign),
    "api:estimates": Rule(write=MANAGE, body=_new_campaign, stores=False),
    "api:campaign-detail": Rule(READ, MANAGE, "campaign", body=lambda w: {"name": "New"}, method="PATCH"),
    "api:campaign-duplicate": Rule(None, MANAGE, "campaign", body=_empty),
    "api:campaign-changes": Rule(READ, of="campaign"),
    "api:campaign-decisions": Rule(READ, of="campaign"),
    "api:campaign-health": Rule(READ, of="campaign"),
    "api:campaign-landscape": Rule(READ, of="campaign"),
    "api:campaign-stats": Rule(READ, of="campaign"),
    "api:campaign-what-if": Rule(READ, of="campaign"),
    "api:campaign-mute": Rule(None, MANAGE, "campaign", body=lambda w: {"until": "2026-06-12T00:00:00Z"}),
    "api:campaign-targeting": Rule(
        READ, MANAGE, "campaign", body=lambda w: {"countries": ["US"]}, method="PATCH"
    ),
    "api:creative-list": Rule(LOGIN, MANAGE, body=_creative),
    "api:creative-detail": Rule(READ, MANAGE, "creative", body=_creative, method="PATCH"),
    "api:catalog": Rule(LOGIN),
    "api:catalog-versions": Rule(LOGIN),
    "api:reports": Rule(LOGIN, query=lambda w: {"range": "today", "by": "order"}),
    "api:order-list": Rule(LOGIN, MANAGE, body=_new_order),
    "api:order-detail": Rule(READ, MANAGE, "order", body=lambda w: {"name": "New"}, method="PATCH"),
    "api:order-health": Rule(READ, of="order"),
    "api:order-changes": Rule(READ, of="order"),
    "api:alert-list": Rule(LOGIN),
    "api:alert-detail": Rule(READ, of="alert"),
    "api:alert-acknowledge": Rule(None, MANAGE, "alert", body=_empty),
    "api:experiment-list": Rule(LOGIN, MANAGE, body=lambda w: _experiment(w) | {"duration_seconds": 86400}),
    "api:experiment-detail": Rule(READ, of="experiment"),
    "api:experiment-arms": Rule(READ, of="experiment"),
    "api:experiment-end": Rule(None, MANAGE, "experiment", body=_empty),
}

RULES = PAGES | API
