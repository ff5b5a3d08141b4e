"""The product as it is installed outside the checkout, with none of the development tools."""

import os
import re
import subprocess
from pathlib import Path

import pytest
import requests
from uv import find_uv_bin

from tests.plugins.stack import Stack, is_alive, wait_for

pytestmark = [pytest.mark.stack, pytest.mark.long]

CHECKOUT = Path(__file__).parents[2]


def uv(*arguments, **environment):
    command = [find_uv_bin(), "--quiet", *map(str, arguments)]
    subprocess.run(command, cwd=CHECKOUT, env=os.environ | environment, check=True, timeout=300)


def test_the_demo_runs_from_a_built_wheel(tmp_path):
    home = tmp_path / "an install"
    uv("build", "--out-dir", tmp_path)  # by way of the source distribution, which checks that too
    uv("sync", "--frozen", "--no-dev", "--no-install-project", UV_PROJECT_ENVIRONMENT=str(home))
    uv("pip", "install", "--python", home, "--no-deps", *tmp_path.glob("*.whl"))

    with Stack(tmp_path / "site", command=[home / "bin" / "brandpacing"]).start("demo") as demo:
        session = demo.log_in()
        campaigns = session.get(f"{demo.url}/api/v1/campaigns/", timeout=30).json()["results"]
        assert len(campaigns) >= 8
        page = session.get(demo.url, timeout=30).text
        assets = re.findall(r'"(/static/[^"]+)"', page)
        assert assets
        for asset in [*assets, "/static/plotly/plotly.min.js"]:
            assert requests.head(demo.url + asset, timeout=30).ok, asset
        wait_for(demo.is_pacing)
        demo.run("--demo", "check-totals")
        assert not (demo.data / "postgres").exists(), "the demo must keep to its own data"

        family = demo.processes()
        demo.stop()
        assert demo.process.returncode == 0
        assert [process for process in family if is_alive(process)] == []
