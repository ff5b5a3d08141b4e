"""The address that `serve` answers on, and the settings that follow from it."""

import errno
import fcntl
import socket
import sys
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import ip_address

from brandpacing import environment
from brandpacing.local.folder import LaunchError

HOST = "127.0.0.1"

_GET_INTERFACE_ADDRESS = 0x8915
_REFUSALS = {
    errno.EADDRINUSE: "Port {port} is already in use. Choose another with --port.",
    errno.EACCES: "Port {port} is not open to this user. Choose another with --port.",
}


def listen(host: str, port: int) -> socket.socket:
    host = host.strip("[]")
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, port), family=family, backlog=2048)
    except (OSError, TypeError) as error:
        other = "{host!r} is not an address of this machine. Choose another with --host."
        reason = _REFUSALS.get(getattr(error, "errno", 0), other)
        raise LaunchError(reason.format(host=host, port=port)) from error


def is_local(listener: socket.socket) -> bool:
    return ip_address(listener.getsockname()[0]).is_loopback


def reachable_at(listener: socket.socket) -> tuple[str, int]:
    """The address and port at which this machine reaches the listener."""
    address, port = listener.getsockname()[:2]
    return {"0.0.0.0": HOST, "::": "::1"}.get(address, address), port


def address_of(listener: socket.socket) -> str:
    address, port = reachable_at(listener)
    return f"http://{_in_url(address)}:{port}"


def site_settings(listener: socket.socket, host: str) -> dict[str, str]:
    """The site answers to the names of what it listens on, and never to any name."""
    bound, port = listener.getsockname()[:2]
    names = [host.strip("[]"), bound]
    if ip_address(bound).is_unspecified:
        names = [socket.gethostname(), *_own_addresses()]
    names = [_in_url(name) for name in names]
    return {
        "BRANDPACING_BASE_URL": environment.text("BRANDPACING_BASE_URL", f"http://{names[0]}:{port}"),
        "BRANDPACING_ALLOWED_HOSTS": ",".join([*environment.items("BRANDPACING_ALLOWED_HOSTS"), *names]),
    }


def exposure_warning(listener: socket.socket) -> str:
    if is_local(listener):
        return ""
    if environment.text("BRANDPACING_BASE_URL").startswith("https://"):
        return "Let only the TLS proxy reach this port: the site believes the headers that it sets."
    return (
        "Other machines can reach this site with no TLS, so passwords and keys travel in the clear. "
        "Outside a private network, put a TLS proxy in front and set BRANDPACING_BASE_URL."
    )


def _own_addresses() -> Iterator[str]:
    with suppress(OSError):
        yield from {str(found[4][0]) for found in socket.getaddrinfo(socket.gethostname(), None)}
    # On Linux the machine's name often leads to loopback alone, so each interface is asked too.
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        for _, name in socket.if_nameindex() if sys.platform == "linux" else ():
            with suppress(OSError):
                answer = fcntl.ioctl(probe, _GET_INTERFACE_ADDRESS, name.encode().ljust(40, b"\0"))
                yield socket.inet_ntoa(answer[20:24])


def _in_url(host: str) -> str:
    return f"[{host}]" if ":" in host else host
