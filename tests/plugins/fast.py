"""`--fast` chooses the tests of `make test-fast` by what they do, so that no list of them has to be kept.

Nearly all of the time goes to playing cycles, to other processes, and to real commits.
"""

import re
from functools import cache
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
_SLOW_CODE = re.compile(r"\.cycle\(|\.play\(|\bdecide\(|\bsubprocess\b|\bEmbeddedPostgres\b")
# Not tests.fixtures, which offers `Clock.cycle` to all.
_HELPERS = re.compile(r"^from (tests\.(?!fixtures)[\w.]+) import", re.MULTILINE)
_SLOW_MARKS = {"browser", "hypothesis", "long", "stack"}


def pytest_addoption(parser):
    parser.addoption("--fast", action="store_true", help="run only the tests of `make test-fast`")


@cache
def is_slow_file(path, root=ROOT):
    """Whether it plays cycles or starts a process, by itself or through a helper that it imports."""
    text = path.read_text()
    helpers = [root / f"{module.replace('.', '/')}.py" for module in _HELPERS.findall(text)]
    return bool(_SLOW_CODE.search(text)) or any(is_slow_file(each, root) for each in helpers if each.exists())


def is_slow_test(item):
    marks = list(item.iter_markers())
    commits = "transactional_db" in item.fixturenames or any(mark.kwargs.get("transaction") for mark in marks)
    return commits or any(mark.name in _SLOW_MARKS for mark in marks) or is_slow_file(item.path)


@pytest.hookimpl(trylast=True)  # after hypothesis has marked its tests
def pytest_collection_modifyitems(config, items):
    if config.getoption("--fast"):
        config.hook.pytest_deselected(items=[item for item in items if is_slow_test(item)])
        items[:] = [item for item in items if not is_slow_test(item)]
