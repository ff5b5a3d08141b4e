"""One request to the REST API."""

import gzip
import http.client
import json
import ssl
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from http import HTTPStatus
from typing import Any
from urllib.parse import urlsplit

from .lines import Lines

_CONNECTIONS: dict[str, type[http.client.HTTPConnection]] = {
    "http": http.client.HTTPConnection,
    "https": http.client.HTTPSConnection,
}
_SAFE_TO_REPEAT = ("stats/", "allowances/", "bids/changes/")


class ApiError(Exception):
    """`status` is None when no answer came. Each of `errors` has a `row`, a `field` and a `message`."""

    def __init__(self, message: str, *, status: int | None = None, errors: Sequence[dict] = ()) -> None:
        super().__init__(message)
        self.status = status
        self.errors = errors

    @property
    def is_temporary(self) -> bool:
        return self.status is None or self.status >= 500 or self.status == HTTPStatus.TOO_MANY_REQUESTS


@dataclass(frozen=True)
class Answer:
    data: Any  # None when the ETag still matches
    etag: str = ""


class Api:
    """Follows no redirect, so the key goes to the given address alone."""

    def __init__(self, url: str, key: str, *, timeout_seconds: float = 10) -> None:
        parts = urlsplit(url)
        if parts.scheme not in _CONNECTIONS or not parts.hostname:
            raise ValueError(f"{url!r} is not an address such as http://127.0.0.1:8000.")
        key = key.strip()
        if not (key and key.isascii() and key.isprintable()):
            raise ValueError("That is not an API key. Make one with `brandpacing create-key`.")
        self._url = url
        self._lines = Lines(_CONNECTIONS[parts.scheme], parts, timeout_seconds)
        self._prefix = parts.path.rstrip("/").removesuffix("/api/v1") + "/api/v1/"
        self._headers = {
            "Authorization": f"Bearer {key}",
            "Accept-Encoding": "gzip",
            "Content-Type": "application/json",
        }

    def request(
        self, method: str, route: str, body: Any = None, *, etag: str = "", idempotency_key: str = ""
    ) -> Answer:
        """`route` lies under /api/v1/. Decimals and times in `body` are sent as text."""
        headers = self._headers | ({"If-None-Match": etag} if etag else {})
        if idempotency_key:
            headers["Idempotency-Key"] = idempotency_key
        payload = None if body is None else json.dumps(body, default=_as_text).encode()
        try:
            response, content = self._exchange(method, route, payload, headers)
            if response.getheader("Content-Encoding") == "gzip":
                content = gzip.decompress(content)
        except (OSError, EOFError, zlib.error, http.client.HTTPException) as error:
            raise ApiError(f"No answer from {self._url}: {error}") from error
        if response.status == HTTPStatus.NOT_MODIFIED and etag:
            return Answer(None, etag)
        return Answer(self._data(response.status, content), response.getheader("ETag", ""))

    def rows(self, route: str) -> Iterator[dict[str, Any]]:
        """Every row of a list, page after page."""
        while True:
            page = self.request("GET", route).data
            yield from page["results"]
            if not page["next"]:
                return
            route = f"{urlsplit(route).path}?{urlsplit(page['next']).query}"

    def close(self) -> None:
        """Closes the connections that are kept. A later request opens another."""
        self._lines.close()

    def _exchange(
        self, method: str, route: str, payload: bytes | None, headers: dict[str, str]
    ) -> tuple[http.client.HTTPResponse, bytes]:
        def attempt(*, fresh: bool) -> tuple[http.client.HTTPResponse, bytes]:
            with self._lines.take(fresh=fresh) as line:
                line.request(method, self._prefix + route, payload, headers)
                response = line.getresponse()
                return response, response.read()

        # The other end may have closed a kept connection, so one carries only what is safe to send twice.
        if method == "GET" or route in _SAFE_TO_REPEAT:
            with suppress(BrokenPipeError, ConnectionResetError, ssl.SSLEOFError):
                return attempt(fresh=False)
        return attempt(fresh=True)

    def _data(self, status: int, content: bytes) -> dict[str, Any]:
        try:
            data = json.loads(content, parse_float=Decimal)
        except ValueError:
            data = None
        if not isinstance(data, dict):
            raise ApiError(f"{self._url} answered {status}, but not as brandpacing does.", status=status)
        if not 200 <= status < 300:
            message = f"{self._url} answered {status}: {data.get('message', data)}"
            raise ApiError(message, status=status, errors=data.get("errors", ()))
        return data


def _as_text(value: Any) -> str:
    return f"{value:f}" if isinstance(value, Decimal) else value.isoformat()
