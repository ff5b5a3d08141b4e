"""System checks: settings that would run, but not do what their author meant."""

from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core import checks
from django.db import OperationalError, connections

from brandpacing import environment

SHORTEST_CYCLE_SECONDS = 2
SHORTEST_RETENTION_DAYS = 2
BROKER_SCHEMES = ("redis", "rediss", "redis+socket")


@checks.register()
def check_settings(**kwargs: Any) -> Iterator[checks.CheckMessage]:
    site = urlsplit(settings.BASE_URL)
    if site.scheme not in {"http", "https"} or not site.hostname or site.path or site.query:
        yield checks.Error(
            f"BRANDPACING_BASE_URL is {settings.BASE_URL!r}, which is not the address of a site.",
            hint="Give the scheme and host and no path, such as https://pacing.example.com.",
            id="brandpacing.E001",
        )
    if settings.TICK_SECONDS > SHORTEST_CYCLE_SECONDS:
        yield checks.Warning(
            f"Campaigns with a cycle shorter than {settings.TICK_SECONDS:g} s will be decided late.",
            hint=f"Set BRANDPACING_TICK_SECONDS to {SHORTEST_CYCLE_SECONDS} or less.",
            id="brandpacing.W002",
        )
    if settings.RETENTION_DAYS < SHORTEST_RETENTION_DAYS:
        yield checks.Error(
            "Stats would be rolled up, and corrections refused, while their day can still be running.",
            hint=f"Set BRANDPACING_RETENTION_DAYS to {SHORTEST_RETENTION_DAYS} or more.",
            id="brandpacing.E003",
        )
    if settings.CELERY_BROKER_URL and settings.CELERY_BROKER_URL.partition("://")[0] not in BROKER_SCHEMES:
        yield checks.Error(
            "CELERY_BROKER_URL does not name a supported broker.",
            hint="Use redis://HOST:6379/0, or leave it unset and the database carries the tasks.",
            id="brandpacing.E004",
        )


@checks.register(deploy=True)
def check_deployment(**kwargs: Any) -> Iterator[checks.CheckMessage]:
    if not settings.EMBEDDED_DATABASE and not environment.text("BRANDPACING_SECRET_KEY"):
        yield checks.Warning(
            "Each machine on this database generates its own secret key, so logins will not last.",
            hint="Set BRANDPACING_SECRET_KEY to the same 50 or more random characters on all of them.",
            id="brandpacing.W005",
        )


@checks.register(deploy=True)
def check_broker_rights(**kwargs: Any) -> Iterator[checks.CheckMessage]:
    if settings.EMBEDDED_DATABASE or settings.CELERY_BROKER_URL:
        return
    try:
        with connections["default"].cursor() as cursor:
            cursor.execute(
                "SELECT COALESCE((SELECT has_schema_privilege(oid, 'USAGE') FROM pg_namespace"
                " WHERE nspname = 'pgmq'), has_database_privilege(current_database(), 'CREATE'))"
            )
            (may,) = cursor.fetchone()
    except OperationalError:
        yield checks.Info("The database did not answer, so its role was not checked.", id="brandpacing.I009")
        return
    if not may:
        yield checks.Error(
            "The database is the broker, but its role may not create or use the schema pgmq for the queues.",
            hint="GRANT CREATE ON DATABASE to the role, or set CELERY_BROKER_URL.",
            id="brandpacing.E008",
        )


@checks.register(checks.Tags.database)
def check_database(**kwargs: Any) -> Iterator[checks.CheckMessage]:
    for alias in kwargs.get("databases") or ():
        with connections[alias].cursor() as cursor:
            cursor.execute(
                "SELECT current_setting('server_version_num')::int,"
                " 'off' IN (current_setting('fsync'), current_setting('synchronous_commit'))"
            )
            version, forgetful = cursor.fetchone()
        if version < 150000:
            yield checks.Error("PostgreSQL 15 or later is needed.", id="brandpacing.E006")
        if forgetful:
            yield checks.Warning(
                "PostgreSQL acknowledges writes before they are on disk, so a crash can lose counted spend.",
                hint="Turn fsync and synchronous_commit on.",
                id="brandpacing.W007",
            )
