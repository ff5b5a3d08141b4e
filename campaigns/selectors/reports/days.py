"""A report's range. Each advertiser's days are its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from campaigns import display, limits
from campaigns.errors import Problem, Refused
from campaigns.localtime import local_hour
from campaigns.models import Advertiser

DAY = timedelta(days=1)
MOST_DAYS = 1100
PRESETS = {
    "today": "Today",
    "yesterday": "Yesterday",
    "last_7_days": "Last 7 days",
    "this_week": "This week",
    "last_week": "Last week",
    "last_30_days": "Last 30 days",
    "this_month": "This month",
    "last_month": "Last month",
    "last_12_months": "Last 12 whole months",
}


@dataclass(frozen=True)
class Days:
    first: date
    last: date
    is_of_a_week: bool = field(default=False, compare=False)

    def __len__(self) -> int:
        return (self.last - self.first).days + 1

    def __iter__(self) -> Iterator[date]:
        return (self.first + number * DAY for number in range(len(self)))

    def __str__(self) -> str:
        return " to ".join(dict.fromkeys([display.day(self.first), display.day(self.last)]))

    @property
    def is_whole_months(self) -> bool:
        return self.first.day == 1 and (self.last + DAY).day == 1

    @property
    def with_before(self) -> "Days":
        """From the first day of the period before to the last of these."""
        return Days(self.before.first, self.last)

    def period_of(self, day: date) -> date:
        """The first of these days, or of the period before if the day is in that."""
        return self.before.first if day < self.first else self.first

    @property
    def before(self) -> "Days":
        """The period before: as many days, as many whole months, or the same days of the week before."""
        if self.is_of_a_week:
            return Days(self.first - 7 * DAY, self.last - 7 * DAY)
        if not self.is_whole_months:
            return Days(self.first - len(self) * DAY, self.first - DAY)
        first, last = (12 * day.year + day.month - 1 for day in (self.first, self.last))
        year, month = divmod(2 * first - last - 1, 12)
        return Days(date(year, month + 1, 1), self.first - DAY)


def week_of(day: date) -> Days:
    monday = day - day.weekday() * DAY
    return Days(monday, monday + 6 * DAY)


def month_of(day: date) -> Days:
    first = day.replace(day=1)
    return Days(first, (first + 31 * DAY).replace(day=1) - DAY)


def days_of(*, preset: str | None, since: date | None, until: date | None, today: date) -> Days:
    """A preset comes before the dates. With neither, it is last week."""
    if preset or not (since or until):
        return _preset(preset or "last_week", today)
    days = Days(since or until or today, until or today)
    for name, day in (("since", days.first), ("until", days.last)):
        if not limits.EARLIEST_TIME.date() <= day <= limits.LATEST_TIME.date():
            years = f"{limits.EARLIEST_TIME.year} to {limits.LATEST_TIME.year}"
            raise Refused([Problem(f"Use a year from {years}.", name)])
    if days.last < days.first:
        raise Refused([Problem("The last day is before the first.", "until")])
    if len(days) > MOST_DAYS:
        raise Refused([Problem(f"A report covers at most {MOST_DAYS:,} days.", "until")])
    return days


def _preset(name: str, today: date) -> Days:
    monday, first = week_of(today).first, month_of(today).first
    return {
        "today": Days(today, today),
        "yesterday": Days(today - DAY, today - DAY),
        "last_7_days": Days(today - 7 * DAY, today - DAY),
        "this_week": Days(monday, today, is_of_a_week=True),
        "last_week": week_of(monday - DAY),
        "last_30_days": Days(today - 30 * DAY, today - DAY),
        "this_month": Days(first, today),
        "last_month": month_of(first - DAY),
        "last_12_months": Days(first.replace(year=first.year - 1), first - DAY),
    }[name]


def today_for(advertiser_ids: Sequence[int] | None, now: datetime) -> date:
    """Where it is earliest, so that yesterday is over for all of them."""
    advertisers = (
        Advertiser.objects.all()
        if advertiser_ids is None
        else Advertiser.objects.filter(pk__in=advertiser_ids)
    )
    zones = advertisers.order_by().values_list("timezone", flat=True).distinct()
    return min((local_hour(zone, now).day for zone in zones), default=now.date())
