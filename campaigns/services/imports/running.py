"""When a campaign could deliver, as far as its flight, its order, its pauses and its schedule tell."""

from collections import defaultdict
from collections.abc import Callable, Collection
from datetime import date, datetime, timedelta

from campaigns import dayparts, limits, special_days
from campaigns.localtime import local_hour
from campaigns.models import Campaign, Order, Segment, Status
from campaigns.selectors.order_books import segments_of
from campaigns.selectors.reports.budgets import stretches_of
from campaigns.selectors.reports.days import DAY, Days

Window = tuple[datetime, datetime]


class Calendar:
    """The running times of some campaigns, from `start` to `end`."""

    def __init__(self, campaigns: Collection[Campaign], start: datetime, end: datetime) -> None:
        self._stretches = defaultdict(list)
        stretches = stretches_of(list(campaigns), Days(start.date() - DAY, end.date() + DAY))
        for stretch in stretches:
            self._stretches[stretch.campaign.pk].append(stretch)
        orders = list(Order.objects.filter(pk__in={stretch.campaign.order_id for stretch in stretches}))
        self._segments = segments_of(orders)
        self._dated = {order.pk for order in orders if not order.monthly_budget}

    def running(self, campaign: Campaign, start: datetime, end: datetime) -> list[Window]:
        """The parts of this time in which the campaign ran, none across a midnight.

        Spend shows that it ran at some time. So a rule that would leave no time at all is not applied.
        """
        zone = campaign.advertiser.timezone
        windows = _by_day(zone, start, end)
        # Only an order's segments can leave a part of one day.
        if (len(windows) == 1 and not self._dated) or not overlaps_flight(campaign, start, end):
            return windows
        rules: list[Callable[[Campaign, Window], list[Window]]] = [
            _in_flight,
            self._in_segments,
            self._in_service,
        ]
        for rule in rules:
            windows = [part for window in windows for part in rule(campaign, window)] or windows
        return windows

    def segment_at(self, campaign: Campaign, moment: datetime) -> Segment | None:
        order_id = self._as_on(campaign, _day(campaign, moment)).order_id
        segments = self._segments.get(order_id or 0, [])
        return next((each for each in segments if each.starts_at <= moment < each.ends_at), None)

    def _as_on(self, campaign: Campaign, day: date) -> Campaign:
        return next(each.campaign for each in self._stretches[campaign.pk] if each.first <= day <= each.last)

    def _in_segments(self, campaign: Campaign, window: Window) -> list[Window]:
        start, end = window
        order_id = self._as_on(campaign, _day(campaign, start)).order_id
        if order_id is None or order_id not in self._dated:
            return [window]
        parts = ((max(start, each.starts_at), min(end, each.ends_at)) for each in self._segments[order_id])
        return [(first, last) for first, last in parts if first < last]

    def _in_service(self, campaign: Campaign, window: Window) -> list[Window]:
        day = _day(campaign, window[0])
        then = self._as_on(campaign, day)
        # A campaign that was entered paused may have run elsewhere before.
        is_stopped = then.status != Status.ACTIVE and day >= _day(campaign, campaign.created_at)
        is_shut = then.daypart and dayparts.WEEKDAYS[day.weekday()] not in dayparts.to_ranges(then.daypart)
        is_day_off = not special_days.weight_on(then.day_weights, day)
        return [] if is_stopped or is_shut or is_day_off else [window]


def overlaps_flight(campaign: Campaign, start: datetime, end: datetime) -> bool:
    return campaign.starts_at < end and start < (campaign.ends_at or limits.LATEST_TIME)


def _in_flight(campaign: Campaign, window: Window) -> list[Window]:
    """The flight's first and last days count whole, as they do toward a budget."""
    last = (campaign.ends_at or limits.LATEST_TIME) - timedelta.resolution
    is_within = _day(campaign, campaign.starts_at) <= _day(campaign, window[0]) <= _day(campaign, last)
    return [window] if is_within else []


def _day(campaign: Campaign, moment: datetime) -> date:
    return local_hour(campaign.advertiser.timezone, moment).day


def _by_day(zone: str, start: datetime, end: datetime) -> list[Window]:
    windows = []
    while start < end:
        windows.append((start, start := min(local_hour(zone, start).day_end, end)))
    return windows
