"""What the bidder bought by site and creative, until the service has been told. A crash loses it."""

import base64
import logging
import secrets
import time
from collections import deque
from dataclasses import asdict, dataclass
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

from campaigns import limits
from campaigns.client import Api, ApiError

logger = logging.getLogger(__package__)

TAG_MARK = "~"  # in a claim, before where its offer was made
MOST_ROWS = 50_000  # between two reports. Further sites count as unnamed.
BATCH_ROWS = 2000
MOST_WAITING = 100  # batches, while the service is away. The oldest is then dropped.
_QUARTER_HOUR = 900  # every time zone's day begins on one


class Where(NamedTuple):
    campaign: int
    quarter: int  # of the auction, since 1970
    site: str
    creative: int


@dataclass(slots=True)
class Sums:
    auctions: int = 0
    impressions: int = 0
    views: int = 0
    spend: Decimal = Decimal(0)
    saved: Decimal = Decimal(0)


class BreakdownTally:
    """Only `tell` may be called from another thread."""

    def __init__(self) -> None:
        self._sums: dict[Where, Sums] = {}
        self._waiting: deque[tuple[str, list[tuple[Where, Sums]]]] = deque()  # each with its Idempotency-Key

    def note_offer(self, campaign: int, site: str, creative: int) -> str:
        """Returns the tag that its claim must end with."""
        quarter = int(time.time()) // _QUARTER_HOUR
        site, spelt = _named(site)
        self._of(Where(campaign, quarter, site, creative)).auctions += 1
        return f"{TAG_MARK}{quarter}.{creative}.{spelt}"

    def sums_for(self, campaign: int, tag: str) -> Sums:
        quarter, creative, spelt = tag.split(".")
        site = base64.urlsafe_b64decode(f"{spelt}==").decode()
        return self._of(Where(campaign, int(quarter), site, int(creative)))

    def close_round(self) -> None:
        """What has been counted becomes batches, which never change again."""
        rows, self._sums = sorted(self._sums.items(), key=lambda row: row[0].campaign), {}
        for first in range(0, len(rows), BATCH_ROWS):
            self._waiting.append((secrets.token_hex(16), rows[first : first + BATCH_ROWS]))
        while len(self._waiting) > MOST_WAITING:
            self._waiting.popleft()

    def tell(self, api: Api) -> None:
        """What the service cannot take now waits for the next call."""
        while self._waiting:
            key, rows = batch = self._waiting.popleft()
            try:
                api.request("POST", "breakdowns/", [_as_row(*row) for row in rows], idempotency_key=key)
            except ApiError as error:
                if error.is_temporary:
                    self._waiting.appendleft(batch)
                    return
                logger.warning("Some of where it bought was refused. No spend is lost by that. %s", error)
                bad = {each["row"] for each in error.errors} - {None}
                if bad and (good := [row for index, row in enumerate(rows) if index not in bad]):
                    self._waiting.appendleft((secrets.token_hex(16), good))

    def _of(self, where: Where) -> Sums:
        if not (sums := self._sums.get(where)):
            if len(self._sums) >= MOST_ROWS:
                where = where._replace(site="")
            sums = self._sums.setdefault(where, Sums())
        return sums


@lru_cache(maxsize=10_000)
def _named(site: str) -> tuple[str, str]:
    """As the service takes it, and as an address can hold it."""
    name = site if site.isprintable() and len(site.encode()) <= limits.LONGEST_SITE else ""
    return name, base64.urlsafe_b64encode(name.encode()).decode().rstrip("=")


def _as_row(where: Where, sums: Sums) -> dict[str, Any]:
    at = datetime.fromtimestamp(where.quarter * _QUARTER_HOUR, UTC)
    return {
        "campaign": where.campaign,
        "at": at,
        "site": where.site,
        "creative": str(where.creative),
    } | asdict(sums)
