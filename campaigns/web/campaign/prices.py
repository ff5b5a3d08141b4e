"""Prices as managers type them, and the question to ask when one looks 1,000 times off."""

from collections.abc import Collection
from decimal import Decimal
from typing import Any

from django import forms

from campaigns import display
from campaigns.models import Campaign
from campaigns.money import plain
from campaigns.services.price_doubts import price_doubt


def money_text(campaign: Campaign, name: str) -> str:
    """A budget or a price of the campaign, as its form field shows it."""
    value = getattr(campaign, name)
    return "" if value is None else plain(value * _scale(name, campaign.objective))


def stored_money(name: str, typed: Decimal | None, objective: str) -> Decimal | None:
    return typed and typed / _scale(name, objective)


def _scale(name: str, objective: str) -> int:
    return display.price_scale(objective) if name in Campaign.PRICES else 1


class PriceQuestions(forms.Form):
    """Refuses a surprising price once, and takes it when the manager confirms that very value."""

    confirmed = forms.CharField(required=False)
    to_confirm = ""
    questioned: Collection[str] = ()

    def question_prices(self, settings: dict[str, Any], *, objective: str, currency: str) -> None:
        doubts = {
            name: doubt
            for name in Campaign.PRICES
            if settings.get(name) and (doubt := price_doubt(settings[name], objective, currency))
        }
        self.questioned = doubts.keys()
        self.to_confirm = " ".join(f"{name}={plain(settings[name])}" for name in doubts)
        if self.cleaned_data.get("confirmed") != self.to_confirm:
            for name, doubt in doubts.items():
                self.add_error(name, doubt)
