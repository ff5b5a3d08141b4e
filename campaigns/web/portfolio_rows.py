"""One row of the list of campaigns."""

from dataclasses import dataclass
from datetime import timedelta
from decimal import Decimal
from functools import cached_property

from campaigns import display
from campaigns.models import Basis, Campaign, Health, Trouble
from campaigns.money import FULL_DELIVERY
from campaigns.selectors.bids import bid_of
from campaigns.selectors.flights import Flight
from campaigns.selectors.goals import Progress, progress_of
from campaigns.selectors.health import health_reason
from campaigns.selectors.health_rules import ALARMING
from campaigns.selectors.heartbeat import STALLED_AFTER
from campaigns.selectors.standings import Standing

_WAITING = (Health.SCHEDULED, Health.OFF_SCHEDULE)
_OFF_PLAN = (Health.OVERPACING, Health.UNDERPACING)
_HELD_BACK = (
    Health.UNDERPACING,
    Health.LIMITED_BY_COST_CAP,
    Health.LIMITED_BY_MAX_BID,
    Health.LIMITED_BY_TRAFFIC,
)


@dataclass(frozen=True)
class Row:
    campaign: Campaign
    standing: Standing
    flight: Flight | None
    bids: list[float]
    can_manage: bool

    @cached_property
    def reason(self) -> str:
        return health_reason(self.standing)

    @property
    def note(self) -> str:
        """What the badge and the figures beside it leave unsaid, which for most rows is nothing."""
        s = self.standing
        if s.failure:
            return "Its latest decision failed."
        if _is_out_of_date(s):
            return "Its next decision is overdue."
        if s.health in ALARMING and s.health != Health.OFF_COURSE:
            return self._size_of_trouble() or self.reason
        if s.trouble:
            return self._about_the_flight() or self.reason
        is_odd_pause = s.health == Health.PAUSED and (s.is_external or s.own_status != s.status)
        return self.reason if is_odd_pause or s.health in _WAITING else ""

    @property
    def progress(self) -> Progress | None:
        return progress_of(self.standing)

    @property
    def bid(self) -> Decimal:
        return Decimal(bid_of(self.standing).bid)

    def _about_the_flight(self) -> str:
        s, flight = self.standing, self.flight
        if not flight:
            return ""
        if flight.trouble == Trouble.RUNS_DRY and flight.runs_out_at:
            last = (flight.runs_out_at - timedelta.resolution).astimezone(s.zone).date()
            return f"Money may run out on {display.day(last)}."
        if flight.trouble == Trouble.FALLS_SHORT and flight.is_projected:
            left = display.amount(flight.budget - flight.projected_spend, s.currency)
            return f"About {left} will be left at its end."
        return flight.warning

    def _size_of_trouble(self) -> str:
        s = self.standing

        def amount(value: display.Number) -> str:
            return display.amount(value, s.currency)

        if s.basis == Basis.RUN_RATE:
            needed = self.flight.needed_per_day if self.flight else s.daily_budget
            if s.health in _OFF_PLAN and needed:
                return f"Spends {amount(s.run_rate or 0)} a day, and needs {amount(needed)}."
            return ""
        is_short = s.is_projected and s.projected_spend < FULL_DELIVERY * float(s.planned_budget)
        if s.health in _HELD_BACK and is_short and not s.goal:
            gap = amount(float(s.stated_budget) - float(s.projected_spend))
            return f"About {gap} will be left {'today' if s.is_daily else 'at its end'}."
        if s.health in _OFF_PLAN:
            gap = amount(abs(float(s.spent) - float(s.planned_spend)))
            return f"{gap} {'ahead of' if s.health == Health.OVERPACING else 'behind'} its plan."
        return ""


def _is_out_of_date(s: Standing) -> bool:
    """Whether its next decision is late, or waits for a clock that was set back."""
    is_overdue = s.due_at is not None and s.now - s.due_at > STALLED_AFTER
    is_ahead = s.cycle_start is not None and s.cycle_start - s.now > STALLED_AFTER
    return not s.gate and (is_overdue or is_ahead)
