import shutil
import ssl
import subprocess
import threading

import pytest

from campaigns.services.notifications import addresses, webhooks
from campaigns.services.notifications.addresses import Undeliverable

PUBLIC, PUBLIC_V6 = "93.184.215.14", "2606:2800:21f:cb07::1"


def post(url):
    webhooks.post(url, b"{}", secret=webhooks.new_secret(), message_id="msg_1")


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "0.0.0.0", "10.1.2.3", "172.16.0.1", "192.168.1.1", "100.64.0.1", "169.254.1.1"),
        *("224.0.0.1", "255.255.255.255", "192.0.0.100", "198.18.0.1"),
        *("::1", "::", "fe80::1", "fd00::1", "fec0::1", "ff0e::1"),
        *("::ffff:10.0.0.1", "::10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::", "2001::1"),
    ],
)
def test_a_name_with_any_private_address_is_refused_without_connecting(dns, connections, address):
    dns["hooks.test"] = [PUBLIC, address]
    with pytest.raises(Undeliverable, match="private network"):
        post("https://hooks.test/")
    assert connections == []


@pytest.mark.parametrize("host", ["127.0.0.1", "127.1", "2130706433", "0x7f.1", "[::1]", "[::ffff:7f00:1]"])
def test_loopback_is_refused_however_it_is_spelt(connections, host):
    with pytest.raises(Undeliverable, match="private network"):
        post(f"http://{host}/")
    assert connections == []


def test_the_connection_goes_to_the_addresses_checked_and_the_name_is_asked_once(monkeypatch, connections):
    answers = [[PUBLIC_V6, PUBLIC], ["127.0.0.1"]]
    monkeypatch.setattr(addresses, "resolve", lambda host: answers.pop(0))
    with pytest.raises(Undeliverable, match="refused"):
        post("https://hooks.test/")
    assert connections == [(PUBLIC_V6, 443), (PUBLIC, 443)]
    assert len(answers) == 1


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("ftp://hooks.test/", "starts with https"),
        ("https:///path", "names a host"),
        ("https://hooks.test:99999/", "port"),
        ("https://hooks..test/", "host"),
        ("https://[oops/", "host"),
        ("https://me:pw@hooks.test/", "login"),
        ("https://hooks.test/\r\nX-Extra: 1", "spaces"),
        ("https://unknown.test/", "could not be found"),
    ],
)
def test_a_bad_url_is_refused_with_its_cause(connections, url, cause):
    with pytest.raises(Undeliverable, match=cause):
        post(url)
    assert connections == []


def test_a_redirect_is_not_followed(receiver):
    receiver.status = 307
    with pytest.raises(Undeliverable, match="redirects are not followed"):
        post(receiver.url)
    assert [request.path for request in receiver.requests] == ["/in/sesame-1234?room=1"]


def test_an_answer_that_trickles_in_is_cut_off(receiver, monkeypatch):
    ran_out = threading.Event()

    def trickle(handler):
        handler.wfile.write(b"HTTP/1.1 200 OK\r\nX-Slow: ")
        for _ in range(200):
            receiver.closing.wait(0.05)
            handler.wfile.write(b"a")
        ran_out.set()

    receiver.before_answer = trickle
    monkeypatch.setattr(webhooks, "TOTAL_SECONDS", 0.4)
    with pytest.raises(Undeliverable, match="did not answer within"):
        post(receiver.url)
    assert not ran_out.is_set()


def test_a_resolver_that_hangs_is_given_up_on(monkeypatch, connections):
    released = threading.Event()
    monkeypatch.setattr(addresses, "resolve", lambda host: released.wait(10) or [PUBLIC])
    monkeypatch.setattr(webhooks, "TOTAL_SECONDS", 0.1)
    with pytest.raises(Undeliverable, match="could not be found"):
        post("https://hooks.test/")
    released.set()


@pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not on PATH")
def test_tls_needs_a_trusted_certificate_for_the_urls_host(make_receiver, dns, tmp_path, monkeypatch):
    request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -keyout key -out cert"
    names = "-subj /CN=hooks.test -addext subjectAltName=DNS:hooks.test"
    subprocess.run(f"{request} {names}".split(), cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "cert", tmp_path / "key")
    receiver, dns["other.test"] = make_receiver(tls=tls), ["127.0.0.1"]
    with pytest.raises(Undeliverable, match="not trusted"):
        post(receiver.url)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "cert"))
    with pytest.raises(Undeliverable, match="another host"):
        post(receiver.url.replace("hooks", "other"))
    post(receiver.url)
    assert [request.headers["Host"] for request in receiver.requests] == [
        f"hooks.test:{receiver.server_port}"
    ]
