"""Rebuilds the indexes of decisions. Each hour's last stays, so their pages thin out and are never freed."""

from django.db import connection

from campaigns.models import Decision, sql, waits

LEAST_BYTES = 8_000_000
MOST_BYTES_A_ROW = 100  # a fresh index takes 20 to 40

# One that is not valid was left by a rebuild that was stopped.
_WASTEFUL_SQL = """
SELECT indexrelid::regclass::text, indisvalid FROM pg_index JOIN pg_class owner ON owner.oid = indrelid
WHERE indrelid = %s::text::regclass AND CASE
    WHEN indisvalid THEN reltuples >= 0 AND pg_relation_size(indexrelid) > GREATEST(%s, %s * reltuples)
    ELSE indexrelid::regclass::text ~ '_cc(new|old)[0-9]*$' END
ORDER BY indisvalid
"""


def rebuild_thinned() -> None:
    """Cycles go on meanwhile."""
    if wasteful := sql.fetch(_WASTEFUL_SQL, [Decision._meta.db_table, LEAST_BYTES, MOST_BYTES_A_ROW]):
        waits.lift_limits()
        try:
            for name, is_valid in wasteful:
                sql.execute(f"{'REINDEX' if is_valid else 'DROP'} INDEX CONCURRENTLY {name}")
        finally:
            connection.close()  # so that the next task has its limits again
