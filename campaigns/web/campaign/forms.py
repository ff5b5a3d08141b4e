from datetime import datetime
from typing import Any
from urllib.parse import parse_qsl, urlencode

from django import forms
from django.db.models import Q, QuerySet
from django.http import QueryDict

from campaigns import limits, special_days
from campaigns.models import Advertiser, Campaign, Controller, Delivery, Objective, Order, Status
from campaigns.web.campaign.fields import (
    CountField,
    DaypartWidget,
    MoneyField,
    SpecialDaysField,
    WallTimeField,
    currency_chosen,
    moments_at,
    set_currency,
    wall_text,
)
from campaigns.web.campaign.prices import PriceQuestions, money_text, stored_money
from campaigns.web.seen import text_of

_MONEY = (*Campaign.AMOUNTS, *Campaign.PRICES)
_FLIGHT = ("starts_at", "ends_at")
_SETTINGS = [name for name in Campaign.SETTINGS if name != "status"]
_FOLDS = {
    "delivery": ("delivery",),
    "schedule": ("daypart", "day_weights"),
    "server": ("initial_bid", "external_id", "cycle_seconds", "controller"),
}
_HAVE_NO_USUAL_VALUE = ("initial_bid", "external_id")

DELIVERY_HELP = {
    Delivery.BEST_VALUE: "Spends more in the hours that are usually cheap, which wins the most.",
    Delivery.EVEN: "Spends in step with traffic, whatever the prices of the hour.",
    Delivery.AHEAD: "Spends somewhat faster early on, as a cushion against a quiet end.",
    Delivery.ASAP: "Spends as fast as the cap and the maximum bid allow. It costs the most.",
}
OBJECTIVE_HELP = {
    Objective.AWARENESS: "Buys impressions. Prices are CPM: for 1,000 impressions.",
    Objective.VIDEO_VIEWS: "Buys video views. Prices are CPV: for one view.",
}


def texts_of(campaign: Campaign) -> dict[str, str]:
    """Each setting as its field shows it."""

    def text(name: str) -> str:
        value = getattr(campaign, name)
        if name in _MONEY:
            return money_text(campaign, name)
        if name == "order":
            return str(campaign.order_id or "")
        if name == "day_weights":
            return special_days.as_text(value)
        if name == "order_weight":
            return f"{value:.15g}"
        if isinstance(value, bool):
            return text_of(value)
        return wall_text(value, campaign.advertiser.zone) if isinstance(value, datetime) else str(value or "")

    return {name: " ".join(text(name).splitlines()).strip() for name in _SETTINGS}


class CampaignForm(PriceQuestions):
    """After validation, `settings` holds what to save, in stored units."""

    name = forms.CharField(max_length=200)
    external_id = forms.CharField(
        required=False, max_length=200, help_text="Optional. Your own id for it; imports match on this."
    )
    objective = forms.ChoiceField(choices=Objective, initial=Objective.AWARENESS, widget=forms.RadioSelect)
    daily_budget = MoneyField(help_text="The most it spends in one day.")
    lifetime_budget = MoneyField(help_text="The most it spends in all. Needs an end.")
    spread_lifetime = forms.BooleanField(
        label="Spread the lifetime budget",
        required=False,
        initial=True,
        help_text="With both budgets, each day gets its share of the flight. "
        "Without this, it spends the daily budget until the money runs out.",
    )
    order = forms.ModelChoiceField(
        Order.objects.none(),
        required=False,
        empty_label="None",
        help_text="A budget that it shares. Any budgets of its own are then further limits.",
    )
    order_weight = forms.FloatField(
        label="Weight",
        required=False,
        initial=1,
        widget=forms.TextInput({"inputmode": "decimal"}),
        help_text="A weight of 2 gets twice as much of the order as a weight of 1.",
    )
    goal = CountField(placeholder="No goal", help_text="By the end, at the least cost. Then it stops.")
    cost_cap = MoneyField(
        placeholder="No cap",
        help_text="The highest average cost.",
    )
    max_bid = MoneyField(
        label="Maximum bid", placeholder="No limit", help_text="No single bid goes above this."
    )
    initial_bid = MoneyField(
        label="First bid",
        placeholder="Automatic",
        help_text="Where the search starts. A fair guess saves a few cycles.",
    )
    starts_at = WallTimeField(label="Start", required=False, help_text="Leave it empty to start now.")
    ends_at = WallTimeField(label="End", required=False, help_text="Leave it empty to run on.")
    delivery = forms.ChoiceField(choices=Delivery, initial=Delivery.BEST_VALUE, widget=forms.RadioSelect)
    daypart = forms.CharField(label="Weekly schedule", required=False, widget=DaypartWidget)
    day_weights = SpecialDaysField(
        label="Special days",
        required=False,
        help_text="A weight of 0 shuts a date. Another scales its part of a lifetime budget, an order "
        "or a goal, within the daily budget.",
    )
    controller = forms.ChoiceField(
        choices=Controller,
        initial=Controller.MPC,
        help_text="The method that picks the bid. The others are there to compare with the first; "
        "the published one can end a day above a cost cap.",
    )
    cycle_seconds = forms.IntegerField(
        label="Cycle",
        initial=60,
        min_value=limits.SHORTEST_CYCLE_SECONDS,
        max_value=limits.LONGEST_CYCLE_SECONDS,
        help_text="The time between two bids. Match it to how often your ad server reports.",
    )

    settings: dict[str, Any]

    def open_folds(self) -> set[str]:
        """Those that hold an error, or a value other than the one that a new campaign starts with."""

        def is_unusual(field: forms.BoundField) -> bool:
            if field.errors or field.name in _HAVE_NO_USUAL_VALUE:
                return bool(field.errors)
            return str(field.value() or "") != str(field.field.initial or "")

        return {fold for fold, names in _FOLDS.items() if any(is_unusual(self[name]) for name in names)}

    def offer_orders(self, orders: QuerySet[Order]) -> None:
        self.orders = orders.order_by("name", "pk")
        self.fields["order"].queryset = self.orders  # type: ignore[attr-defined]

    def read_settings(self, names: list[str], campaign: Campaign) -> None:
        cleaned = self.cleaned_data
        objective = cleaned.get("objective", campaign.objective)
        self.settings = {name: cleaned[name] for name in names if name in cleaned}
        for name in self.settings.keys() & _MONEY:
            self.settings[name] = stored_money(name, cleaned[name], objective)
        if self.settings.get("order_weight", 1) is None:
            self.settings["order_weight"] = 1
        for name in _FLIGHT:
            if self.settings.get(name):
                self.settings[name] = self._moment(name, campaign.advertiser)
        if "objective" in cleaned:
            self.question_prices(self.settings, objective=objective, currency=campaign.advertiser.currency)

    def _moment(self, name: str, advertiser: Advertiser) -> datetime | None:
        wall = self.cleaned_data[name]
        moments = moments_at(wall, advertiser.zone)
        if not moments:
            self.add_error(
                name, f"In {advertiser.timezone} the clocks go forward over {wall:%H:%M} that day."
            )
            return None
        if len(moments) == 1:
            return moments[0]
        choices = {
            moment.isoformat(): f"The {which} {wall:%H:%M} ({moment.astimezone(advertiser.zone):%Z})"
            for which, moment in zip(("first", "second"), moments, strict=True)
        }
        self.fields[f"{name}_which"] = forms.ChoiceField(
            label="Which one?", required=False, choices=choices, widget=forms.RadioSelect
        )
        if (chosen := self.data.get(f"{name}_which")) in choices:
            return datetime.fromisoformat(chosen)
        self.add_error(
            name, f"In {advertiser.timezone} the clocks go back that day, and show {wall:%H:%M} twice."
        )
        return None


