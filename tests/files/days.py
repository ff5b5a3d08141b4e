from datetime import UTC, datetime

from campaigns.models import DayTotal


def june(day, hour=0):
    return datetime(2026, 6, day, hour, tzinfo=UTC)


def spend_by_day():
    return dict(DayTotal.objects.filter(spend__gt=0).values_list("day__day", "spend"))


def spend_by_month():
    months = {}
    for month, spend in DayTotal.objects.values_list("day__month", "spend"):
        months[month] = months.get(month, 0) + spend
    return months
