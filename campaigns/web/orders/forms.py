from datetime import datetime
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import QueryDict

from campaigns import limits
from campaigns.models import Advertiser, Allocation, Order
from campaigns.money import plain
from campaigns.web.campaign.fields import (
    MoneyField,
    WallTimeField,
    currency_chosen,
    moments_at,
    set_currency,
    wall_text,
)
from campaigns.web.seen import EditForm, changes_since, text_of

DATED, MONTHLY = "dated", "monthly"
KIND_HELP = {
    DATED: "One or more spans of time, each with its own budget.",
    MONTHLY: "The same amount for each calendar month, from this one on.",
}
ALLOCATION_HELP = {
    Allocation.WEIGHTS: "Campaigns share by their weights. Only what one cannot spend goes to the others.",
    Allocation.BEST_VALUE: "Money goes where the next conversion is cheapest. It needs one objective.",
}
_TIMES = ("starts_at", "ends_at")


class SegmentForm(forms.Form):
    """One with neither an end nor a budget is no segment: the page fills in a new one's start."""

    starts_at = WallTimeField(label="Start", required=False)
    ends_at = WallTimeField(label="End", required=False)
    budget = MoneyField()

    def clean(self) -> None:
        if self.cleaned_data.get("ends_at") or self.cleaned_data.get("budget"):
            for name in self.fields:
                if name in self.cleaned_data and not self.cleaned_data[name]:
                    self.add_error(name, "A segment needs a start, an end and a budget.")


Segments = forms.formset_factory(SegmentForm, extra=0, max_num=limits.MOST_SEGMENTS, validate_max=True)


def _rows_text(rows: list[dict[str, str]]) -> str:
    return ";".join(" ".join(row.values()) for row in rows if row["ends_at"] or row["budget"])


class OrderForm(EditForm):
    """After validation, `settings` holds what to save."""

    name = forms.CharField(max_length=200)
    advertiser = forms.ModelChoiceField(
        Advertiser.objects.none(), empty_label=None, help_text="It sets the currency and the time zone."
    )
    kind = forms.ChoiceField(
        label="Budget", choices={DATED: "Dated segments", MONTHLY: "Every month"}, widget=forms.RadioSelect
    )
    monthly_budget = MoneyField(help_text="A month that has begun gets the whole amount.")
    roll_over = forms.BooleanField(
        label="Roll over", required=False, help_text="What a segment or a month leaves is added to the next."
    )
    allocation = forms.ChoiceField(label="Sharing", choices=Allocation, widget=forms.RadioSelect)
    external_id = forms.CharField(
        required=False, max_length=200, help_text="Optional. Your own id for it; imports match on this."
    )
    version = forms.IntegerField(required=False, widget=forms.HiddenInput)

    noun = "order"
    settings: dict[str, Any]

    def __init__(self, data: QueryDict | None, *, order: Order, advertisers: QuerySet[Advertiser]) -> None:
        initial = {name: getattr(order, name) for name in (*Order.SETTINGS, "version")}
        initial["kind"] = MONTHLY if order.monthly_budget else DATED
        initial["monthly_budget"] = order.monthly_budget and plain(order.monthly_budget)
        super().__init__(data, initial=initial)
        self.order = order
        self.fields["advertiser"].queryset = advertisers  # type: ignore[attr-defined]
        if order.pk:
            del self.fields["advertiser"]
        stored = order.dated_segments if order.pk else []
        # A time that was not touched keeps its seconds, and its side of a repeated hour.
        self._stored = {
            wall_text(moment, order.advertiser.zone): moment
            for segment in stored
            for moment in (segment.starts_at, segment.ends_at)
        }
        texts = {moment: text for text, moment in self._stored.items()}
        rows = [
            {
                name: texts.get(getattr(each, name)) or wall_text(getattr(each, name), order.advertiser.zone)
                for name in _TIMES
            }
            | {"budget": plain(each.budget)}
            for each in stored
        ]
        self._rows = rows
        self.catch_up(segments=_rows_text(rows))
        if self.is_outdated:  # Django skips an added row that equals the stored one in its place
            self.data["segments-INITIAL_FORMS"] = self.data.get("segments-TOTAL_FORMS", "")  # type: ignore[index]
        self.segments = Segments(
            self.data if self.is_bound else None, initial=rows or [{}], prefix="segments"
        )
        currency = order.advertiser.currency if order.pk else currency_chosen(self, advertisers)
        for form in (self, *(self.segments if data and self.segments.management_form.is_valid() else ())):
            set_currency(form, currency)

    def typed(self, name: str) -> str | None:
        if name != "segments":
            return super().typed(name)
        sent = Segments(self.data, prefix="segments")
        return _rows_text([{field.name: text_of(field.data) for field in form} for form in sent])

    def put(self, data: QueryDict, name: str, text: str) -> None:
        """The segments are one setting: if none was touched, all are taken as they are now."""
        if name != "segments":
            super().put(data, name, text)
            return
        rows = self._rows or [dict.fromkeys(SegmentForm.base_fields, "")]
        data["segments-TOTAL_FORMS"] = str(len(rows))
        for place, row in enumerate(rows):
            for field, value in row.items():
                data[f"segments-{place}-{field}"] = value

    def changes_in_words(self, by_field: list[str]) -> list[str]:
        return changes_since(self.data.get("version"), self.order) if self.order.pk else []

    def clean(self) -> None:
        cleaned = self.cleaned_data
        advertiser = self.order.advertiser if self.order.pk else cleaned.get("advertiser")
        if self.errors or not advertiser:
            return
        self.settings = {name: cleaned[name] for name in Order.SETTINGS if name in cleaned}
        if cleaned["kind"] == MONTHLY:
            if not cleaned["monthly_budget"]:
                self.add_error("monthly_budget", "Give the amount for each month.")
        elif self.segments.is_valid():
            self.settings |= {"monthly_budget": None, "segments": self._segments(advertiser)}
        if cleaned["kind"] == DATED and not (self.segments.is_valid() and self.settings["segments"]):
            self.add_error(None, "Give each segment a start, an end and a budget.")

    def _segments(self, advertiser: Advertiser) -> list[dict[str, Any]]:
        given = [form for form in self.segments if form.cleaned_data.get("budget")]
        return [
            {name: self._moment(form, name, advertiser) for name in _TIMES}
            | {"budget": form.cleaned_data["budget"]}
            for form in given
        ]

    def _moment(self, form: SegmentForm, name: str, advertiser: Advertiser) -> datetime | None:
        wall = form.cleaned_data[name]
        if moment := self._stored.get(form[name].data) or next(iter(moments_at(wall, advertiser.zone)), None):
            return moment
        form.add_error(name, f"In {advertiser.timezone} the clocks go forward over {wall:%H:%M} that day.")
        return None
