import os
import signal
import stat
import subprocess

import psycopg
import pytest

from brandpacing.local import binaries
from brandpacing.local.folder import DataFolder, LaunchError
from brandpacing.local.postgres import EmbeddedPostgres
from tests.plugins.stack import wait_for


@pytest.fixture(scope="module")
def private_parent(tmp_path_factory):
    parent = tmp_path_factory.mktemp("private")
    parent.chmod(0o700)
    return parent


@pytest.fixture(scope="module")
def folder(private_parent):
    return DataFolder(private_parent / 'it\'s a "long" path, été $HOME' / ("x" * 150))


def query(postgres, statement):
    found = postgres.django_settings
    with psycopg.connect(host=found["HOST"], dbname=found["NAME"], user=found["USER"]) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def test_runs_from_a_long_awkward_path_without_opening_its_parents(folder, private_parent):
    postgres = EmbeddedPostgres(folder)
    with postgres.shared():
        assert query(postgres, "SELECT upper('été'), current_setting('fsync')") == [("ÉTÉ", "on")]
        assert stat.S_IMODE(private_parent.stat().st_mode) == 0o700
        assert stat.S_IMODE(folder.path.stat().st_mode) == 0o700
    assert not postgres.is_running()
    assert not folder.runtime.exists()


def test_lets_no_other_user_in(folder):
    postgres = EmbeddedPostgres(folder)
    with postgres.shared():
        assert query(postgres, "SHOW listen_addresses") == [("",)]
        assert query(postgres, "SELECT auth_method FROM pg_hba_file_rules") == [("peer",)]
        assert stat.S_IMODE(postgres.cluster.socket_folder.stat().st_mode) == 0o700
        if os.geteuid() == 0:
            assert postgres.cluster.path.stat().st_uid not in {0, 65534}
            look = subprocess.run(["ls", postgres.cluster.socket_folder], user=65534, capture_output=True)
            assert look.returncode != 0


def test_the_last_user_stops_it(folder):
    first, second = EmbeddedPostgres(folder), EmbeddedPostgres(folder)
    with first.shared():
        with second.shared():
            pass
        assert query(first, "SELECT 1") == [(1,)]
    assert not first.is_running()


def test_keeps_committed_rows_through_a_kill(folder):
    postgres = EmbeddedPostgres(folder)
    with postgres.owned():
        query(postgres, "CREATE TABLE kept AS SELECT 42")
        os.kill(int((postgres.cluster.path / "postmaster.pid").read_text().split()[0]), signal.SIGKILL)
        wait_for(lambda: not postgres.is_running())
        postgres.start()
        assert query(postgres, "TABLE kept") == [(42,)]


def test_explains_data_of_another_major_version(tmp_path):
    (tmp_path / "postgres").mkdir()
    (tmp_path / "postgres" / "PG_VERSION").write_text("12\n")
    message = f"holds PostgreSQL 12 data and this release runs {binaries.MAJOR_VERSION}"
    with pytest.raises(LaunchError, match=message), EmbeddedPostgres(DataFolder(tmp_path)).shared():
        pass
