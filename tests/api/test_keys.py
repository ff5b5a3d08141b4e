from io import StringIO

import pytest
from django.core.management import CommandError, call_command
from rest_framework.test import APIClient

from campaigns.models import ApiKey


def create_key(*arguments):
    output = StringIO()
    call_command(
        "create_key", "--name", "edge", "--scope", "serve", *arguments, stdout=output, stderr=StringIO()
    )
    return output.getvalue().splitlines()[-1]


def status_with(text):
    return APIClient().get("/api/v1/bids/", headers={"Authorization": f"Bearer {text}"}).status_code


def test_the_printed_key_works_and_only_its_hash_is_stored(advertiser):
    text = create_key("--advertiser", "Acme")
    assert status_with(text) == 200
    assert status_with(text[:-1] + ("0" if text[-1] != "0" else "1")) == 401
    assert ApiKey.objects.get().advertiser == advertiser
    assert text.split("_")[-1] not in str(ApiKey.objects.values().get())


def test_a_key_stops_working_when_it_expires(db, clock):
    text = create_key("--days", "1")
    clock.advance(days=1)
    assert status_with(text) == 401


def test_an_unknown_advertiser_is_named(db):
    with pytest.raises(CommandError, match="No advertiser has the id or name 'Nobody'"):
        create_key("--advertiser", "Nobody")
