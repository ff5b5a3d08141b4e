"""PostgreSQL works on a statement while Python goes on, as a second connection sees."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import DataError, connection, transaction

from campaigns.models import sql
from tests.plugins.stack import wait_for

pytestmark = pytest.mark.django_db(transaction=True)

MORE_THAN_A_SOCKET_HOLDS = "x" * 20_000_000
LOCK = "SELECT length(%s::text) FROM pg_advisory_xact_lock(16)"


def is_locked():
    def look():
        try:
            return not sql.fetch("SELECT pg_try_advisory_xact_lock_shared(16)")[0][0]
        finally:
            connection.close()

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(look).result()


def test_a_large_statement_runs_before_the_block_ends():
    with transaction.atomic(), sql.unawaited():
        assert not is_locked()
        sql.execute(LOCK, [MORE_THAN_A_SOCKET_HOLDS])
        assert wait_for(is_locked, 10)


def test_a_query_runs_during_the_block_and_gives_its_rows_afterwards():
    with sql.fetching(LOCK, [MORE_THAN_A_SOCKET_HOLDS]) as rows:
        assert wait_for(is_locked, 10)
    assert rows == [(len(MORE_THAN_A_SOCKET_HOLDS),)]


@pytest.mark.parametrize(("divisor", "error"), [(0, DataError), (1, KeyError)], ids=["query", "block"])
def test_an_error_reaches_the_caller_and_the_connection_serves_on(divisor, error):
    with pytest.raises(error), sql.fetching("SELECT 1 / %s", [divisor]):
        if divisor:
            raise KeyError
    assert sql.fetch("SELECT 2") == [(2,)]
