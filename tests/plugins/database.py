"""Gives pytest-django a throw-away PostgreSQL, unless DATABASE_URL names one."""

import shutil

import pytest
from django.conf import settings
from django.db import connections

from brandpacing.local.folder import DataFolder
from brandpacing.local.postgres import EmbeddedPostgres


@pytest.fixture(scope="session")
def django_db_modify_db_settings(django_db_modify_db_settings_parallel_suffix, tmp_path_factory):
    database = settings.DATABASES["default"]
    # A test server's threads would keep their connections, and the test database could not be dropped.
    database["CONN_MAX_AGE"] = 0
    if not settings.EMBEDDED_DATABASE:
        yield
        return
    postgres = EmbeddedPostgres(DataFolder(tmp_path_factory.mktemp("database")), durable=False)
    database.update(postgres.django_settings)
    with postgres.owned():
        yield
        connections.close_all()
    shutil.rmtree(postgres.folder.path)
