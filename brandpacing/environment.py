"""Typed environment variables, with errors that name the variable.

An empty variable counts as unset, which is how Compose passes on one that was left out.
"""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl, urlencode, urlsplit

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
    with _secret_url(name, "postgresql://USER:PASSWORD@HOST:5432/NAME"):
        if not text(name).startswith(("postgres://", "postgresql://")):
            raise ValueError
        return environ.Env.db_url_config(text(name))


def mail(name: str) -> dict[str, Any]:
    with _secret_url(name, "smtp+tls://USER:PASSWORD@HOST:587"):
        return environ.Env.email_url_config(text(name, "consolemail://"))


def broker(name: str) -> str:
    """A TLS certificate is verified unless the URL says otherwise, which is not Celery's default."""
    with _secret_url(name, "redis://:PASSWORD@HOST:6379/0"):
        url = urlsplit(text(name))
        if url.scheme != "rediss":
            return text(name)
        options = {"ssl_cert_reqs": "required"} | dict(parse_qsl(url.query))
        verifies = options["ssl_cert_reqs"] not in ("none", "CERT_NONE")
        if verifies and options["ssl_cert_reqs"] not in ("optional", "CERT_OPTIONAL", "CERT_REQUIRED"):
            options["ssl_cert_reqs"] = "required"  # Celery takes a word that it does not know for none
        options.setdefault("ssl_check_hostname", str(verifies).lower())
        return url._replace(query=urlencode(options)).geturl()


@contextmanager
def _secret_url(name: str, form: str) -> Iterator[None]:
    """The value holds a password, so the message leaves it out."""
    try:
        url = urlsplit(text(name))
        # A password with a bare /, ? or # ends the host early, and its rest is read as a port or a path.
        is_one_host = "," not in url.netloc.rpartition("@")[2]
        if (is_one_host and url.port == 0) or (
            url.netloc and "@" not in url.netloc and "@" in url.path + url.fragment
        ):
            raise ValueError
        yield
    except (ValueError, KeyError, ImproperlyConfigured):
        raise ImproperlyConfigured(
            f"{name} must look like {form}, with the password percent-encoded."
        ) from None


def _refusal(name: str, wanted: str) -> ImproperlyConfigured:
    return ImproperlyConfigured(f"{name} must be {wanted}, not {text(name)!r}.")
