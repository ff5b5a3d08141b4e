"""Text that nothing can store, and lists far past any limit, in each field of each route."""

import json
import re

import pytest
from django.urls import reverse
from drf_spectacular.generators import SchemaGenerator
from rest_framework import serializers

from campaigns import limits
from tests.access.rules import API
from tests.access.world import build_world

HALF_A_PAIR = "\ud800"


@pytest.fixture
def bodies(db, clock):
    """A route's method, path and good body, with the name of one of its fields."""
    world, schema = build_world(clock), SchemaGenerator().get_schema(public=True)
    found = []
    for name, rule in API.items():
        if rule.write is None:
            continue
        ids = [getattr(world, rule.of).pk] if rule.of else []
        template = reverse(name, args=[1234] * len(ids)).replace("1234", "{id}")
        if content := schema["paths"][template][rule.method.lower()].get("requestBody"):
            shape = content["content"]["application/json"]["schema"]
            fields = schema["components"]["schemas"][shape.get("items", shape)["$ref"].split("/")[-1]]
            good = rule.body(world) if rule.body else {}
            found += [(rule.method, reverse(name, args=ids), good, field) for field in fields["properties"]]
    assert len(found) > 100
    return found


def send(api, method, path, good, field, value):
    body = [good[0] | {field: value}] if isinstance(good, list) else good | {field: value}
    return api.generic(method, path, json.dumps(body), "application/json")


@pytest.mark.parametrize("value", [HALF_A_PAIR, [f"a{HALF_A_PAIR}"], [{HALF_A_PAIR: 1}]], ids=ascii)
def test_a_lone_surrogate_is_refused_by_its_field(api, bodies, value):
    for method, path, good, field in bodies:
        answer = send(api, method, path, good, field, value)
        assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, field), path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_so_is_one_that_is_not_escaped_and_a_whole_pair_is_taken(api, encoding):
    def poll(source):
        body = json.dumps({"source": source}, ensure_ascii=False).encode(encoding, "surrogatepass")
        return api.generic("POST", "/api/v1/bids/changes/", body, "application/json").status_code

    assert (poll(HALF_A_PAIR), poll("\N{ROCKET}")) == (400, 200)


def test_a_list_past_its_limit_is_refused_before_any_item_is_read(api, bodies, monkeypatch):
    monkeypatch.delattr(serializers.ListField, "run_child_validation")
    lists = {"segments", "campaigns", "uses", "bills", "allowed_sites", "blocked_sites", "countries", "deals"}
    tried = set()
    for method, path, good, field in bodies:
        if field in lists:
            answer = send(api, method, path, good, field, [{}] * (limits.MOST_POLLED + 1))
            assert (answer.status_code, [each["field"] for each in answer.json()["errors"]]) == (400, [field])
            tried.add(field)
    assert tried == lists


def test_the_schema_defines_each_body_that_it_names(api):
    text = api.get("/api/schema/", {"format": "json"}).content.decode()
    named = set(re.findall(r"#/components/schemas/(\w+)", text))
    assert {"Question", "BidChanges"} <= named <= json.loads(text)["components"]["schemas"].keys()
