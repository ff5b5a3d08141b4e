"""The files that a long command writes at its end."""

import os
from collections.abc import Mapping
from pathlib import Path

from django.core.management.base import CommandError, OutputWrapper

STANDARD_OUTPUT = Path("-")


def check_outputs(outputs: Mapping[str, Path], *, log: Path | None) -> None:
    """Refuses a bad path before the run, which may take minutes. The keys are the options' names."""
    taken = {Path(log).resolve(): "the log"} if log else {}
    for name, path in outputs.items():
        if other := taken.get(path.resolve()):
            raise CommandError(f"--{name} would overwrite {other}.")
        taken[path.resolve()] = f"the output of --{name}"
        if path == STANDARD_OUTPUT:
            continue
        if path.is_dir() or not path.parent.is_dir():
            cause = "it is a folder" if path.is_dir() else "its folder does not exist"
            raise CommandError(f"Cannot write {path}: {cause}.")
        if not os.access(path if path.exists() else path.parent, os.W_OK):
            raise CommandError(f"Cannot write {path}: permission denied.")


def write_output(path: Path, text: str, *, stdout: OutputWrapper) -> None:
    if path == STANDARD_OUTPUT:
        stdout.write(text)
        return
    try:
        path.write_text(text, encoding="utf-8")
    except OSError as error:
        raise CommandError(f"Cannot write {path}: {error.strerror}.") from None
