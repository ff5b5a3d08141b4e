"""What to report on, as the address says it."""

from typing import Any

from django import forms
from django.utils import timezone

from campaigns.models import Status
from campaigns.selectors.access import Access
from campaigns.selectors.reports import MEASURES, PRESETS, By, Report, days_of, report_of, today_for
from campaigns.web.portfolio import FilterForm
from campaigns.web.shortcuts import refusals_into

_FILTERS = ("objective", "health", "status")
_DATES = ("since", "until")


class ReportForm(FilterForm):
    usual_statuses = Status.values  # what an archived campaign spent was spent all the same
    folded = ("q", "advertiser", *_FILTERS)

    range = forms.ChoiceField(choices=[*PRESETS.items(), ("", "These days")])
    since = forms.DateField(label="First day", widget=forms.DateInput({"type": "date"}))
    until = forms.DateField(label="Last day", widget=forms.DateInput({"type": "date"}))
    by = forms.ChoiceField(label="Rows", choices={each.value: each.noun.capitalize() for each in By})
    chart = forms.ChoiceField(choices=MEASURES)
    group = sort = page = None  # type: ignore[assignment]

    def __init__(self, data: Any, *, access: Access) -> None:
        super().__init__(data.copy(), access=access)
        self.asked = {name: data[name] for name in self.fields if data.get(name)}
        self.fields["status"].choices = [("", "Any status"), *Status.choices]  # type: ignore[attr-defined]

    def report(self) -> Report | None:
        selection, now, given = self.selection(), timezone.now(), self.cleaned_data
        self.today = today_for(selection.advertiser_ids, now)
        if self.errors:
            return None
        with refusals_into(self):
            days = days_of(
                preset=given["range"], since=given["since"], until=given["until"], today=self.today
            )
            self.data = self.data.dict() | {"since": str(days.first), "until": str(days.last)}  # type: ignore[attr-defined]
            return report_of(selection, days, By(given["by"] or By.DAY), now=now)
        return None

    @property
    def preset(self) -> str:
        """The range's name, or nothing if dates were given."""
        return self.asked.get("range") or ("" if self.asked.keys() & _DATES else "last_week")

    @property
    def preset_label(self) -> str:
        return PRESETS.get(self.preset, "These days")

    def kept_with_dates(self) -> dict[str, str]:
        """What the form of the two dates sends with them."""
        return self._kept(without=("range", *_DATES))

    def kept_with_filters(self) -> dict[str, str]:
        """What the form of the filters sends with them."""
        return self._kept(without=self.folded)

    def subject(self) -> str:
        """Which campaigns these are, for a reader who cannot see the filters."""
        names, given = dict(self.advertisers), self.cleaned_data
        parts = [
            names.get(given["advertiser"])
            or (next(iter(names.values())) if len(names) == 1 else "All advertisers")
        ]
        parts += [dict(self.fields[name].choices)[given[name]] for name in _FILTERS if given[name]]  # type: ignore[attr-defined]
        if given["q"]:
            parts.append(f"matching “{given['q']}”")
        return ", ".join(parts)

    def _kept(self, *, without: tuple[str, ...]) -> dict[str, str]:
        return {
            name: value
            for name, value in self.asked.items()
            if name not in without and name not in self.errors
        }
