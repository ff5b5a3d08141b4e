"""`python -m tests.stack.walk` calls every route on an empty database, and prints those that fail.

Unlike the access tests it wraps no request in a transaction, which would hide what a pooler breaks.
"""

import json
import sys
from contextlib import suppress

import django
import time_machine

READS = 4  # a pooler breaks a request only if it hands out another connection at the wrong moment


def faults(clock):
    from django.contrib.auth.models import User
    from django.db import models
    from django.test import Client
    from django.urls import reverse

    from campaigns.selectors.exports import ALL_KINDS
    from campaigns.selectors.series import Range
    from tests.access.rules import API, RULES
    from tests.access.world import build_world, finished_simulation

    world, user = build_world(clock), User.objects.create_superuser("walker")
    world.simulation = finished_simulation(user)
    browser = Client(raise_request_exception=False, headers={"Host": "127.0.0.1"})

    def call(name, method, *, args=None, query=None):
        for each in vars(world).values():
            if isinstance(each, models.Model):
                with suppress(each.DoesNotExist):
                    each.refresh_from_db()
        rule = RULES[name]
        args = args or ([getattr(world, rule.of).pk] if rule.of else rule.args(world))
        path, body = (
            reverse(name, args=args, query=query or rule.query(world)),
            rule.body(world) if rule.body else {},
        )
        browser.force_login(user)
        if method == "GET":
            answer = browser.get(path)
        elif name in API:
            answer = browser.generic(method, path, json.dumps(body), "application/json")
        else:
            answer = browser.post(path, body)
        answer.getvalue()
        # A write may be refused for what an earlier one did.
        if answer.status_code >= (400 if method == "GET" else 500):
            yield f"{method} {path}: {answer.status_code}"

    for _ in range(READS):
        for name in (name for name, rule in RULES.items() if rule.read is not None):
            yield from call(name, "GET")
        for kind in ALL_KINDS:
            yield from call("export", "GET", args=[kind])
        for shown in Range:
            yield from call("campaign", "GET", query={"range": shown.value})
    for name, rule in RULES.items():
        if rule.write is not None:
            yield from call(name, rule.method)


if __name__ == "__main__":
    django.setup()
    from tests.fixtures import Clock

    with time_machine.travel(0) as machine:
        sys.exit("\n".join(faults(Clock(machine))) or 0)
