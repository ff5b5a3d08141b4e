import csv
import io

import pytest

from campaigns.selectors.access import OPERATOR
from campaigns.selectors.exports import Export
from campaigns.services.imports import import_file
from campaigns.tables import TableError


@pytest.fixture
def load(clock, advertiser):
    def run(kind, content, *, access=OPERATOR, save=True, **options):
        file = io.BytesIO(content.encode() if isinstance(content, str) else content)
        return import_file(kind, file, access=access, save=save, name="file", **options)

    return run


@pytest.fixture
def problems(load):
    def run(kind, content, **options):
        with pytest.raises(TableError) as caught:
            load(kind, content, **options)
        return [str(problem) for problem in caught.value.problems]

    return run


@pytest.fixture
def exported(db):
    return lambda kind, file_format="csv", **days: b"".join(
        Export(kind, OPERATOR.campaigns(), **days).write(file_format)
    )


@pytest.fixture
def exported_rows(exported):
    return lambda kind, **days: list(csv.DictReader(io.StringIO(exported(kind, **days).decode("utf-8-sig"))))
