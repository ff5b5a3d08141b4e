"""The files of an embedded PostgreSQL, and who may touch them.

PostgreSQL refuses to run as root. Under root it runs as a user id that belongs to no account, so that
no other process shares its rights, and it reaches its files through an inherited descriptor, so that no
parent folder has to be opened up.
"""

import os
import pwd
import shutil
import stat
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from brandpacing.local import binaries
from brandpacing.local.folder import DataFolder, LaunchError

ROLE = "brandpacing"
# Reserved by Linux distributions and never handed out, yet inside the range that containers map.
UNASSIGNED_IDS = range(65432, 65534)


class Cluster:
    def __init__(self, folder: DataFolder) -> None:
        self.folder = folder
        self.path = folder.path / "postgres"
        self.socket_folder = folder.runtime / "socket"
        self.as_root = os.geteuid() == 0

    def prepare(self, *, durable: bool) -> Path:
        """Make everything the server needs, and return the folder of its programs."""
        self._make_runtime_folder()
        copies = self.folder.runtime / "programs"
        programs = (binaries.copy_server(copies) if self.as_root else binaries.installation()) / "bin"
        if not self.path.exists():
            self._initialise(programs, durable=durable)
        version = (self.path / "PG_VERSION").read_text().strip()
        if version != binaries.MAJOR_VERSION:
            raise LaunchError(
                f"{self.path} holds PostgreSQL {version} data and this release runs "
                f"{binaries.MAJOR_VERSION}. Back up with the release that made it, then restore here."
            )
        self._admit_only_the_owner()
        if self.as_root:
            server_id = _unassigned_id()
            _give(self.path, server_id)
            _give(self.socket_folder, server_id)
        return programs

    @contextmanager
    def access(self, path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
        """The name by which a PostgreSQL program reaches `path`, and the Popen options that go with it."""
        options: dict[str, Any] = {"cwd": "/", "env": {"LC_ALL": "C", "TZ": "UTC"}, "pass_fds": ()}
        if not self.as_root:
            yield str(path), options
            return
        descriptor = os.open(path, os.O_RDONLY)
        owner = os.fstat(descriptor).st_uid
        options |= {"user": owner, "group": _unassigned_id(), "extra_groups": [], "pass_fds": (descriptor,)}
        try:
            yield f"/proc/self/fd/{descriptor}/." if sys.platform == "linux" else str(path), options
        finally:
            os.close(descriptor)

    def remove_runtime_folder(self) -> None:
        shutil.rmtree(self.folder.runtime, ignore_errors=True)

    def _make_runtime_folder(self) -> None:
        runtime = self.folder.runtime
        self.remove_runtime_folder()
        try:
            runtime.mkdir(mode=0o700)
        except FileExistsError:
            raise LaunchError(f"{runtime} belongs to another user. Remove it and try again.") from None
        self.socket_folder.mkdir(mode=0o700)
        if self.as_root:
            os.chown(runtime, 0, _unassigned_id())
            runtime.chmod(stat.S_IRWXU | stat.S_IXGRP)

    def _initialise(self, programs: Path, *, durable: bool) -> None:
        """Build beside the final place and rename, so that an interrupted first start leaves no half."""
        workshop = self.folder.path / "postgres.new"
        shutil.rmtree(workshop, ignore_errors=True)
        workshop.mkdir(mode=0o700)
        if self.as_root:
            # Unlike the server, initdb insists on an account with a name.
            _give(workshop, pwd.getpwnam("nobody").pw_uid)
        with self.access(workshop) as (name, options):
            command = [
                *(str(programs / "initdb"), f"--pgdata={name}/cluster", f"--username={ROLE}"),
                *("--encoding=UTF8", "--locale=C", "--locale-provider=builtin", "--builtin-locale=C.UTF-8"),
                *("--auth=reject", *([] if durable else ["--no-sync"])),
            ]
            result = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        if result.returncode:
            raise LaunchError(f"Could not create the database: {' '.join(result.stderr.split())}")
        (workshop / "cluster").rename(self.path)
        workshop.rmdir()

    def _admit_only_the_owner(self) -> None:
        """The socket's folder already keeps others out; the kernel's word on the caller is a second lock."""
        owner = pwd.getpwuid(os.geteuid()).pw_name
        (self.path / "pg_hba.conf").write_text("local all all peer map=owner\n")
        (self.path / "pg_ident.conf").write_text(f'owner "{owner}" {ROLE}\n')


def _unassigned_id() -> int:
    taken = {account.pw_uid for account in pwd.getpwall()}
    return next(number for number in UNASSIGNED_IDS if number not in taken)


def _give(tree: Path, owner: int) -> None:
    if tree.stat().st_uid != owner:
        # The top goes last: it marks the job as done.
        for path in (*tree.rglob("*"), tree):
            os.chown(path, owner, _unassigned_id(), follow_symlinks=False)
