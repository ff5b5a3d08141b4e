"""Every route, as every kind of caller."""

import json
import re
from dataclasses import dataclass
from html.parser import HTMLParser

import pytest
from django.contrib.auth.models import User
from django.db import connection, transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, reverse

from campaigns.models import Membership
from campaigns.selectors.access import OPERATOR
from campaigns.selectors.exports import KINDS
from campaigns.services.keys import create_key
from tests.access.rules import API, RULES, Need
from tests.access.world import MARK, build_world, finished_simulation, member

METHODS = ("GET", "HEAD", "OPTIONS", "POST", "PUT", "PATCH", "DELETE")
WRITE = re.compile(r'\b(INSERT INTO|DELETE FROM|UPDATE) "?(campaigns|auth)_')
BOOKKEEPING = re.compile(
    r'SET "(last_used|polled)_at"|INTO "campaigns_adserver"|^UPDATE "campaigns_simulation" SET .*"error"'
    r"|campaigns_send\b"
)


@dataclass(frozen=True)
class Caller:
    holds: Need  # over the world's advertiser
    role: str | None = None
    scope: str | None = None
    of: str | None = "advertiser"

    @property
    def is_outsider(self):
        return self.holds < Need.READ


CALLERS = {
    "nobody": Caller(Need.ANYONE),
    "viewer": Caller(Need.READ, role="viewer"),
    "manager": Caller(Need.MANAGE, role="manager"),
    "admin": Caller(Need.ADMIN, role="admin"),
    "operator": Caller(Need.OPERATOR, role="operator"),
    "another advertiser's admin": Caller(Need.LOGIN, role="admin", of="rival"),
    "a viewer who is another advertiser's admin": Caller(Need.READ, role="admin", of="rival"),
    "read key": Caller(Need.READ, scope="read"),
    "serve key": Caller(Need.SERVE, scope="serve"),
    "manage key": Caller(Need.ADMIN, scope="manage"),
    "manage key for all": Caller(Need.OPERATOR, scope="manage", of=None),
    "another advertiser's key": Caller(Need.LOGIN, scope="manage", of="rival"),
}
# These try every method. The rest lie between them, and try the two that a route's rule is about.
EXTREMES = ("nobody", "viewer", "operator", "another advertiser's admin", "read key")


def route_names(patterns=None, namespace=""):
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if isinstance(pattern, URLResolver):
            inner = f"{pattern.namespace}:" if pattern.namespace else ""
            yield from route_names(pattern.url_patterns, namespace + inner)
        else:
            yield f"{namespace}{pattern.name or pattern.pattern}"


class Visitor:
    def __init__(self, caller, world, **options):
        self.caller, self.world, self.options = caller, world, options
        advertiser = caller.of and getattr(world, caller.of)
        client, user = Client(), None
        if caller.scope:
            _, text = create_key(access=OPERATOR, name="caller", scope=caller.scope, advertiser=advertiser)
            self.options["headers"] = {"Authorization": f"Bearer {text}"}
        elif caller.role == "operator":
            user = User.objects.create_superuser("caller")
        elif caller.role:
            user = member("caller", advertiser, caller.role).user
        if user:
            client.force_login(user)
        if user and caller.of == "rival" and not caller.is_outsider:
            Membership.objects.create(user=user, advertiser=world.advertiser, role="viewer")
        self.is_owner = caller.role == "viewer"
        world.simulation = finished_simulation(user if self.is_owner else world.membership.user)
        self.cookies = {name: cookie.value for name, cookie in client.cookies.items()}
        self.client = Client(raise_request_exception=False, **self.options)

    def call(self, name, method, *, args=None, query=None):
        """The answer, with its text and whether it wrote anything. Whatever it did is undone."""
        rule, world = RULES[name], self.world
        args = args or ([getattr(world, rule.of).pk] if rule.of else rule.args(world))
        path = reverse(name, args=args, query=query or rule.query(world))
        body = rule.body(world) if rule.body else {}
        statements = []

        def note(execute, sql, *rest):
            statements.append(sql)
            return execute(sql, *rest)

        self.client.cookies.clear()
        self.client.cookies.load(self.cookies)
        with transaction.atomic(), connection.execute_wrapper(note):
            if name in API and method in ("POST", "PUT", "PATCH"):
                answer = self.client.generic(
                    method, path, json.dumps(body), "application/json", headers=rule.headers
                )
            else:
                answer = (
                    self.client.post(path, body) if method == "POST" else self.client.generic(method, path)
                )
            answer.words = answer.getvalue().decode(errors="replace")
            transaction.set_rollback(True)
        answer.wrote = any(WRITE.search(sql) and not BOOKKEEPING.search(sql) for sql in statements)
        return answer

    def faults(self, name, method):
        rule, caller, answer = RULES[name], self.caller, self.call(name, method)
        status, is_write = answer.status_code, method == rule.method and rule.write is not None
        need = rule.write if is_write else rule.read
        is_known = bool(caller.role or (caller.scope and name in API))
        holds = caller.holds if is_known else Need.ANYONE
        is_allowed = need is not None and (self.is_owner if need == Need.OWNER else holds >= need)
        wants_login = status == 401 or answer.get("Location", "").startswith("/login/?next=")

        if status >= 500:
            yield "fails"
        if holds < Need.READ and name != "join" and MARK in (answer.words + str(answer.headers)).lower():
            yield "leaks"
        yield from markup_faults(answer)
        # With no body to name the world's objects, an admin elsewhere may write to what is theirs.
        writes_own = is_write and caller.of == "rival" and is_known and not (rule.body or rule.of)
        if answer.wrote and not (is_write and is_allowed) and not writes_own:
            yield "writes"
        if not is_known and Need.ANYONE not in (rule.read, rule.write):
            if not wants_login:
                yield f"is open: {status}"
        elif not (is_write or (method in ("GET", "HEAD") and need is not None)):
            # Some pages answer any other method as they would a GET.
            may_read = is_allowed or (caller.of == "rival" and not rule.of)
            if status not in (403, 404, 405) and method != "OPTIONS" and not may_read:
                yield f"takes a method that its rule does not list: {status}"
        elif is_allowed:
            if status >= 400 or wants_login or (is_write and rule.body and bool(answer.wrote) != rule.stores):
                yield f"does not work: {status}"
        elif rule.of and (caller.is_outsider or need == Need.OWNER):
            if status != 404:
                yield f"shows that it exists: {status}"
        elif (rule.of or caller.of != "rival") and status not in (403, 404):
            yield f"is not refused: {status}"


