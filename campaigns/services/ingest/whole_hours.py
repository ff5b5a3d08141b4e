"""Hour totals of the stats that fill many clock hours exactly, as a report's days do.

Such a stat is sent once, and PostgreSQL cuts it into the very parts that `totals.split` would give.
"""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from functools import lru_cache

from campaigns.localtime import HOUR, LocalHour, hours_spanned
from campaigns.models import HourTotal, Total, sql
from campaigns.money import AMOUNT_STEP, CONVERSION_STEP
from campaigns.services.ingest.rows import Stored

_SHORTEST = 3 * HOUR  # below which a statement of its own does not pay

_TYPES = {
    "campaign_id": "bigint",
    "start": "timestamptz",
    "hours": "int",
    "sign": "int",
    "suspect": "bool",
    "bid": "float8",
    **dict.fromkeys(["requests", "auctions", "impressions"], "bigint"),
    **{
        f"{name}_{part}": kind
        for name in ("spend", "conversions")
        for part, kind in {"low": "numeric", "high": "numeric", "highs": "int"}.items()
    },
}


def _count_part(name: str) -> str:
    return f"({name} * (hour + 1) / hours - {name} * hour / hours)"


def _amount_part(name: str) -> str:
    return f"CASE WHEN {_count_part(f'{name}_highs')} = 1 THEN {name}_high ELSE {name}_low END"


_PARTS = {
    **{name: _count_part(name) for name in ("requests", "auctions", "impressions")},
    **{name: _amount_part(name) for name in ("spend", "conversions")},
    "suspect_spend": f"CASE WHEN suspect THEN {_amount_part('spend')} ELSE 0 END",
    "seconds": "3600::float8",
    "bid_sum": f"bid * {_count_part('auctions')}",
    "bid_square_sum": f"bid * bid * {_count_part('auctions')}",
}
_COLUMNS = ["campaign_id", "start", *_PARTS]
_HOURS = "(SELECT *, generate_series(0, hours - 1) AS hour FROM stat WHERE {}) each"
_KEY = "campaign_id, start + hour * interval '1 hour'"
# A plain insert costs half of one that may conflict. The campaign's lock keeps other writers out.
_IS_ALONE = """
sign = 1 AND start >= COALESCE(max(until) OVER earlier, start) AND until <= lead(start, 1, until) OVER earlier
AND (SELECT true FROM campaigns_hourtotal
     WHERE campaign_id = new.campaign_id AND start >= new.start AND start < new.until LIMIT 1) IS NULL
"""
_INSERTING = f"""
INSERT INTO campaigns_hourtotal ({", ".join(_COLUMNS)})
SELECT {_KEY}, {", ".join(_PARTS.values())} FROM {_HOURS.format("is_alone")}
"""
_ADDING = sql.upsert_sql(
    HourTotal,
    _COLUMNS,
    f"""SELECT {_KEY}, {", ".join(f"sum(sign * {part})" for part in _PARTS.values())}
        FROM {_HOURS.format("NOT is_alone")} GROUP BY 1, 2""",
    key=["campaign_id", "start"],
    **{name: f"old.{name} + excluded.{name}" for name in (*Total.EXACT, *Total.WEIGHTS)},
)


def days_filled(stat: Stored, zone: str) -> tuple[tuple[LocalHour, datetime], ...]:
    """The stat's last hour in each day, with its end. A stat that is not for this module has none."""
    return _days_filled(zone, stat.start, stat.end) if stat.end - stat.start >= _SHORTEST else ()


@lru_cache(maxsize=4096)
def _days_filled(zone: str, start: datetime, end: datetime) -> tuple[tuple[LocalHour, datetime], ...]:
    hours = hours_spanned(zone, start, end)
    if any((hour.start, until) != (start + n * HOUR, hour.end) for n, (hour, until) in enumerate(hours)):
        return ()
    return tuple({hour.day: (hour, until) for hour, until in hours}.values())


def add_to_hours(signed: Sequence[tuple[Stored, int]]) -> None:
    """Each stat comes with 1 to count it, or -1 to take it back. The campaigns must be locked."""
    if signed:
        stats, arrays = sql.table_of(_TYPES, [_row(stat, sign) for stat, sign in signed])
        sql.execute(
            f"""
            WITH stat AS MATERIALIZED (
                     SELECT *, {_IS_ALONE} AS is_alone
                     FROM (SELECT *, start + hours * interval '1 hour' AS until FROM ({stats}) sent) new
                     WINDOW earlier AS (PARTITION BY campaign_id ORDER BY start
                                        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING)),
                 inserted AS ({_INSERTING})
            {_ADDING}
            """,
            arrays,
        )


def _row(stat: Stored, sign: int) -> tuple:
    hours = (stat.end - stat.start) // HOUR
    return (
        *(stat.campaign_id, stat.start, hours, sign, stat.suspect, float(stat.bid)),
        *(stat.requests, stat.auctions, stat.impressions),
        *_equal_parts(stat.spend, hours, AMOUNT_STEP),
        *_equal_parts(stat.conversions, hours, CONVERSION_STEP),
    )


def _equal_parts(amount: Decimal, hours: int, step: Decimal) -> tuple[Decimal, Decimal, int]:
    """An hour's part is one of two amounts, a step apart. Returns both, and how many hours get the higher."""
    steps, highs = divmod(amount / step, hours)
    return steps * step, (steps + 1) * step, int(highs)
