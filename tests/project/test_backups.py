import json
import stat
import zipfile
from datetime import timedelta
from decimal import Decimal

import pytest
from django.core.management import CommandError, call_command
from django.db import connection, connections

from benchmarks.faults.compose import Compose, system_postgres
from brandpacing.backups import write
from brandpacing.backups.manifest import our_tables
from campaigns.models import Advertiser, IntervalStat
from campaigns.selectors.access import OPERATOR
from campaigns.services.experiments import start_experiment
from tests.fixtures import report, stat_of

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(autouse=True)
def _own_data_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("BRANDPACING_DATA_DIR", str(tmp_path / "data"))


@pytest.fixture
def backup(tmp_path, make_campaign, make_user, api, make_order):
    campaign = make_campaign(name="Été\t\\N \\. “50%”", order=make_order())
    report(stat_of(campaign, spend="3.000040001"))
    terms = {"control": "mpc", "challenger": "pid", "duration": timedelta(days=1)}
    start_experiment(
        access=OPERATOR, name="Its arms load before their campaign", campaigns=[campaign], **terms
    )
    make_user()
    call_command("backup", tmp_path / "a backup.zip")
    return tmp_path / "a backup.zip"


def contents(cursor=None):
    cursor = cursor or connection.cursor()
    found = {}
    for table in set(our_tables()) - {"campaigns_bidnews"}:
        cursor.execute(f"SELECT t::text FROM {table} t")
        found[table] = sorted(cursor.fetchall())
    return found


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    manifest = json.loads(files["manifest.json"])
    change(files, manifest)
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in (files | {"manifest.json": json.dumps(manifest)}).items():
            archive.writestr(name, content)


def test_a_round_trip_gives_back_every_row_and_reuses_no_id(backup, make_advertiser):
    before = contents()
    later = make_advertiser("Made after the backup")
    call_command("restore", backup, "--replace")
    assert contents() == before
    assert IntervalStat.objects.get().spend == Decimal("3.000040001")
    assert make_advertiser("Made after the restore").pk > later.pk
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600


def test_a_write_during_the_backup_is_wholly_left_out(tmp_path, advertiser, monkeypatch):
    other = connections.create_connection("default")
    copy_out = write._copy_out

    def copy_out_while_writing(*arguments):
        other.cursor().execute("UPDATE campaigns_advertiser SET name = 'Renamed'")
        return copy_out(*arguments)

    monkeypatch.setattr(write, "_copy_out", copy_out_while_writing)
    call_command("backup", tmp_path / "backup.zip")
    other.close()
    assert Advertiser.objects.get().name == "Renamed"
    call_command("restore", tmp_path / "backup.zip", "--replace")
    assert Advertiser.objects.get().name == "Acme"


def test_a_backup_of_an_older_schema_is_migrated_forwards(tmp_path, advertiser):
    call_command("migrate", "axes", "0008", verbosity=0)
    call_command("backup", tmp_path / "old.zip")
    call_command("migrate", verbosity=0)
    call_command("restore", tmp_path / "old.zip", "--replace")
    call_command("migrate", "--check")
    assert Advertiser.objects.get() == advertiser


def test_neither_command_overwrites_unasked(backup):
    with pytest.raises(CommandError, match="already holds data"):
        call_command("restore", backup)
    with pytest.raises(CommandError, match="already exists"):
        call_command("backup", backup)


STATS = "tables/campaigns_intervalstat.tsv"
DAMAGE = {
    "a lost row": (lambda files, _: files.update({STATS: b""}), "does not have its 1 rows"),
    "a lost table": (lambda files, _: files.pop(STATS), "does not have its 1 rows"),
    "a garbled row": (lambda files, _: files.update({STATS: b"what\n"}), "is damaged"),
    "no manifest to speak of": (lambda _, manifest: manifest.clear(), "is damaged"),
    "a later release": (lambda _, manifest: manifest["migrations"].append(["campaigns", "9999"]), "newer"),
}


def test_a_bad_file_is_explained_and_changes_nothing(backup, subtests):
    before, sound = contents(), backup.read_bytes()
    for name, (change, explanation) in DAMAGE.items():
        backup.write_bytes(sound)
        rewrite(backup, change)
        with subtests.test(name), pytest.raises(CommandError, match=explanation):
            call_command("restore", backup, "--replace")
    backup.write_bytes(sound[:-100])
    with pytest.raises(CommandError, match="is damaged"):
        call_command("restore", backup, "--replace")
    with pytest.raises(CommandError, match="No such file"):
        call_command("restore", backup.with_name("absent.zip"), "--replace")
    assert contents() == before


@pytest.mark.skipif(not system_postgres(), reason="there is no system PostgreSQL to restore into")
def test_a_backup_moves_the_data_to_an_outside_postgresql(backup):
    with Compose() as outside:
        outside.up_postgres()
        outside.site.run("restore", backup)
        with outside.connect(options="-c timezone=UTC") as there:
            assert contents(there.cursor()) == contents()
            (next_id,) = there.execute("SELECT nextval('campaigns_advertiser_id_seq')").fetchone()
    assert next_id > Advertiser.objects.get().pk
