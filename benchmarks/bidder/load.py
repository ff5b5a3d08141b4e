"""Sends bid requests and win notices over loopback for some seconds, at a set rate or as fast as they go."""

import asyncio
import json
import random
import time
from dataclasses import dataclass
from urllib.parse import urlsplit

import uvloop

from benchmarks.bidder.running import TOKEN

CONNECTIONS = 32
WIN_SHARE = 0.1  # the others get no notice
SIZES = [(300, 250), (728, 90), (320, 50), (160, 600)]


@dataclass
class Load:
    seconds: float
    latencies: list[float]  # of bid requests, from when each was due
    bids: int = 0

    @property
    def rate(self) -> float:
        return len(self.latencies) / self.seconds


def request_body(rng: random.Random) -> bytes:
    """Of about 1.4 KB, from one of 2,000 sites. A quarter are for video."""
    site, (width, height) = f"site{rng.randrange(2000)}.example", rng.choice(SIZES)
    video = {
        "mimes": ["video/mp4", "video/webm"],
        "minduration": 5,
        "maxduration": 30,
        "protocols": [2, 3, 5, 6],
    }
    slot = (
        {"video": video | {"w": 640, "h": 360}}
        if rng.random() < 0.25
        else {"banner": {"w": width, "h": height}}
    )
    geo = {"country": rng.choice(["USA", "USA", "CAN", "GBR"]), "region": "NY", "city": "Albany", "type": 2}
    identities = [
        {"source": f"id{n}.example", "uids": [{"id": rng.randbytes(40).hex(), "atype": 1}]} for n in range(3)
    ]
    request = {
        "id": rng.randbytes(16).hex(),
        "at": 1,
        "tmax": 120,
        "cur": ["USD"],
        "badv": ["brand7.example", "other.example"],
        "bcat": ["IAB7-39", "IAB25", "IAB26"],
        "imp": [{"id": "1", "tagid": f"slot-{rng.randrange(3)}", "bidfloor": 0.3, "secure": 1, **slot}],
        "site": {"domain": site, "page": f"https://{site}/news/{rng.randbytes(30).hex()}", "cat": ["IAB12"]},
        "device": {
            "ua": "Mozilla/5.0 (X11; Linux x86_64) " * 4,
            "ip": "192.0.2.1",
            "geo": geo,
            "language": "en",
        },
        "user": {"id": rng.randbytes(16).hex(), "eids": identities},
    }
    return json.dumps(request).encode()


def send(url: str, *, seconds: float, rate: float | None = None) -> Load:
    return uvloop.run(_send(url, seconds, rate))


async def _send(url: str, seconds: float, rate: float | None) -> Load:
    address, rng, load = urlsplit(url), random.Random(0), Load(seconds, [])
    headers = f"HTTP/1.1\r\nHost: {address.netloc}\r\nAuthorization: Bearer {TOKEN}\r\n".encode()
    bodies = [request_body(rng) for _ in range(5000)]
    requests = [
        b"POST /openrtb %bContent-Length: %d\r\n\r\n%b" % (headers, len(body), body) for body in bodies
    ]
    began = time.perf_counter() + 0.1

    async def keep_sending(number: int) -> None:
        reader, writer = await asyncio.open_connection(address.hostname, address.port)

        async def call(request: bytes) -> bytes:
            writer.write(request)
            head = await reader.readuntil(b"\r\n\r\n")
            if not head.startswith(b"HTTP/1.1 20"):
                raise RuntimeError(head)
            return await reader.readexactly(
                int(head.partition(b"content-length: ")[2].partition(b"\r")[0] or 0)
            )

        while (due := began + number / rate if rate else max(time.perf_counter(), began)) < began + seconds:
            if (early := due - time.perf_counter()) > 0:
                await asyncio.sleep(early)
                due = time.perf_counter()  # this process's own timer is coarse
            answer = await call(requests[number % len(requests)])
            load.latencies.append(time.perf_counter() - due)
            load.bids += bool(answer)
            if rng.random() < WIN_SHARE and (notice := answer.partition(b'"burl":"')[2].partition(b'"')[0]):
                await call(b"GET %b %b\r\n" % (notice.removeprefix(url.encode()), headers))
            number += CONNECTIONS
        writer.close()

    async with asyncio.timeout(seconds + 30):
        sending = asyncio.gather(*map(keep_sending, range(CONNECTIONS)))
        # Were it to sleep, a server would pay for waking it, and the slower server more often.
        while not (rate or sending.done()):
            await asyncio.sleep(0)
        await sending
    return load
