import socket
from unittest.mock import Mock

import pytest

from brandpacing.local import listener
from brandpacing.local.folder import LaunchError


def bound_to(address):
    return Mock(getsockname=lambda: (address, 8000))


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    for name in ("BRANDPACING_BASE_URL", "BRANDPACING_ALLOWED_HOSTS"):
        monkeypatch.delenv(name, raising=False)


def test_loopback_needs_no_warning():
    with listener.listen("127.0.0.2", 0) as line:
        assert listener.exposure_warning(line) == ""
        assert listener.site_settings(line, "127.0.0.2")["BRANDPACING_BASE_URL"] == listener.address_of(line)


def test_on_every_address_it_answers_to_its_own_names_and_warns(monkeypatch):
    everywhere = bound_to("0.0.0.0")
    hosts = listener.site_settings(everywhere, "0.0.0.0")["BRANDPACING_ALLOWED_HOSTS"].split(",")
    assert socket.gethostname() in hosts
    assert "*" not in hosts
    assert "in the clear" in listener.exposure_warning(everywhere)
    monkeypatch.setenv("BRANDPACING_BASE_URL", "https://pacing.example.com")
    assert "Let only the TLS proxy" in listener.exposure_warning(everywhere)


def test_an_ipv6_address_gets_its_brackets():
    assert (
        listener.site_settings(bound_to("fd00::1"), "fd00::1")["BRANDPACING_BASE_URL"]
        == "http://[fd00::1]:8000"
    )


def test_another_machines_address_gets_one_line():
    with pytest.raises(LaunchError, match="is not an address of this machine"):
        listener.listen("192.0.2.1", 0)