class Markup(HTMLParser):
    def __init__(self):
        super().__init__()
        self.faults = []

    def handle_starttag(self, tag, attributes):
        values = {name: value or "" for name, value in attributes}
        if tag == "x-raw":
            self.faults.append("shows a user's text as HTML")
        if tag == "script" and values.get("type") != "application/json" and not values.get("src"):
            self.faults.append("has an inline script")
        if any(name.startswith(("on", "hx-on")) or v.startswith("javascript:") for name, v in values.items()):
            self.faults.append(f"has a script in an attribute of <{tag}>")


def markup_faults(answer):
    if "text/html" not in answer.get("Content-Type", "") or "attachment" in answer.get(
        "Content-Disposition", ""
    ):
        return []
    markup = Markup()
    markup.feed(answer.words)
    policy = answer.get("Content-Security-Policy", "").split("; ")
    is_strict = {"script-src 'self'", "frame-ancestors 'none'"} <= set(policy)
    return markup.faults + ([] if is_strict else ["lacks the content security policy"])


@pytest.fixture
def world(db, clock):
    return build_world(clock)


def test_every_route_has_a_rule():
    assert sorted(route_names()) == sorted(RULES)


@pytest.mark.parametrize("caller", CALLERS)
def test_each_caller_gets_what_the_rules_allow_and_no_more(world, caller):
    visitor = Visitor(CALLERS[caller], world)
    faults = [
        f"{method} {name} {fault}"
        for name, rule in RULES.items()
        for method in (METHODS if caller in EXTREMES else ("GET", rule.method))
        for fault in visitor.faults(name, method)
    ]
    assert not faults, "\n".join(faults)


def test_no_filter_or_export_reaches_another_advertiser(world):
    visitor = Visitor(CALLERS["another advertiser's admin"], world)
    ids = {
        "advertiser": world.advertiser.pk,
        "campaign": world.campaign.pk,
        "campaigns": world.campaign.pk,
        "from": world.simulation.pk,
    }
    lists = [(name, None) for name, rule in RULES.items() if rule.read and not rule.of]
    for name, args in lists + [("export", [kind]) for kind in KINDS]:
        for query in [None, *({parameter: pk} for parameter, pk in ids.items())]:
            answer = visitor.call(name, "GET", args=args, query=query)
            assert answer.status_code < 500, (name, query)
            assert MARK not in answer.words.lower(), (name, args, query)
    for query in (None, {"campaign": world.campaign.pk}):
        bids = visitor.call("api:bids", "GET", query=query).json()["results"]
        assert world.campaign.pk not in [bid["campaign"] for bid in bids]


def test_every_write_made_with_a_login_needs_a_csrf_token(world):
    visitor = Visitor(CALLERS["operator"], world, enforce_csrf_checks=True)
    writes = {name: rule.method for name, rule in RULES.items() if rule.write is not None}
    assert {name: visitor.call(name, method).status_code for name, method in writes.items()} == dict.fromkeys(
        writes, 403
    )


def test_an_id_too_large_for_the_database_is_not_found(world):
    visitor = Visitor(CALLERS["operator"], world)
    for name, rule in RULES.items():
        if rule.of:
            path = reverse(name, args=[1234]).replace("1234", "9" * 30)
            visitor.client.cookies.load(visitor.cookies)
            assert (
                visitor.client.generic(rule.method if rule.read is None else "GET", path).status_code == 404
            )
