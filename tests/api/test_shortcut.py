"""Ad servers' requests pass by the middleware of pages, and lose no guard for it."""

import psycopg
import pytest
from django.db import connection
from rest_framework.test import APIClient

from campaigns.limits import POLLS, REPORTS

CHANGES = "/api/v1/bids/changes/"


@pytest.mark.parametrize("route", [*POLLS, *REPORTS])
def test_a_host_that_is_not_allowed_and_a_wrong_key_are_refused(api, route):
    assert api.post(route, {}, HTTP_HOST="elsewhere.example").status_code == 400
    assert "elsewhere" not in api.post(route, {}, HTTP_HOST="elsewhere.example").content.decode()
    api.credentials(HTTP_AUTHORIZATION="Bearer wrong")
    assert api.post(route, {}).status_code == 401


def test_a_signed_in_browser_still_needs_its_csrf_token(make_user):
    browser = APIClient(enforce_csrf_checks=True)
    browser.force_login(make_user())
    assert browser.get("/api/v1/bids/").status_code == 200
    assert browser.post(CHANGES, {}).status_code == 403


def test_an_answer_gives_its_length(api, campaign):
    answer = api.post(CHANGES, {})
    assert [bid["campaign"] for bid in answer.json()["results"]] == [campaign.pk]
    assert int(answer["Content-Length"]) == len(answer.content)


@pytest.mark.django_db(transaction=True)
def test_a_poll_is_answered_after_the_database_has_hung_up(api):
    def poll():
        connection.health_check_done = False  # as at the start of a real request
        return api.post(CHANGES, {}).status_code

    assert poll() == 200
    with psycopg.connect(**connection.get_connection_params()) as other:
        other.execute("SELECT pg_terminate_backend(%s, 5000)", [connection.connection.info.backend_pid])
    assert poll() == 200
