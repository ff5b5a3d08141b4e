"""Runs docs/integration.md from top to bottom, as its reader would."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from campaigns.client import Api
from tests.plugins.stack import wait_for

GUIDE = Path(__file__).parents[2] / "docs" / "integration.md"
MISSING = [program for program in ("curl", "redis-server") if not shutil.which(program)]

pytestmark = [pytest.mark.stack, pytest.mark.skipif(MISSING, reason=f"needs {' and '.join(MISSING)}")]


def blocks():
    return re.findall(r"^```(sh|python|json)\n(.*?)^```", GUIDE.read_text(), re.MULTILINE | re.DOTALL)


@contextmanager
def redis_url():
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        socket = Path(folder) / "redis"
        command = ["redis-server", "--port", "0", "--unixsocket", socket, "--save", ""]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as server:
            try:
                wait_for(socket.exists)
                yield f"unix://{socket}"
            finally:
                server.terminate()


def fields(value):
    if isinstance(value, dict):
        return {name: fields(inner) for name, inner in value.items()}
    return list(map(fields, value)) if isinstance(value, list) else type(value)


def test_every_example_runs_and_does_what_the_guide_says(stack, tmp_path):
    script = "".join(
        code if language == "sh" else f"python - <<'PYTHON'\n{code}PYTHON\n"
        for language, code in blocks()
        if language != "json"
    )
    with redis_url() as redis:
        environment = stack.environment | {
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
            "BRANDPACING_URL": stack.url,
            "REDIS_URL": redis,
        }
        run = subprocess.run(
            ["bash", "-euo", "pipefail", "-c", f'{script}echo "$CAMPAIGN $SERVE_KEY"'],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=300,
        )
    assert run.returncode == 0, run.stdout + run.stderr

    lines = run.stdout.splitlines()
    bids, created, replaced = [json.loads(line) for line in lines if line.startswith("{")]
    shown_bids, shown_receipt = (json.loads(code) for language, code in blocks() if language == "json")
    assert bids["results"][0]["allowance"] == bids["results"][0]["spend_ceiling"]
    assert fields(bids) == fields(shown_bids)
    assert bids["results"][0]["bid_cpm"] == shown_bids["results"][0]["bid_cpm"]
    assert (created, replaced["replaced"]) == (shown_receipt, 1)
    assert {"3.0", "Is it whole? False", "West 2 may still bid: False"} <= set(lines)
    assert {"200", "304"} & set(lines)  # a 200 if a cycle came between the two polls

    campaign, key = lines[-1].split()
    stats = list(Api(stack.url, key).rows(f"campaigns/{campaign}/stats/"))
    assert {stat["source"] for stat in stats} == {"curl", "east-1", "west-1", "west-2"}
    assert sum(stat["requests"] for stat in stats if stat["source"] == "east-1") == 200
    assert json.loads((tmp_path / "replay.json").read_text())["requests"] == 20_000
