"""The bidder's routes, as a bare ASGI application: a framework would cost more than the auction."""

import asyncio
import re
import zlib
from collections.abc import Awaitable, Callable, Iterator
from functools import lru_cache
from http import HTTPStatus
from importlib.resources import files
from typing import Any, NamedTuple
from urllib.parse import parse_qs

import msgspec
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from campaigns.bidder import openrtb
from campaigns.bidder.bidder import Bidder
from campaigns.bidder.gate import Gate
from campaigns.bidder.notices import Event, Outcome
from campaigns.bidder.timeouts import SharedTimeout

BODY_BYTES = 256_000
BODY_SECONDS = 2

Message = dict[str, Any]
Headers = list[tuple[bytes, bytes]]

_NOTICE = re.compile(rf"/notice/({'|'.join(Event)})/([^/]+)/([^/]+)")
_HOST = re.compile(rb"[\w.:\[\]-]{1,260}")
_GZIP_START = b"\x1f\x8b"
_JSON = [(b"content-type", b"application/json")]
_PREFLIGHT = [
    (b"access-control-allow-methods", b"POST"),
    (b"access-control-allow-headers", b"content-type, content-encoding, x-openrtb-version"),
    (b"access-control-max-age", b"7200"),
]


class Answer(NamedTuple):
    status: int
    body: bytes = b""
    headers: Headers = []


class Refusal(Exception):
    def __init__(self, status: HTTPStatus, message: str, *headers: tuple[bytes, bytes]) -> None:
        self.answer = Answer(status, msgspec.json.encode({"message": message}), [*_JSON, *headers])


class Routes:
    def __init__(self, bidder: Bidder) -> None:
        self._bidder, self._gate = bidder, Gate(bidder.options)
        self._slow_senders = SharedTimeout(BODY_SECONDS)

    async def __call__(
        self, scope: Message, receive: Callable[[], Awaitable[Any]], send: Callable[[Any], Awaitable[None]]
    ) -> None:
        headers: dict[bytes, bytes] = dict(scope["headers"])
        try:
            if scope["path"] == "/openrtb":
                status, body, more = await self._auction(scope, headers, receive)
            else:
                status, body, more = self._other(scope, headers)
        except Refusal as refusal:
            status, body, more = refusal.answer
            self._bidder.tally["refusals", str(status)] += 1
        if (origin := headers.get(b"origin")) and self._gate.lists(origin.decode("latin-1")):
            more = [
                *more,
                (b"access-control-allow-origin", origin),
                (b"access-control-allow-credentials", b"true"),
            ]
        length = [(b"content-length", b"%d" % len(body))] if body else []
        await asyncio.sleep(0)  # the auctions that wait go first: in a row, they keep the processor's caches
        await send({"type": "http.response.start", "status": status, "headers": more + length})
        await send({"type": "http.response.body", "body": body})

    async def _auction(
        self, scope: Message, headers: dict[bytes, bytes], receive: Callable[[], Awaitable[Any]]
    ) -> Answer:
        origin = headers.get(b"origin")
        if not self._has_token(scope, headers):
            self._admit_visitor(scope, origin)
        if scope["method"] == "OPTIONS":
            return Answer(HTTPStatus.NO_CONTENT, headers=_PREFLIGHT)
        if scope["method"] != "POST":
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, "POST a bid request.", (b"allow", b"POST"))
        try:
            with self._slow_senders:
                request = openrtb.decode_request(await _body(scope, headers, receive))
        except TimeoutError:
            message = "The request did not arrive in time."
            raise Refusal(HTTPStatus.REQUEST_TIMEOUT, message, (b"connection", b"close")) from None
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Refusal(HTTPStatus.BAD_REQUEST, f"This is not an OpenRTB bid request: {error}") from None
        notice_url = self._bidder.options.notice_url or _own_url(scope["scheme"], headers.get(b"host", b""))
        is_from_browser = bool(origin) or headers.get(b"content-type", b"").startswith(b"text/plain")
        response = self._bidder.answer(request, notice_url, is_from_browser=is_from_browser)
        self._bidder.tally[
            "requests", "test" if request.test else "bid" if response.seatbid else "no_bid"
        ] += 1
        # Exchanges expect a 204, which Prebid.js logs as an error.
        if response.seatbid or is_from_browser:
            return Answer(HTTPStatus.OK, openrtb.encode(response), _JSON)
        return Answer(HTTPStatus.NO_CONTENT)

    def _other(self, scope: Message, headers: dict[bytes, bytes]) -> Answer:
        path, bidder = scope["path"], self._bidder
        if notice := _NOTICE.fullmatch(path):
            return self._notice(scope, Event(notice[1]), notice[2], notice[3])
        if path == "/healthz":
            health = {"status": "ok", "service": "reachable" if bidder.has_service else "unreachable"}
            return Answer(HTTPStatus.OK, msgspec.json.encode(health), _JSON)
        if path not in ("/metrics", "/try"):
            raise Refusal(HTTPStatus.NOT_FOUND, "There is no such route. Bid requests go to POST /openrtb.")
        if not self._has_token(scope, headers):
            raise _no_token()
        if path == "/metrics":
            metrics = generate_latest(_Metrics(bidder))
            return Answer(HTTPStatus.OK, metrics, [(b"content-type", CONTENT_TYPE_LATEST.encode())])
        sizes = {
            (c.width, c.height)
            for each in bidder.ranking.catalog.campaigns
            for c in each.creatives
            if c.markup
        }
        terms = {
            "sizes": list(sizes),
            "currencies": list({each.currency for each in bidder.ranking.catalog.campaigns}),
        }
        page = (files(__package__) / "try.html").read_bytes().replace(b"TERMS", msgspec.json.encode(terms))
        return Answer(HTTPStatus.OK, page, [(b"content-type", b"text/html; charset=utf-8")])

    def _notice(self, scope: Message, event: Event, claim: str, signature: str) -> Answer:
        if scope["method"] not in ("GET", "POST"):
            raise Refusal(HTTPStatus.METHOD_NOT_ALLOWED, "GET a notice.", (b"allow", b"GET, POST"))
        outcome = self._bidder.notices.take(event, claim, signature, _parameter(scope, "price"))
        self._bidder.tally["notices", event, outcome] += 1
        if outcome is Outcome.FORGED:
            raise Refusal(HTTPStatus.FORBIDDEN, "This bidder did not sign this notice.")
        if outcome is Outcome.EXPIRED:
            raise Refusal(HTTPStatus.GONE, "The journal no longer has this offer.")
        if outcome is Outcome.DEFERRED:
            raise Refusal(HTTPStatus.SERVICE_UNAVAILABLE, "The bidder is stopping.", (b"retry-after", b"10"))
        return Answer(HTTPStatus.NO_CONTENT, headers=[(b"cache-control", b"no-store")])

    def _has_token(self, scope: Message, headers: dict[bytes, bytes]) -> bool:
        bearer = headers.get(b"authorization", b"").rpartition(b" ")[2]
        return self._gate.is_token(bearer) or self._gate.is_token(_parameter(scope, "token").encode())

    def _admit_visitor(self, scope: Message, origin: bytes | None) -> None:
        if not self._bidder.options.public:
            raise _no_token()
        if origin and not self._gate.lists(origin.decode("latin-1")):
            raise Refusal(HTTPStatus.FORBIDDEN, "This page's origin is not listed. Add it with --origin.")
        if not self._gate.has_turn(scope["client"][0]):
            raise Refusal(
                HTTPStatus.TOO_MANY_REQUESTS, "Too many requests from this address.", (b"retry-after", b"1")
            )


