from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from babel.numbers import is_currency
from django.core.exceptions import ValidationError
from django.db import models

from campaigns.models.fields import check


@cache
def timezone_names() -> frozenset[str]:
    # These two name a machine's own setting, not a place.
    return frozenset(available_timezones() - {"localtime", "Factory"})


def validate_timezone(name: str) -> None:
    if name not in timezone_names():
        raise ValidationError("Not an IANA time zone. Use a name such as Europe/Berlin or UTC.")


def validate_currency(code: str) -> None:
    if not is_currency(code):
        raise ValidationError("Not an ISO 4217 currency code. Use three capitals, such as USD.")


class Advertiser(models.Model):
    name = models.CharField(max_length=200)
    currency = models.CharField(max_length=3, default="USD", validators=[validate_currency])
    timezone = models.CharField(max_length=64, default="UTC", validators=[validate_timezone])
    created_at = models.DateTimeField(auto_now_add=True)

    class Meta:
        ordering = ["name", "id"]
        constraints = [
            check("advertiser_has_name", ~models.Q(name="")),
            check("advertiser_currency_is_code", models.Q(currency__regex="^[A-Z]{3}$")),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)
