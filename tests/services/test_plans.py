"""Plans are kept for the statements that ask for it, and for no others."""

from contextlib import suppress

import pytest
from django.db import connection, transaction

from campaigns.models import plans, sql

pytestmark = pytest.mark.django_db(transaction=True)

COUNT = "SELECT count(*) FROM campaigns_campaign WHERE id = ANY(%s::bigint[])"


@pytest.fixture(autouse=True)
def _new_session():
    connection.close()


def ask(query):
    with connection.cursor() as cursor:
        cursor.execute(query)
        return cursor.fetchall()


def prepared():
    return ask("SELECT generic_plans, custom_plans FROM pg_prepared_statements")


def mode():
    return sql.fetch("SELECT current_setting('plan_cache_mode')")[0][0]


def test_a_statement_is_planned_once_only_where_that_is_asked_for():
    for _ in range(20):
        sql.fetch(COUNT, [[1]])
    assert prepared() == []
    with plans.kept():
        for _ in range(20):
            sql.fetch(COUNT, [[1]])
    assert prepared() == [(20, 0)]


@pytest.mark.parametrize("kept_before", [False, True])
def test_other_statements_get_plans_of_their_own_even_after_a_rollback(kept_before):
    if kept_before:
        with plans.kept():
            assert mode() == "force_generic_plan"
    with suppress(ZeroDivisionError), transaction.atomic():
        assert mode() == "auto"
        with plans.kept():
            mode()
        raise ZeroDivisionError
    assert mode() == "auto"


def test_a_plan_that_was_made_for_a_small_table_does_not_last(monkeypatch):
    def scans_of_all():
        with transaction.atomic(), plans.kept():
            query = "SELECT seq_scan FROM pg_stat_xact_user_tables WHERE relname = 'growing'"
            [(before,)] = ask(query)
            sql.fetch("SELECT count(*) FROM growing WHERE id = ANY(%s::int[])", [[1]])
            return ask(query)[0][0] - before

    sql.execute("CREATE TEMPORARY TABLE growing AS SELECT 1 AS id")
    sql.execute("CREATE INDEX ON growing (id)")
    sql.execute("ANALYZE growing")
    monkeypatch.setattr(plans, "KEPT_SECONDS", 3600)
    assert [scans_of_all() for _ in range(10)] == [1] * 10
    sql.execute("INSERT INTO growing SELECT generate_series(2, 20000)")
    assert scans_of_all() == 1
    monkeypatch.setattr(plans, "KEPT_SECONDS", 0)
    assert scans_of_all() == 0


def test_cycles_keep_their_plans(clock, campaign):
    for _ in range(10):
        clock.cycle()
    assert len(prepared()) > 5
