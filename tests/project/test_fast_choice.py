import pytest

from tests.plugins.fast import is_slow_file


@pytest.mark.parametrize(("helper", "is_slow"), [("clock.advance()", False), ("clock.cycle()", True)])
def test_a_file_is_as_slow_as_the_helpers_that_it_imports(tmp_path, helper, is_slow):
    (tmp_path / "tests").mkdir()
    files = {
        "test_it": "from tests.fixtures import report\nfrom tests.world import build",
        "world": "from tests.market import serve",
        "market": helper,
        "fixtures": "clock.cycle()",
    }
    for name, text in files.items():
        (tmp_path / "tests" / f"{name}.py").write_text(text)
    assert is_slow_file(tmp_path / "tests/test_it.py", tmp_path) == is_slow
