"""Who may ask for bids: whoever has the token and, if the bidder is public, browsers within limits."""

import hmac
import ipaddress
import re
import time
from collections import OrderedDict
from functools import lru_cache

from campaigns.bidder.options import Options

BURST_SECONDS = 4
_MOST_ADDRESSES = 100_000
_LOCAL_ORIGIN = re.compile(r"https?://(localhost|127\.0\.0\.1|\[::1\])(:\d+)?")


class Gate:
    def __init__(self, options: Options) -> None:
        self._options, self._token = options, options.token.encode()
        self._busy_until: OrderedDict[str, float] = OrderedDict()

    def is_token(self, given: bytes) -> bool:
        return hmac.compare_digest(given, self._token)

    def lists(self, origin: str) -> bool:
        """Whether pages of this origin may ask. With no origins named, those on this machine may."""
        listed = self._options.origins
        return self._options.public and (
            origin in listed if listed else bool(_LOCAL_ORIGIN.fullmatch(origin))
        )

    def has_turn(self, address: str) -> bool:
        now, visitor = time.monotonic(), _visitor(address)
        busy_until = max(self._busy_until.pop(visitor, now), now)
        has_turn = busy_until - now < BURST_SECONDS
        self._busy_until[visitor] = busy_until + has_turn / self._options.rate_limit
        if len(self._busy_until) > _MOST_ADDRESSES:
            self._busy_until.popitem(last=False)
        return has_turn


@lru_cache(maxsize=4096)
def _visitor(address: str) -> str:
    """One subscriber has a whole IPv6 network of 64 bits."""
    try:
        parsed = ipaddress.IPv6Address(address)
    except ValueError:
        return address
    return str(parsed.ipv4_mapped or int(parsed) >> 64)
