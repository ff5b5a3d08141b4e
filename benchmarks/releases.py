"""The source of an earlier release, so that a benchmark can run the old way and the new in one go."""

import io
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

BASELINE = "3d390d5"
CHECKOUT = Path(__file__).resolve().parents[1]


@contextmanager
def released_source(commit: str = BASELINE) -> Iterator[Path]:
    """A folder with that commit's files. A process imports them if it is its `cwd` and its `PYTHONPATH`."""
    try:
        archive = subprocess.run(
            ["git", "archive", "--format=zip", commit], cwd=CHECKOUT, capture_output=True, check=True
        )
    except (OSError, subprocess.CalledProcessError):
        raise SystemExit(
            f"This benchmark compares with commit {commit}, which git cannot find here. "
            "Run it in a clone with the full history (git fetch --unshallow)."
        ) from None
    with tempfile.TemporaryDirectory(prefix=f"brandpacing-{commit}-") as folder:
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
        yield Path(folder)
