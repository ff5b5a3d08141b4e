"""One campaign's entry in `GET bids/`."""

import hashlib
import random
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any, Self

from .counter import Account

# In these states the service expects stats, so a span without requests is news too.
_LIVE_STATES = {"bidding", "holding", "limited_by_cost_cap", "budget_spent", "goal_reached"}


@dataclass(frozen=True)
class BidTerms:
    """The bid and the ceiling of a campaign, or of one arm of its experiment."""

    account: Account
    bid: Decimal
    limit: Decimal  # this server's allowance, or with a shared counter the whole ceiling
    spent: Decimal  # reported against that limit
    share: float
    serial: int
    renew_from: Decimal | None
    external_budget: Decimal | None = None


@dataclass(frozen=True)
class ExternalArm:
    """The arm of an experiment that your own pacer bids for."""

    arm: int  # for its stats
    budget: Decimal  # its part of the period's


@dataclass(frozen=True)
class Bid:
    whole: BidTerms
    arms: tuple[BidTerms, ...]
    experiment: int | None
    period_start: datetime
    period_end: datetime
    valid_until: datetime
    state: str
    advertiser: int
    is_limited: bool  # it wants every win that it can get
    binding_cap: Decimal  # 0 unless its cost cap sets its bid

    @classmethod
    def parse(cls, entry: dict[str, Any]) -> Self:
        period_start = datetime.fromisoformat(entry["period_start"])

        def terms(fields: dict[str, Any]) -> BidTerms:
            return BidTerms(
                Account(entry["campaign"], fields.get("arm"), period_start),
                Decimal(fields["bid"]),
                Decimal(fields.get("allowance", fields["spend_ceiling"])),
                Decimal(fields.get("source_spent", fields["spent"])),
                float(fields.get("share", 1)),
                fields.get("serial", 0),
                Decimal(fields["renew_from"]) if "renew_from" in fields else None,
                Decimal(fields["external_budget"]) if "external_budget" in fields else None,
            )

        arms = sorted(entry["arms"], key=lambda arm: arm["side"] != "control")
        return cls(
            whole=terms(entry),
            arms=tuple(map(terms, arms)),
            experiment=arms[0]["experiment"] if arms else None,
            period_start=period_start,
            period_end=datetime.fromisoformat(entry["period_end"]),
            valid_until=datetime.fromisoformat(entry["valid_until"]),
            state=entry["state"],
            advertiser=entry.get("advertiser", 0),
            # An older service cannot say which campaigns shading would hold back.
            is_limited=entry.get("is_limited", "advertiser" not in entry),
            binding_cap=Decimal(entry.get("binding_cap", 0)),
        )

    @property
    def lanes(self) -> tuple[BidTerms, ...]:
        """The terms that requests are divided among."""
        return self.arms or (self.whole,)

    def is_live(self, moment: datetime) -> bool:
        return self.state in _LIVE_STATES and self.period_start <= moment < self.valid_until

    def terms_for(self, key: str | None) -> BidTerms:
        """The same key gets the same side on every server, and a fresh draw in each experiment."""
        if not self.arms:
            return self.whole
        if key is None:
            point = random.random()
        else:
            digest = hashlib.sha256(f"{self.experiment}:{key}".encode(errors="surrogatepass")).digest()
            point = int.from_bytes(digest[:8]) / 2**64
        control, challenger = self.arms
        return control if point < control.share else challenger