class _Metrics(Collector):
    def __init__(self, bidder: Bidder) -> None:
        self._bidder = bidder

    def collect(self) -> Iterator[Metric]:
        bidder = self._bidder
        for name, labels in {
            "requests": ["answer"],
            "notices": ["event", "outcome"],
            "refusals": ["status"],
        }.items():
            family = CounterMetricFamily(f"brandpacing_bidder_{name}", name.capitalize(), labels=labels)
            for (kind, *values), count in bidder.tally.items():
                if kind == name:
                    family.add_metric(values, count)
            yield family
        yield CounterMetricFamily(
            "brandpacing_bidder_slots_passed_over",
            "Slots that may be billed too late",
            bidder.holds.passed_over,
        )
        for name, meaning, value in [
            ("campaigns", "Campaigns with a creative", len(bidder.ranking.catalog.campaigns)),
            ("bidding_campaigns", "Campaigns with a bid and the money for it", bidder.ranking.bidding),
            ("longest_lateness_seconds", "What late bills add to a hold", bidder.holds.longest_lateness),
            ("service_up", "1 if brandpacing answers", bidder.has_service),
        ]:
            yield GaugeMetricFamily(f"brandpacing_bidder_{name}", meaning, value)


def _no_token() -> Refusal:
    message = "Send the bidder's token, as `Authorization: Bearer TOKEN` or as `?token=TOKEN`."
    return Refusal(HTTPStatus.UNAUTHORIZED, message, (b"www-authenticate", b"Bearer"))


def _too_large() -> Refusal:
    message = f"A bid request can have {BODY_BYTES:,} bytes."
    return Refusal(HTTPStatus.REQUEST_ENTITY_TOO_LARGE, message, (b"connection", b"close"))


def _parameter(scope: Message, name: str) -> str:
    query = scope["query_string"]
    return parse_qs(query.decode("latin-1")).get(name, [""])[0] if query else ""


@lru_cache(maxsize=64)
def _own_url(scheme: str, host: bytes) -> str:
    if not _HOST.fullmatch(host):
        raise Refusal(HTTPStatus.BAD_REQUEST, "The Host header is not a host.")
    return f"{scheme}://{host.decode()}"


async def _body(scope: Message, headers: dict[bytes, bytes], receive: Callable[[], Awaitable[Any]]) -> bytes:
    if int(headers.get(b"content-length", 0)) > BODY_BYTES:
        raise _too_large()
    body, message = b"", Message(more_body=True)
    while message.get("more_body") and len(body) <= BODY_BYTES:
        message = await receive()
        body += message.get("body", b"")
    # Prebid.js says so in the address, as a header would cost a preflight. A proxy may have inflated it.
    is_gzip = headers.get(b"content-encoding", b"").lower() in (b"gzip", b"x-gzip") or (
        body.startswith(_GZIP_START) and _parameter(scope, "gzip") == "1"
    )
    if is_gzip and len(body) <= BODY_BYTES:
        try:
            body = zlib.decompressobj(zlib.MAX_WBITS + 16).decompress(body, BODY_BYTES + 1)
        except zlib.error:
            raise Refusal(HTTPStatus.BAD_REQUEST, "The body is not gzip, though it is said to be.") from None
    if len(body) > BODY_BYTES:
        raise _too_large()
    return body.removeprefix(b"\xef\xbb\xbf")
