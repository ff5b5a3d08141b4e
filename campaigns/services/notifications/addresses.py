"""Where a webhook may go. Whoever adds one must not be able to reach into the server's own network."""

import re
import socket
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from datetime import timedelta
from ipaddress import IPv4Address, IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from django.conf import settings

_GLOBAL_UNICAST = ip_network("2000::/3")
_NAT64 = ip_network("64:ff9b::/96")
# Python takes these for public: a block reserved for protocols, and Azure's host agent.
_ALSO_PRIVATE = (ip_network("192.0.0.0/24"), ip_network("168.63.129.16/32"))


class Undeliverable(Exception):
    """Its text is shown to the destination's admins, so it never quotes the other end."""

    def __init__(
        self, message: str, *, retry_after: timedelta = timedelta(0), is_final: bool = False
    ) -> None:
        super().__init__(message)
        self.retry_after, self.is_final = retry_after, is_final


@dataclass(frozen=True)
class Target:
    is_tls: bool
    host: str
    port: int
    netloc: str
    path: str  # with its query


def parse_target(url: str) -> Target:
    if not re.fullmatch(r"[!-~]+", url):
        raise Undeliverable("A URL cannot hold spaces or letters outside ASCII. Percent-encode them.")
    try:
        parts = urlsplit(url)
        port = parts.port
        (parts.hostname or "").encode("idna")
    except ValueError:
        raise Undeliverable("The host or the port of this URL is not valid.") from None
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise Undeliverable("A webhook's URL starts with https:// or http:// and names a host.")
    if parts.username is not None:
        raise Undeliverable("A webhook's URL cannot hold a login. Check the signature instead.")
    is_tls = parts.scheme == "https"
    path = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    return Target(is_tls, parts.hostname, port or (443 if is_tls else 80), parts.netloc, path)


def is_public(address: IPv4Address | IPv6Address) -> bool:
    if isinstance(address, IPv6Address):
        carried = IPv4Address(address.packed[-4:]) if address in _NAT64 else address.sixtofour
        return is_public(carried) if carried else address in _GLOBAL_UNICAST and address.is_global
    return address.is_global and not address.is_multicast and not any(address in net for net in _ALSO_PRIVATE)


def checked_addresses(target: Target, *, seconds: float) -> list[str]:
    """Connect only to these: a second look-up of the name could give another answer."""
    found: Future[list[str]] = Future()

    def look_up() -> None:
        try:
            found.set_result(resolve(target.host))
        except OSError as error:
            found.set_exception(error)

    threading.Thread(target=look_up, daemon=True).start()  # the resolver has no time-out of its own
    try:
        addresses = found.result(seconds)
    except OSError:
        raise Undeliverable(f"The host {target.host} could not be found.") from None
    if not (settings.WEBHOOK_ALLOW_PRIVATE or all(is_public(ip_address(a)) for a in addresses)):
        raise Undeliverable(
            f"{target.host} is on a private network. An operator can allow that with "
            "BRANDPACING_WEBHOOK_ALLOW_PRIVATE."
        )
    return addresses


def resolve(host: str) -> list[str]:
    return [str(address[0]) for *_, address in socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)]
