import secrets
from argparse import ArgumentParser, ArgumentTypeError
from contextlib import suppress
from typing import Any

from django.contrib.auth.models import User
from django.core.management import BaseCommand

from brandpacing.local.folder import DataFolder
from brandpacing.local.listener import HOST, exposure_warning
from brandpacing.local.schema import migrate_if_needed
from brandpacing.local.stack import Stack, open_stack

ADMIN = "admin"


def port_number(text: str) -> int:
    if not (text.isdecimal() and int(text) <= 65535):
        raise ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


class Command(BaseCommand):
    help = "Run the database, web server, beat and workers on this machine, until Ctrl-C."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--port", type=port_number, default=8000, help="default 8000; 0 takes a free one")
        parser.add_argument(
            "--host", default=HOST, help=f"default {HOST}; 0.0.0.0 answers other machines too"
        )

    def handle(self, *args: Any, port: int, host: str, **options: Any) -> None:
        with suppress(KeyboardInterrupt), open_stack(port=port, host=host) as stack:
            self.say(f"Starting, with data in {DataFolder.from_environment().path}")
            migrate_if_needed()
            self.start(stack)
            stack.keep_running()
        self.say("Stopped.")

    def start(self, stack: Stack) -> None:
        if not User.objects.exists():
            password = secrets.token_hex(10)
            User.objects.create_superuser(ADMIN, password=password)
            self.say("Your login, shown only this once:")
            self.show_login(password)
        stack.start()
        self.announce(stack)

    def announce(self, stack: Stack) -> None:
        stack.wait_until_answering()
        self.say(f"brandpacing is running at {stack.url} (Ctrl-C stops it)")
        if warning := exposure_warning(stack.listener):
            self.say(warning)

    def show_login(self, password: str) -> None:
        self.say(f"  Username: {ADMIN}\n  Password: {password}")

    def say(self, message: str) -> None:
        self.stdout.write(message)
        self.stdout.flush()
