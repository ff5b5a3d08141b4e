"""Connections to the service: kept open between requests, and through the environment's proxy."""

import base64
import http.client
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import getproxies, proxy_bypass

Connection = http.client.HTTPConnection

_KEPT_SECONDS = 20  # less than the service keeps an idle one


class Lines:
    def __init__(self, kind: type[Connection], address: SplitResult, timeout_seconds: float) -> None:
        self._kind, self._timeout_seconds = kind, timeout_seconds
        self._host, self._port = address.hostname or "", address.port or kind.default_port
        self._proxy = _proxy_for(address)
        self._idle: list[tuple[Connection, float, int]] = []

    @contextmanager
    def take(self, *, fresh: bool) -> Iterator[Connection]:
        """One that raises is closed."""
        if fresh:
            self.close()
        line = self._kept() or self._connect()
        try:
            yield line
        except BaseException:
            line.close()
            raise
        self._idle.append((line, time.monotonic(), os.getpid()))

    def close(self) -> None:
        while line := self._kept():
            line.close()

    def _kept(self) -> Connection | None:
        with suppress(IndexError):
            while True:
                line, since, process = self._idle.pop()
                if process == os.getpid() and time.monotonic() - since < _KEPT_SECONDS:
                    return line
                line.close()
        return None

    def _connect(self) -> Connection:
        if not (proxy := self._proxy):
            return self._kind(self._host, self._port, timeout=self._timeout_seconds)
        line = self._kind(proxy.hostname or "", proxy.port or 80, timeout=self._timeout_seconds)
        login = base64.b64encode(unquote(f"{proxy.username}:{proxy.password or ''}").encode()).decode()
        line.set_tunnel(
            self._host, self._port, {"Proxy-Authorization": f"Basic {login}"} if proxy.username else {}
        )
        return line


def _proxy_for(address: SplitResult) -> SplitResult | None:
    """Only TLS goes through a proxy, which would otherwise see the key."""
    proxy = getproxies().get("https") if address.scheme == "https" else None
    if not proxy or proxy_bypass(address.netloc):
        return None
    return urlsplit(proxy if "://" in proxy else f"http://{proxy}")
