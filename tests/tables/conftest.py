import io

import pytest

from campaigns.tables import Column, ReadOptions, Role, TableError, read_table

COLUMNS = (
    Column("name", Role.KEY, ("campaign",)),
    Column("start", Role.TIME),
    Column("end", Role.TIME),
    Column("impressions", Role.COUNT, ("impr",)),
    Column("spend", Role.AMOUNT, ("amount spent", "cost")),
    Column("bid", Role.NUMBER),
)


@pytest.fixture(scope="session")
def table():
    def read(content, max_rows=10_000, **options):
        file = io.BytesIO(content.encode() if isinstance(content, str) else content)
        return read_table(file, COLUMNS, max_rows=max_rows, name="file", options=ReadOptions(**options))

    return read


@pytest.fixture(scope="session")
def column(table):
    """One column's values, read as its role asks."""

    def read(content, name, **options):
        found = table(content, **options)
        if name in ("start", "end"):
            values = [value and value.isoformat() for value in found.datetimes(name)[0]]
        else:
            values = found.texts(name) if name == "name" else found.decimals(name)
        found.problems.raise_any()
        return values

    return read


@pytest.fixture(scope="session")
def refusal(column):
    def read(content, name="spend", **options):
        with pytest.raises(TableError) as caught:
            column(content, name, **options)
        return str(caught.value)

    return read
