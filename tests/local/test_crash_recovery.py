"""When one backend crashes, PostgreSQL recovers without a restart, and may use transaction numbers again."""

from contextlib import closing, suppress

import psutil
import psycopg
from django.db import OperationalError, connection, connections

from brandpacing.local.folder import DataFolder
from brandpacing.local.postgres import EmbeddedPostgres
from campaigns.selectors.bid_news import changed_since
from tests.plugins.stack import is_alive, wait_for

TABLES = """
CREATE TABLE campaigns_bidnews (transaction bigint, server bigint, campaigns jsonb);
CREATE TABLE campaigns_pacingstate (campaign_id bigint, expires_at timestamptz);
CREATE TABLE campaigns_campaign (id bigint, starts_at timestamptz, ends_at timestamptz);
CREATE TABLE campaigns_order (id bigint, opens_at timestamptz, closes_at timestamptz)
"""


def test_a_cursor_from_before_the_recovery_gets_a_whole_answer(tmp_path, clock, django_db_blocker, request):
    postgres, usual = EmbeddedPostgres(DataFolder(tmp_path)), connections["default"]
    own = connections["default"] = type(usual)(usual.settings_dict | postgres.django_settings)
    request.addfinalizer(lambda: connections.__setitem__("default", usual))

    def is_back():
        own.close()
        with suppress(psycopg.Error, OperationalError), connection.cursor() as cursor:
            cursor.execute("SELECT pg_postmaster_start_time(), pg_backend_pid()")
            return cursor.fetchone()

    with postgres.owned(), django_db_blocker.unblock(), closing(own):
        started_at, backend = is_back()
        own.connection.execute(TABLES)
        _, cursor = changed_since(None, now=clock.now)
        assert changed_since(cursor, now=clock.now)[0] == set()
        others = psutil.Process(backend).parent().children()
        psutil.Process(backend).kill()
        wait_for(lambda: not any("checkpointer" in " ".join(p.cmdline()) for p in others if is_alive(p)), 10)
        assert wait_for(is_back, 10)[0] == started_at
        assert changed_since(cursor, now=clock.now)[0] is None
