import json
import sys

import pytest

from tests.plugins.stack import Stack

SECRET = "abcdefghij" * 6


@pytest.mark.parametrize("arguments", [["--help"], ["simulate", "--help"], ["makemigrations", "--dry-run"]])
def test_a_command_that_needs_no_database_writes_nothing(tmp_path, arguments):
    site = Stack(tmp_path)
    assert site.run(*arguments).stderr == ""
    assert not site.data.exists()


@pytest.mark.parametrize(
    ("environment", "explanation"),
    [
        (
            {"BRANDPACING_TICK_SECONDS": "fast"},
            "BRANDPACING_TICK_SECONDS must be a number above 0, not 'fast'.",
        ),
        ({"DATABASE_URL": "postgresql:///ads?host=/nonexistent"}, "Cannot use the database: "),
    ],
)
def test_a_bad_set_up_gets_one_line(tmp_path, environment, explanation):
    result = Stack(tmp_path, **environment).run("migrate", check=False)
    (line,) = result.stderr.splitlines()
    assert line.startswith(explanation)
    assert result.returncode == 1


def test_text_that_the_terminal_cannot_show_is_escaped(tmp_path):
    site = Stack(tmp_path, PYTHONIOENCODING="ascii", DATABASE_URL="postgresql:///ads?host=/nonexistent")
    assert site.run("shell", "--no-imports", "-c", "print('Größe')").stdout == "Gr\\xf6\\xdfe\n"


def test_the_deployment_check_is_clean_behind_tls_with_nothing_silenced(tmp_path):
    site = Stack(tmp_path, BRANDPACING_BASE_URL="https://pacing.example.com", BRANDPACING_SECRET_KEY=SECRET)
    assert "no issues (0 silenced)" in site.run("check", "--deploy").stdout


def test_the_deployment_check_objects_to_plain_http_beyond_loopback(tmp_path):
    site = Stack(tmp_path, BRANDPACING_BASE_URL="http://pacing.example.com")
    assert "security.W008" in site.run("check", "--deploy", "--tag", "security").stderr


def test_a_service_logs_one_json_object_a_line(tmp_path):
    site = Stack(tmp_path, command=[sys.executable, "-c"], DJANGO_SETTINGS_MODULE="brandpacing.settings")
    program = (
        "import django, logging; django.setup(); logging.getLogger('campaigns').info('a\\nb', extra={'n': 7})"
    )
    (line,) = site.run(program).stderr.splitlines()
    record = json.loads(line)
    assert record.items() >= {"level": "INFO", "logger": "campaigns", "message": "a\nb", "n": 7}.items()
    assert record["time"].endswith("+00:00")
