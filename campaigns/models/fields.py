"""Column types and constraints that several tables share."""

from typing import Any

from django.db import models

from campaigns import money


def amount_field(**options: Any) -> models.DecimalField:
    return models.DecimalField(max_digits=28, decimal_places=money.AMOUNT_PLACES, **options)


def bid_field(**options: Any) -> models.DecimalField:
    """Money per conversion."""
    return models.DecimalField(max_digits=24, decimal_places=money.BID_PLACES, **options)


def conversions_field(**options: Any) -> models.DecimalField:
    """Conversions have decimals, because a server may report expected views."""
    return models.DecimalField(max_digits=25, decimal_places=money.CONVERSION_PLACES, **options)


def check(name: str, condition: models.Q) -> models.CheckConstraint:
    return models.CheckConstraint(name=name, condition=condition)


def not_negative(name: str, *fields: str) -> models.CheckConstraint:
    return check(name, models.Q(**{f"{field}__gte": 0 for field in fields}))
