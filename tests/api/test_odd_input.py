"""Values at the edges, which generated requests seldom combine with a real object."""

import base64
import json

import pytest

from tests.fixtures import report, stat_of

pytestmark = pytest.mark.usefixtures("clock")


def cursor(text):
    return base64.b64encode(text.encode()).decode()


@pytest.mark.parametrize(
    ("parameter", "value"),
    [
        ("suspcet", "true"),
        ("suspect", "perhaps"),
        ("suspect", ""),
        ("suspect", ["true", "false"]),
        ("source", "\0"),
        ("since", "2026-06-10T11:00:00"),
        ("since", "0001-01-01T00:00:00+14:00"),
        ("limit", "0"),
        ("limit", "ten"),
        ("cursor", cursor("p=yesterday")),
        ("cursor", cursor("p=%00")),
    ],
)
def test_a_parameter_that_cannot_be_read_is_refused_by_name(api, campaign, parameter, value):
    answer = api.get(f"/api/v1/campaigns/{campaign.pk}/stats/", {parameter: value})
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, parameter)


def test_an_offset_wider_than_any_zones_is_read_in_filters_settings_and_stats(api, campaign):
    path, noon = f"/api/v1/campaigns/{campaign.pk}/", "2026-06-09T15:01:00-20:59"
    stat = stat_of(campaign, end=noon) | {"start": "2026-06-09T15:00:00-20:59"}
    assert api.post("/api/v1/stats/", [stat]).status_code == 200
    assert api.get(f"{path}stats/", {"until": noon}).json()["results"][0]["end"] == "2026-06-10T12:00:00Z"
    assert (
        api.patch(path, {"ends_at": "2026-07-01T00:00:00+23:00"}).json()["ends_at"] == "2026-06-30T01:00:00Z"
    )


@pytest.mark.parametrize(
    ("since", "count"), [("13:59:00%2B02:00", 1), ("13:59:00+02:00", 1), ("11:59:01Z", 0)]
)
def test_a_time_filter_keeps_its_offset_even_with_a_bare_plus(api, campaign, since, count):
    report(stat_of(campaign))
    answer = api.get(f"/api/v1/campaigns/{campaign.pk}/stats/?since=2026-06-10T{since}")
    assert len(answer.json()["results"]) == count


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("name", '"\\ud800"'),
        ("name", "5"),
        ("external_id", '"a\\u0000"'),
        ("cycle_seconds", '"60"'),
        ("cycle_seconds", "1e999999"),
        ("daily_budget", "1e999999999"),
        ("daily_budget", '"\\ud800"'),
        ("cost_cap", "1e-999999999"),
        ("ends_at", '"9999-12-31T23:59:59-14:00"'),
        ("starts_at", '"0001-01-01T00:00:00+14:00"'),
        ("daypart", '{"\\ud800": [[1, 2]]}'),
        ("status", '"\\ud800"'),
    ],
)
def test_a_field_that_cannot_be_stored_is_refused_by_name(api, campaign, field, value):
    body = f"{{{json.dumps(field)}: {value}}}"
    answer = api.patch(f"/api/v1/campaigns/{campaign.pk}/", body, content_type="application/json")
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, field)
