"""One signed POST, as the Standard Webhooks specification describes it."""

import base64
import hmac
import http.client
import secrets
import socket
import ssl
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from datetime import timedelta
from http import HTTPStatus

from django.utils.http import parse_http_date_safe

from campaigns.services.notifications.addresses import Target, Undeliverable, checked_addresses, parse_target

TOTAL_SECONDS = 5.0  # from the look-up of the name to the end of the answer's headers
_ADDRESSES_TRIED = 3
_SECRET_PREFIX = "whsec_"


def new_secret() -> str:
    return _SECRET_PREFIX + base64.b64encode(secrets.token_bytes(32)).decode()


def signature(body: bytes, *, secret: str, message_id: str, timestamp: str) -> str:
    key = base64.b64decode(secret.removeprefix(_SECRET_PREFIX))
    digest = hmac.digest(key, f"{message_id}.{timestamp}.".encode() + body, "sha256")
    return f"v1,{base64.b64encode(digest).decode()}"


def post(url: str, body: bytes, *, secret: str, message_id: str) -> None:
    """Returns only if the answer is a 2xx. The answer's body is never read."""
    deadline = time.monotonic() + TOTAL_SECONDS
    target = parse_target(url)
    addresses = checked_addresses(target, seconds=TOTAL_SECONDS)
    timestamp = str(int(time.time()))
    headers = {
        "Host": target.netloc,
        "Content-Type": "application/json",
        "User-Agent": "brandpacing",
        "webhook-id": message_id,
        "webhook-timestamp": timestamp,
        "webhook-signature": signature(body, secret=secret, message_id=message_id, timestamp=timestamp),
    }
    try:
        with _connect(addresses, target.port, deadline) as line, _cut_at(deadline, line):
            status, retry_after = _exchange(line, target, body, headers)
    except (OSError, http.client.HTTPException) as error:
        raise Undeliverable(_describe(error, is_late=time.monotonic() >= deadline)) from None
    if 300 <= status < 400:
        raise Undeliverable(f"It answered {status}, and redirects are not followed. Use the final URL.")
    if status == HTTPStatus.GONE:
        raise Undeliverable("It answered 410: the endpoint is gone, so it is not tried again.", is_final=True)
    if not 200 <= status < 300:
        raise Undeliverable(f"It answered {status}.", retry_after=_asked_pause(retry_after))


def _asked_pause(retry_after: str) -> timedelta:
    """It is a number of seconds, or a date."""
    if retry_after.isdecimal():
        return timedelta(seconds=int(retry_after[:9]))
    return timedelta(seconds=(parse_http_date_safe(retry_after) or 0) - time.time())


def _connect(addresses: Sequence[str], port: int, deadline: float) -> socket.socket:
    *first, last = addresses[:_ADDRESSES_TRIED]
    for address in first:
        with suppress(OSError):
            return socket.create_connection((address, port), _left(deadline) / 2)
    return socket.create_connection((last, port), _left(deadline))


@contextmanager
def _cut_at(deadline: float, line: socket.socket) -> Iterator[None]:
    """A socket's time-out starts again with each byte, so an answer that trickles in would never meet it."""
    line.settimeout(_left(deadline))
    with line.dup() as handle:  # TLS takes the original over

        def cut() -> None:
            with suppress(OSError):
                handle.shutdown(socket.SHUT_RDWR)

        timer = threading.Timer(_left(deadline), cut)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()
    if time.monotonic() >= deadline:
        raise TimeoutError  # headers that were cut short read as if they were whole


def _exchange(line: socket.socket, target: Target, body: bytes, headers: dict[str, str]) -> tuple[int, str]:
    with closing(http.client.HTTPConnection(target.host, target.port)) as client:
        client.auto_open = False
        client.sock = (
            ssl.create_default_context().wrap_socket(line, server_hostname=target.host)
            if target.is_tls
            else line
        )
        client.request("POST", target.path, body, headers)
        with client.getresponse() as answer:
            return answer.status, answer.getheader("Retry-After", "").strip()


def _left(deadline: float) -> float:
    return max(deadline - time.monotonic(), 0.001)


def _describe(error: Exception, *, is_late: bool) -> str:
    if is_late or isinstance(error, TimeoutError):
        return f"It did not answer within {TOTAL_SECONDS:g} seconds."
    if isinstance(error, ssl.SSLCertVerificationError):
        return "Its TLS certificate is not trusted, or is for another host."
    if isinstance(error, ssl.SSLError):
        return "The TLS handshake failed."
    if isinstance(error, OSError):
        return "The connection was refused or broken."
    return "Its answer was not HTTP."
