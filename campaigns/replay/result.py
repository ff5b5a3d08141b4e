"""How a replay went, for people and for programs."""

import json
from dataclasses import asdict, dataclass
from decimal import Decimal

from campaigns import display
from campaigns.money import BID_STEP, plain
from campaigns.replay.exchange import Sales
from campaigns.simulation import Optimum

_NOTABLE_LAG_SECONDS = 1


@dataclass(frozen=True)
class Result:
    campaign: int
    objective: str
    currency: str
    budget: Decimal
    cost_cap: Decimal | None
    sales: Sales
    best: Optimum
    lag_seconds: float
    differences: list[str]  # between the service's totals and the exchange's

    @property
    def spend_share(self) -> float:
        return float(self.sales.spend / self.budget)

    @property
    def cost(self) -> Decimal | None:
        return (
            (self.sales.spend / self.sales.conversions).quantize(BID_STEP) if self.sales.conversions else None
        )

    @property
    def cap_share(self) -> float | None:
        return float(self.cost / self.cost_cap) if self.cost is not None and self.cost_cap else None

    @property
    def value_share(self) -> float:
        return self.sales.value / self.best.value

    def as_json(self) -> str:
        own = ("campaign", "objective", "currency", "budget", "cost_cap")
        shares = ("cost", "spend_share", "cap_share", "value_share", "lag_seconds")
        fields = {
            **{name: getattr(self, name) for name in own},
            **asdict(self.sales),
            **{name: getattr(self, name) for name in shares},
            "best_constant_bid": asdict(self.best),
            "totals_match": not self.differences,
        }
        return json.dumps(fields, indent=2, default=plain)

    def as_text(self) -> str:
        sales, noun = self.sales, display.conversion_noun(self.objective)
        spend, budget = (display.amount(money, self.currency) for money in (sales.spend, self.budget))
        cost = f"no {noun}" if self.cost is None else self._price(self.cost)
        if self.cost_cap and self.cap_share is not None:
            cost += f", {self.cap_share:.1%} of the cap of {self._price(self.cost_cap)}"
        places, noun = (0, noun) if self.objective == "awareness" else (1, f"expected {noun}")
        lines = {
            "Campaign": f"{self.campaign}: won {sales.impressions:,} of {sales.requests:,} auctions",
            "Spend": f"{spend} of {budget}, {self.spend_share:.1%}",
            "Cost": cost,
            "Value": f"{sales.value:,.{places}f} {noun}, {self.value_share:.1%} of the "
            f"{self.best.value:,.{places}f} that the best constant bid ({self._price(self.best.bid)}) wins",
            "Totals": "; ".join(self.differences) or "the service's match the replay's to the last digit",
        }
        if self.lag_seconds > _NOTABLE_LAG_SECONDS:
            lines["Warning"] = f"the replay fell {self.lag_seconds:.1f} s behind the log, which costs value"
        return "\n".join(f"{label:10}{text}" for label, text in lines.items())

    def _price(self, per_conversion: Decimal | float) -> str:
        return display.price(per_conversion, self.objective, self.currency)
