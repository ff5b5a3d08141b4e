"""The `brandpacing` command: Django's commands, with the embedded database started for those that use it."""

import io
import os
import signal
import sys
import warnings
from contextlib import ExitStack
from importlib.util import cache_from_source
from pathlib import Path
from types import FrameType

import django
from django.conf import settings
from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line, get_commands, load_command_class
from django.db import OperationalError, connections
from setproctitle import getproctitle

from brandpacing import __version__
from brandpacing.local.folder import DEMO_FOLDER, DataFolder, LaunchError
from brandpacing.local.postgres import EmbeddedPostgres
from brandpacing.local.schema import migrate_if_needed

STARTS_ITS_OWN_DATABASE = {"serve", "demo"}
NEEDS_NO_DATABASE = {
    *("simulate", "backtest", "replay", "bidder"),
    *(
        "check",
        "collectstatic",
        "diffsettings",
        "findstatic",
        "makemigrations",
        "sendtestemail",
        "spectacular",
    ),
}
MINDS_THE_SCHEMA_ITSELF = {"backup", "dbshell", "migrate", "restore", "showmigrations", "sqlmigrate"}
RUN_BY_THE_DEMO = {"seed_demo", "demo_ad_server"}
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def main() -> None:
    arguments = sys.argv[1:]
    getproctitle()  # it finds a process's title by its environment, which must not have changed yet
    if arguments[:1] in (["--demo"], ["demo"]):
        _turn_to_demo_data()
    if arguments[:1] == ["--demo"]:
        del arguments[0]
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "brandpacing.settings")
    os.environ.setdefault("BRANDPACING_LOG_FORMAT", "text")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A name that the terminal cannot show must not turn a finished import into a traceback.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        _run(*arguments)
    except (LaunchError, ImproperlyConfigured) as error:
        sys.exit(str(error))
    except OperationalError as error:
        if "--traceback" in arguments:
            raise
        sys.exit(f"Cannot use the database: {' '.join(str(error).split())}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)


def _run(command: str = "--help", *arguments: str) -> None:
    if command in {"--version", "version"}:
        print(__version__)
        return
    if command in STARTS_ITS_OWN_DATABASE:
        _share_bytecode()
        # The children are the parallelism, and threads would not survive their forks.
        for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            os.environ.setdefault(name, "1")
    django.setup()
    if command in {"--help", "-h"}:
        print(_overview())
        return
    if command == "help":
        arguments = tuple(word if word.startswith("-") else word.replace("-", "_") for word in arguments)
    name = command.replace("-", "_")
    with ExitStack() as resources:
        if name in STARTS_ITS_OWN_DATABASE:
            _stop_cleanly_on(*STOP_SIGNALS, once=True)
        elif name == "makemigrations" and settings.EMBEDDED_DATABASE:
            warnings.filterwarnings("ignore", "Got an error checking a consistent migration history")
        elif settings.EMBEDDED_DATABASE and _uses_database(name, arguments):
            _stop_cleanly_on(signal.SIGTERM, signal.SIGHUP, once=False)
            resources.enter_context(EmbeddedPostgres(DataFolder.from_environment()).shared())
            resources.callback(connections.close_all)
            if name not in MINDS_THE_SCHEMA_ITSELF:
                migrate_if_needed()
        execute_from_command_line(["brandpacing", name, *arguments])


def _uses_database(name: str, arguments: tuple[str, ...]) -> bool:
    if name not in get_commands() or {"--help", "-h", "--version"} & set(arguments):
        return False
    return name not in NEEDS_NO_DATABASE or any(word.startswith("--database") for word in arguments)


def _turn_to_demo_data() -> None:
    """The demo is always embedded, so that example campaigns can never reach a real database."""
    os.environ["BRANDPACING_DATA_DIR"] = str(DataFolder.from_environment().path / DEMO_FOLDER)
    for name in ("DATABASE_URL", "CELERY_BROKER_URL", "BRANDPACING_BASE_URL"):
        os.environ.pop(name, None)


def _share_bytecode() -> None:
    """Where the install has no bytecode and may not be given any, each child would compile for seconds."""
    if not Path(cache_from_source(django.__file__)).exists():
        folder = DataFolder.from_environment()
        folder.create()
        sys.pycache_prefix = os.environ["PYTHONPYCACHEPREFIX"] = str(folder.path / "bytecode")
        sys.dont_write_bytecode = False
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


def _stop_cleanly_on(*signals: signal.Signals, once: bool) -> None:
    """Turn the signals into KeyboardInterrupt. With `once`, a second one cannot cut the clean-up short."""

    def interrupt(number: int, frame: FrameType | None) -> None:
        for each in signals if once else ():
            signal.signal(each, signal.SIG_IGN)
        raise KeyboardInterrupt

    for each in signals:
        under_nohup = each == signal.SIGHUP and signal.getsignal(each) == signal.SIG_IGN
        if not under_nohup:
            signal.signal(each, interrupt)


def _overview() -> str:
    ours = {
        name.replace("_", "-"): load_command_class(app, name).help.split(". ")[0].rstrip(".")
        for name, app in sorted(get_commands().items())
        if app in {"brandpacing", "campaigns"} and name not in RUN_BY_THE_DEMO
    }
    width = max(map(len, ours))
    return "\n".join(
        [
            "usage: brandpacing [--demo] COMMAND [options]\n",
            *(f"  {name:{width}}  {summary}" for name, summary in ours.items()),
            "\n--demo runs the command on the demo's data. `brandpacing COMMAND --help` gives its options.",
            "Django's own commands work too; `brandpacing help` lists them.",
        ]
    )
