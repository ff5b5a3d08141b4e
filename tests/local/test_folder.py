import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from brandpacing.local.folder import DataFolder, LaunchError, sole_use


def test_a_secret_is_made_once_and_kept_private(tmp_path):
    folder = DataFolder(tmp_path / "new")
    with ThreadPoolExecutor(8) as pool:
        (secret,) = set(pool.map(folder.secret, ["key"] * 8))
    assert len(secret) >= 50
    assert stat.S_IMODE((folder.path / "key").stat().st_mode) == 0o600
    assert DataFolder(tmp_path / "other").secret("key") != secret


def test_a_file_in_place_of_the_folder_is_explained(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(LaunchError, match="Cannot make the data folder"):
        DataFolder(tmp_path / "taken").create()


def test_sole_use_keeps_a_second_user_out_until_the_first_leaves(tmp_path):
    folder = DataFolder(tmp_path)
    with sole_use(folder), pytest.raises(LaunchError, match="already running"), sole_use(folder):
        pass
    with sole_use(folder):
        pass


def test_another_users_data_is_left_alone(tmp_path, monkeypatch):
    (tmp_path / "postgres.lock").touch()
    monkeypatch.setattr("os.geteuid", lambda: tmp_path.stat().st_uid + 1)
    with pytest.raises(LaunchError, match="belongs to another user"):
        DataFolder(tmp_path).secret("key")
    assert [path.name for path in tmp_path.iterdir()] == ["postgres.lock"]
