"""The API against its own OpenAPI schema. FUZZ_EXAMPLES=50 gives a long run, with every phase."""

import os
import subprocess
import sys

import pytest
from django.core.management import call_command

from campaigns.selectors.access import OPERATOR
from campaigns.services.keys import create_key
from tests.access.world import build_world

# The schema cannot say that a campaign must exist or end after it starts, so valid data may be refused.
SETTINGS = """
[checks]
enabled = true
positive_data_acceptance.enabled = false
negative_data_rejection.expected-statuses = [400, 404, 405, 413, 415]

[dictionaries]
campaigns.values = [{w.campaign.pk}]
advertisers.values = [{w.advertiser.pk}]

[parameters]
"body.advertiser" = {{ dictionary = "advertisers", probability = 0.8 }}
"body.[*].campaign" = {{ dictionary = "campaigns", probability = 0.8 }}
"body.campaigns[*]" = {{ dictionary = "campaigns", probability = 0.8 }}
"""


def test_the_schema_is_valid_and_made_without_a_warning(tmp_path):
    call_command("spectacular", "--validate", "--fail-on-warn", "--file", tmp_path / "schema.yml")
    assert "/api/v1/alerts/{id}/acknowledge/" in (tmp_path / "schema.yml").read_text()


@pytest.mark.long
def test_generated_requests_cause_no_server_error_and_no_departure_from_the_schema(
    live_server, django_db_reset_sequences, clock, tmp_path
):
    """Ids start from 1, so that those generated often name a real object."""
    (tmp_path / "schemathesis.toml").write_text(SETTINGS.format(w=build_world(clock)))
    _, key = create_key(access=OPERATOR, name="fuzz", scope="manage", advertiser=None)
    long_run = os.environ.get("FUZZ_EXAMPLES")
    options = [
        f"--header=Authorization: Bearer {key}",
        f"--max-examples={long_run or 8}",
        f"--phases={'examples,coverage,fuzzing,stateful' if long_run else 'fuzzing'}",
        "--seed=1",
        "--generation-database=none",
        "--suppress-health-check=all",
        "--request-timeout=120",
        "--no-shrink",
    ]
    run = subprocess.run(
        [sys.executable, "-m", "schemathesis.cli", "run", f"{live_server.url}/api/schema/", *options],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        check=False,
    )
    print(run.stdout, run.stderr)
    assert run.returncode == 0
    assert "generated" in run.stdout
