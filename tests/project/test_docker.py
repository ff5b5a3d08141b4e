"""What can be checked without a Docker engine. tests/stack/test_faults.py runs the file's commands."""

import json
import re
import subprocess
import sys

import yaml

from benchmarks.faults.compose import COMPOSE_FILE

SERVICES = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
DOCKERFILE = COMPOSE_FILE.with_name("Dockerfile").read_text()


def test_the_compose_file_follows_the_compose_specification():
    command = [sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec"]
    result = subprocess.run([*command, COMPOSE_FILE], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_no_secret_has_a_default():
    secrets = [
        value
        for service in SERVICES.values()
        for name, value in service.get("environment", {}).items()
        if re.search("PASSWORD|SECRET", name)
    ]
    assert secrets
    assert all(re.fullmatch(r"\$\{\w+:\?.+}", value) for value in secrets)


def test_every_lasting_service_has_a_health_check():
    assert [name for name, service in SERVICES.items() if "healthcheck" not in service] == ["migrate"]


def test_the_image_runs_the_web_command_as_an_ordinary_user():
    assert int(re.findall(r"^USER (\d+)$", DOCKERFILE, re.M)[-1]) > 0
    assert json.loads(re.search(r"^CMD (.+)$", DOCKERFILE, re.M)[1]) == SERVICES["web"]["command"]


def test_compose_passes_on_every_setting_that_a_container_can_use():
    manual = (COMPOSE_FILE.parent / "docs" / "operations.md").read_text()
    named = set(re.findall(r"^\| `([A-Z_]+)` \|", manual, re.M))
    assert named - set(SERVICES["web"]["environment"]) == {"BRANDPACING_DATA_DIR", "BRANDPACING_DEBUG"}
