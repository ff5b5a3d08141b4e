"""`pip install .` reads no lock file, so the declared bounds must be ones that the code can keep."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions, version
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[2]
PACKAGES = ("brandpacing", "campaigns")
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
DECLARED = {canonicalize_name(each.name): each for each in map(Requirement, PROJECT["dependencies"])}


def imported_modules():
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_every_library_that_is_imported_is_declared():
    libraries = {name.partition(".")[0] for name in imported_modules()} - {
        *sys.stdlib_module_names,
        *PACKAGES,
    }
    providers = packages_distributions()
    assert "pgmq" in libraries
    assert [
        name for name in libraries if DECLARED.keys().isdisjoint(map(canonicalize_name, providers[name]))
    ] == []


@pytest.mark.parametrize("name", ["celery", "django", "gunicorn", "kombu", "pgmq", "psycopg"])
def test_a_library_whose_insides_are_used_is_held_to_the_series_that_is_tested(name):
    tested, allowed = Version(version(name)), DECLARED[name].specifier
    assert tested in allowed
    assert f"{tested.major}.{tested.minor + 1}" not in allowed
    assert f"{tested.major - 1}.99" not in allowed


def test_the_lock_has_the_declared_version_and_bounds():
    locked = tomllib.loads((ROOT / "uv.lock").read_text())["package"]
    [own] = [package for package in locked if package["name"] == PROJECT["name"]]
    assert own["version"] == PROJECT["version"]
    bounds = {each["name"]: each["specifier"] for each in own["metadata"]["requires-dist"]}
    assert {name: each.specifier for name, each in DECLARED.items()} == bounds
