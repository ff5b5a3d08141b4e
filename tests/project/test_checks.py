import pytest
from django.db import connection

from brandpacing.checks import check_broker_rights, check_database, check_deployment, check_settings


def test_the_defaults_pass():
    assert list(check_settings()) == []


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("BASE_URL", "pacing.example.com", "brandpacing.E001"),
        ("BASE_URL", "https://example.com/pacing", "brandpacing.E001"),
        ("TICK_SECONDS", 5, "brandpacing.W002"),
        ("RETENTION_DAYS", 1, "brandpacing.E003"),
        ("CELERY_BROKER_URL", "localhost:6379", "brandpacing.E004"),
    ],
)
def test_a_bad_setting_is_named_with_a_hint(settings, name, value, expected):
    setattr(settings, name, value)
    (message,) = check_settings()
    assert message.id == expected
    assert message.hint


def test_a_shared_database_needs_a_shared_secret_key(settings, monkeypatch):
    settings.EMBEDDED_DATABASE = False
    monkeypatch.delenv("BRANDPACING_SECRET_KEY", raising=False)
    assert [message.id for message in check_deployment()] == ["brandpacing.W005"]


def test_a_database_that_acknowledges_early_is_warned_of(db):
    connection.cursor().execute("SET LOCAL synchronous_commit = off")
    assert [message.id for message in check_database(databases=["default"])] == ["brandpacing.W007"]


def test_a_role_that_cannot_make_the_brokers_queues_is_named(db, settings):
    settings.EMBEDDED_DATABASE = False
    assert list(check_broker_rights()) == []
    connection.cursor().execute("CREATE ROLE modest; SET LOCAL ROLE modest")
    assert [message.id for message in check_broker_rights()] == ["brandpacing.E008"]
