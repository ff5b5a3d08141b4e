"""The service beside a real PgBouncer, and a real Redis with TLS."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psycopg
import pytest
import requests

from benchmarks.faults.compose import Compose, free_port, missing_programs
from campaigns.client import Api, Client
from tests.plugins.stack import Stack, wait_for
from tests.web.pages import form_on

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
pytestmark = [
    pytest.mark.stack,
    pytest.mark.skipif(bool(missing_programs()), reason=f"it needs {missing_programs()}"),
]


@contextmanager
def running(command, ready, **options):
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, **options
    ) as process:
        try:
            wait_for(ready)
            yield
        finally:
            process.kill()


@contextmanager
def pooled(services):
    """The address of a pooler that gives each transaction the next of three connections."""
    port, home = free_port(), services.folder / "pgbouncer"
    direct = psycopg.conninfo.conninfo_to_dict(services.site.environment["DATABASE_URL"])
    home.mkdir()
    (home / "pgbouncer.ini").write_text(
        f"[databases]\nbrandpacing = host=127.0.0.1 port={direct['port']} user=brandpacing"
        f" password='{services.site.environment['PGPASSWORD']}'\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\nauth_type = any\n"
        "pool_mode = transaction\ndefault_pool_size = 3\nserver_round_robin = 1\n"
    )
    ready = ["pg_isready", "--quiet", "--host=127.0.0.1", f"--port={port}"]
    environment, user = services.site.environment, "nobody" if os.geteuid() == 0 else None
    with running(
        [PGBOUNCER, home / "pgbouncer.ini"], lambda: not subprocess.call(ready, env=environment), user=user
    ):
        yield f"postgresql://brandpacing@127.0.0.1:{port}/brandpacing"


def campaigns_made_at_once(site, key, advertiser):
    """Sends one form and one API call four times each, all together, and gives every campaign's name."""
    browser, page = site.log_in(), f"{site.url}/campaigns/new/"
    form = form_on(browser.get(page, timeout=30), "campaign-form") | {"name": "By form", "daily_budget": "5"}
    call = {"advertiser": advertiser, "name": "By call", "objective": "awareness", "daily_budget": "5"}
    headers = {"Authorization": f"Bearer {key}", "Idempotency-Key": "once"}
    sends = [
        {"url": page, "data": form, "cookies": browser.cookies.get_dict(), "allow_redirects": False},
        {"url": f"{site.url}/api/v1/campaigns/", "json": call, "headers": headers},
    ]
    with ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(lambda send: requests.post(**send, timeout=30).status_code, sends * 4))
    assert statuses == [302, 201] * 4
    return sorted(row["name"] for row in Api(site.url, key).rows("campaigns/"))


@pytest.mark.skipif(not PGBOUNCER, reason="it needs pgbouncer")
@pytest.mark.long
def test_everything_works_through_a_pooler_in_transaction_mode(tmp_path):
    with Compose() as services:
        services.up_postgres()
        with pooled(services) as address, Stack(tmp_path, DATABASE_URL=address) as site:
            key = site.start().key()
            api = Api(site.url, key)
            advertiser = api.request("POST", "advertisers/", {"name": "Acme"}).data["id"]
            settings = {"name": "Film", "objective": "awareness", "daily_budget": "900", "cycle_seconds": 2}
            campaign = api.request("POST", "campaigns/", settings | {"advertiser": advertiser}).data["id"]
            with Client(site.url, key, source="east") as client:
                client.offer(campaign).won("0.001")
            wait_for(lambda: len(list(api.rows(f"campaigns/{campaign}/decisions/"))) > 3)
            assert ",east," in site.log_in().get(f"{site.url}/export/stats/", timeout=30).text
            assert campaigns_made_at_once(site, key, advertiser) == ["By call", "By form", "Film"]
            site.run("backup", tmp_path / "backup.zip")
            assert "Traceback" not in site.log


@pytest.mark.skipif(not PGBOUNCER, reason="it needs pgbouncer")
@pytest.mark.long
def test_every_page_and_route_works_through_a_pooler(tmp_path):
    with Compose() as services:
        services.up_postgres()
        services.site.run("migrate")
        with pooled(services) as address:
            with ExitStack() as held:  # so that the pooler has opened all three
                for _ in range(3):
                    held.enter_context(psycopg.connect(address, password="any")).execute("SELECT 1")
            site = Stack(tmp_path, DATABASE_URL=address, DJANGO_SETTINGS_MODULE="brandpacing.settings")
            walk = [sys.executable, "-m", "tests.stack.walk"]
            root = Path(__file__).parents[2]
            walked = subprocess.run(
                walk, env=site.environment, cwd=root, capture_output=True, text=True, timeout=300
            )
    assert walked.returncode == 0, walked.stderr[-4000:]


@pytest.mark.parametrize(
    ("name", "query", "connects"),
    [
        ("127.0.0.1", "", False),
        ("elsewhere.test", "?ssl_ca_certs={}", False),
        ("127.0.0.1", "?ssl_ca_certs={}", True),
        ("elsewhere.test", "?ssl_cert_reqs=none", True),
    ],
)
def test_a_brokers_certificate_is_verified_unless_the_url_opts_out(tmp_path, name, query, connects):
    port, certificate, key = free_port(), tmp_path / "certificate", tmp_path / "key"
    subject = f"subjectAltName={'IP' if name[0].isdigit() else 'DNS'}:{name}"
    make = [
        "openssl",
        "req",
        "-x509",
        "-newkey",
        "ed25519",
        "-nodes",
        "-subj",
        "/CN=test",
        "-addext",
        subject,
    ]
    subprocess.run([*make, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    redis = [
        "redis-server",
        "--bind",
        "127.0.0.1",
        "--port",
        "0",
        "--tls-port",
        port,
        "--tls-auth-clients",
        "no",
    ]
    redis += ["--tls-cert-file", certificate, "--tls-key-file", key, "--pidfile", tmp_path / "pid"]
    site = Stack(tmp_path, CELERY_BROKER_URL=f"rediss://127.0.0.1:{port}/0{query.format(certificate)}")
    connect = "from brandpacing.celery import app; app.connection().connect()"
    with running(redis, (tmp_path / "pid").exists, cwd=tmp_path):
        tried = subprocess.run(
            [sys.executable, "-c", connect], env=site.environment, capture_output=True, text=True
        )
    assert (tried.returncode == 0, "certificate verify failed" in tried.stderr) == (connects, not connects), (
        tried.stderr
    )