class NewCampaignForm(CampaignForm):
    advertiser = forms.ModelChoiceField(
        Advertiser.objects.none(), empty_label=None, help_text="It sets the currency and the time zone."
    )

    def __init__(
        self, data: QueryDict | None, *, advertisers: QuerySet[Advertiser], order: Order | None = None
    ) -> None:
        super().__init__(
            data, initial={"order": order.pk, "advertiser": order.advertiser_id} if order else None
        )
        self.offer_orders(Order.objects.filter(advertiser__in=advertisers).exclude(status=Status.ARCHIVED))
        self.fields["advertiser"].queryset = advertisers  # type: ignore[attr-defined]
        set_currency(self, currency_chosen(self, advertisers))

    def clean(self) -> None:
        if advertiser := self.cleaned_data.get("advertiser"):
            self.read_settings(_SETTINGS, Campaign(advertiser=advertiser))
            if not self.settings.get("starts_at"):
                self.settings.pop("starts_at", None)


class EditCampaignForm(CampaignForm):
    """Saves only the fields that were touched, so nothing is lost to the precision that a field shows."""

    version = forms.IntegerField(widget=forms.HiddenInput)
    seen = forms.CharField(required=False, widget=forms.HiddenInput)

    def __init__(
        self, data: QueryDict | None, *, campaign: Campaign, typed: dict[str, str] | None = None
    ) -> None:
        self.campaign, self.current = campaign, texts_of(campaign)
        opened = {"version": campaign.version, "seen": urlencode(self.current)}
        super().__init__(data, initial=self.current | opened | (typed or {}))
        self.offer_orders(
            campaign.advertiser.orders.filter(~Q(status=Status.ARCHIVED) | Q(pk=campaign.order_id))
        )
        set_currency(self, campaign.advertiser.currency)
        self.fields["starts_at"].required, self.fields["starts_at"].help_text = (
            True,
            "It bids from this moment.",
        )
        if campaign.lifetime.reported_until:
            self.fields["objective"].disabled = True
            self.fields["objective"].help_text = "It cannot change now that there are stats."

    def touched(self) -> dict[str, str]:
        """What was typed over the values that the form was opened with."""
        seen = self.current | dict(parse_qsl(self.data.get("seen", ""), keep_blank_values=True))
        typed = {name: text_of(self[name].data) for name in _SETTINGS if not self.fields[name].disabled}
        typed |= {
            name: seen[name] for name in ("order", "order_weight", "day_weights") if name not in self.data
        }
        # Another objective is another unit for the same digits.
        reread = Campaign.PRICES if typed.get("objective", seen["objective"]) != seen["objective"] else ()
        return {name: text for name, text in typed.items() if text != seen[name] or name in reread}

    def clean(self) -> None:
        self.read_settings(list(self.touched()), self.campaign)
