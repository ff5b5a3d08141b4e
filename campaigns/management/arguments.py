"""Arguments of the commands that talk to a running service."""

import os
import re
from argparse import ArgumentTypeError
from collections.abc import Callable

from django.core.management.base import CommandError

KEY_VARIABLE = "BRANDPACING_KEY"
SUPPRESSED = {"--version", "--settings", "--pythonpath", "--no-color", "--force-color"}


def api_key(given: str | None) -> str:
    if not (key := given or os.environ.get(KEY_VARIABLE)):
        raise CommandError(f"Give --key or set {KEY_VARIABLE}. `brandpacing create-key` makes one.")
    return key


def number_between(least: int, most: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if text.isdecimal() and least <= int(text) <= most:
            return int(text)
        raise ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most:,}")

    return read


def text_like(pattern: str, example: str) -> Callable[[str], str]:
    def read(text: str) -> str:
        if not re.fullmatch(pattern, text, re.ASCII):
            raise ArgumentTypeError(f"{text!r} is not {example}")
        return text

    return read
