"""The data folder: where it is, and the secrets and locks kept in it."""

import fcntl
import hashlib
import os
import secrets
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import platformdirs

DEMO_FOLDER = "demo"  # inside the data folder


class LaunchError(Exception):
    """Something the operator can put right, explained in one line."""


@dataclass(frozen=True)
class DataFolder:
    """Naming a folder writes nothing; it is made when something is first kept in it."""

    path: Path

    @classmethod
    def from_environment(cls) -> "DataFolder":
        chosen = os.environ.get("BRANDPACING_DATA_DIR") or platformdirs.user_data_dir("brandpacing")
        return cls(Path(chosen).expanduser().resolve())

    @property
    def runtime(self) -> Path:
        """A second folder with a short path, because a socket's path is limited to about 100 bytes.

        It ignores TMPDIR so that a shell, a cron job and a service all find the same socket.
        """
        digest = hashlib.sha256(os.fsencode(f"{os.geteuid()}:{self.path}")).hexdigest()
        return Path("/tmp") / f"brandpacing-{digest[:16]}"

    def create(self) -> None:
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise LaunchError(f"Cannot make the data folder {self.path}: {error.strerror}.") from error
        if not os.access(self.path, os.R_OK | os.W_OK | os.X_OK):
            raise LaunchError(f"Cannot write to {self.path}. Set BRANDPACING_DATA_DIR to a folder of yours.")
        # Root could go on, but would leave files behind that their owner cannot use.
        mark = self.path / "postgres.lock"
        if mark.exists() and mark.stat().st_uid != os.geteuid():
            raise LaunchError(f"The data in {self.path} belongs to another user. Run this as that user.")

    def secret(self, name: str, *, entropy_bytes: int = 48) -> str:
        """The secret of that name, generated on first use. Racing processes all get the same one."""
        file = self.path / name
        if not file.exists():
            self.create()
            with tempfile.NamedTemporaryFile("w", dir=self.path) as draft:
                draft.write(secrets.token_urlsafe(entropy_bytes))
                draft.flush()
                os.fsync(draft.fileno())
                with self.locked("secrets"):
                    if not file.exists():
                        os.link(draft.name, file)
        return file.read_text().strip()

    @contextmanager
    def lock_file(self, name: str) -> Iterator[int]:
        """A descriptor to flock. The kernel frees such a lock even after a kill -9."""
        self.create()
        descriptor = os.open(self.path / f"{name}.lock", os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
        try:
            yield descriptor
        finally:
            os.close(descriptor)

    @contextmanager
    def locked(self, name: str) -> Iterator[None]:
        with self.lock_file(name) as descriptor:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield


def try_lock(descriptor: int, mode: int = fcntl.LOCK_EX) -> bool:
    try:
        fcntl.flock(descriptor, mode | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def sole_use(folder: DataFolder) -> Iterator[int]:
    """Keep a second `serve` or `restore` out. What is written to the descriptor tells it who is in."""
    with folder.lock_file("serve") as claim:
        if not try_lock(claim):
            address = os.read(claim, 100).decode()
            where = f", at {address}" if address else ""
            raise LaunchError(f"brandpacing is already running on {folder.path}{where}. Stop it first.")
        os.ftruncate(claim, 0)
        yield claim
