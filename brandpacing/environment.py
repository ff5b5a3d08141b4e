"""Typed environment variables, with errors that name the variable.

An empty variable counts as unset, which is how Compose passes on one that was left out.
"""

import math
import os
from typing import Any

import environ
from django.core.exceptions import ImproperlyConfigured


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def items(name: str) -> list[str]:
    return text(name).replace(",", " ").split()


def choice(name: str, options: tuple[str, ...]) -> str:
    """One of `options`; the first is the default."""
    value = text(name, options[0]).lower()
    if value not in options:
        raise _refusal(name, f"one of {', '.join(options)}")
    return value


def flag(name: str) -> bool:
    return choice(name, ("false", "true", "0", "1", "no", "yes", "off", "on")) in {"true", "1", "yes", "on"}


def number(name: str, default: float) -> float:
    try:
        value = float(text(name, str(default)))
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise _refusal(name, "a number above 0")
    return value


def whole_number(name: str, default: int, *, least: int = 1) -> int:
    value = text(name, str(default))
    if not value.isdecimal() or int(value) < least:
        raise _refusal(name, f"a whole number, {least} or more")
    return int(value)


def database(name: str) -> dict[str, Any]:
    # The value holds a password, so the message leaves it out.
    refusal = ImproperlyConfigured(
        f"{name} must look like postgresql://USER:PASSWORD@HOST:5432/NAME, with the password percent-encoded."
    )
    if not text(name).startswith(("postgres://", "postgresql://")):
        raise refusal
    try:
        return environ.Env.db_url_config(text(name))
    except ValueError:
        raise refusal from None


def _refusal(name: str, wanted: str) -> ImproperlyConfigured:
    return ImproperlyConfigured(f"{name} must be {wanted}, not {text(name)!r}.")
