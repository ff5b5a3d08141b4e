"""Form fields for money, wall-clock times, the weekly schedule and special days."""

import calendar
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

from django import forms
from django.core.exceptions import ValidationError
from django.template.loader import render_to_string
from django.utils.safestring import SafeString

from campaigns import limits, special_days
from campaigns.localtime import HOURS_IN_WEEK
from campaigns.models import Advertiser
from campaigns.tables.currencies import currencies_of, is_currency

_NUMBER = re.compile(r"([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+", re.ASCII)
_WITH_CURRENCY = re.compile(r"(?P<before>[^\d\s.,-]*)\s*(?P<number>[-\d.,]+)\s*(?P<after>[^\d\s.,-]*)")


class MoneyField(forms.CharField):
    """A comma is taken only between thousands, so that 0,015 is never read as 15."""

    currency = ""  # that a typed sign must fit

    def __init__(self, *, placeholder: str = "", required: bool = False, **options: Any) -> None:
        widget = forms.TextInput({"inputmode": "decimal", "autocomplete": "off", "placeholder": placeholder})
        super().__init__(required=required, max_length=40, widget=widget, **options)

    def clean(self, value: Any) -> Decimal | None:
        if not (text := super().clean(value)):
            return None
        text = self._without_currency(text)
        if not _NUMBER.fullmatch(text.removeprefix("-")):
            raise ValidationError("Enter a number with a point for decimals, such as 1,250.50.")
        if (number := Decimal(text.replace(",", ""))) <= 0:
            raise ValidationError("Must be above zero.")
        return number

    def _without_currency(self, text: str) -> str:
        """A sign or a code may stand before or after the number, as it may in a file."""
        found = _WITH_CURRENCY.fullmatch(text)
        sign = found["before"] + found["after"] if found else ""
        if not (found and sign and is_currency(sign)):
            return text
        if self.currency and self.currency not in currencies_of(sign):
            raise ValidationError(f"This advertiser pays in {self.currency}. Convert the amount.")
        return found["number"]


def set_currency(form: forms.BaseForm, currency: str) -> None:
    for field in form.fields.values():
        if isinstance(field, MoneyField):
            field.currency = currency


def currency_chosen(form: forms.BaseForm, advertisers: Iterable[Advertiser]) -> str:
    return next((each.currency for each in advertisers if str(each.pk) == form.data.get("advertiser")), "")


class CountField(MoneyField):
    def clean(self, value: Any) -> int | None:  # type: ignore[override]
        if (number := super().clean(value)) and number != int(number):
            raise ValidationError("Enter a whole number.")
        return int(number) if number else None


class WallTimeField(forms.CharField):
    """A time on the advertiser's clock, with no zone yet: see `moments_at`."""

    widget = forms.TextInput({"type": "datetime-local", "max": f"{limits.LATEST_TIME:%Y-%m-%dT%H:%M}"})

    def clean(self, value: Any) -> datetime | None:
        if not (text := super().clean(value)):
            return None
        try:
            wall = datetime.fromisoformat(text)
        except ValueError:
            raise ValidationError("Enter a date and a time, such as 2026-12-31 23:00.") from None
        if wall.tzinfo:
            raise ValidationError("Leave out the offset: this is the advertiser's own time.")
        if not limits.EARLIEST_TIME.year <= wall.year <= limits.LATEST_TIME.year:
            raise ValidationError(
                f"Use a year from {limits.EARLIEST_TIME.year} to {limits.LATEST_TIME.year}."
            )
        return wall


def wall_text(moment: datetime, zone: ZoneInfo, *, timespec: str = "minutes") -> str:
    return moment.astimezone(zone).replace(tzinfo=None).isoformat(timespec=timespec)


def moments_at(wall: datetime, zone: ZoneInfo) -> list[datetime]:
    """When the clocks show this: never if they skip it, and twice if they go back over it."""
    readings = {wall.replace(tzinfo=zone, fold=fold).astimezone(UTC) for fold in (0, 1)}
    return sorted(moment for moment in readings if moment.astimezone(zone).replace(tzinfo=None) == wall)


class DaypartWidget(forms.Widget):
    """A switch and a box for each hour of the week. Its value is that of Campaign.daypart."""

    use_fieldset = True

    def value_from_datadict(self, data: Any, files: Any, name: str) -> str:
        if not data.get(name):
            return ""
        ticked = set(data.getlist(f"{name}_hours"))
        return "".join("01"[str(hour) in ticked] for hour in range(HOURS_IN_WEEK))

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        hours = [
            (hour, f"{hour % 24:02}", is_open == "1")
            for hour, is_open in enumerate(value or "1" * HOURS_IN_WEEK)
        ]
        days = [(day, hours[24 * index : 24 * (index + 1)]) for index, day in enumerate(calendar.day_name)]
        context = {"name": name, "id": attrs["id"], "is_on": bool(value), "days": days}
        return render_to_string("campaign/daypart.html", context)


class SpecialDaysWidget(forms.TextInput):
    """The days as text, with a calendar that writes it."""

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        context = {
            "name": name,
            "id": attrs["id"],
            "value": value or "",
            "described_by": attrs.get("aria-describedby"),
        }
        return render_to_string("campaign/special_days.html", context)


class SpecialDaysField(forms.CharField):
    widget = SpecialDaysWidget

    def clean(self, value: Any) -> dict[str, float]:
        try:
            return special_days.from_text(super().clean(value))
        except ValueError as error:
            raise ValidationError(str(error)) from None
