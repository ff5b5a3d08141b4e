from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal

from django.core.exceptions import ValidationError
from django.db import IntegrityError, models

from campaigns import limits
from campaigns.errors import Problem, Refused
from campaigns.money import plain, round_down


def field_problems(instance: models.Model, *, row: int | None = None) -> list[Problem]:
    """What the model's own fields object to. Relations are left out, as each would cost a query."""
    fields = instance._meta.concrete_fields
    problems = [
        Problem("Text cannot hold a null character.", field.name, row)
        for field in fields
        if isinstance(value := getattr(instance, field.attname), str) and "\x00" in value
    ]
    try:
        instance.clean_fields(exclude=[field.name for field in fields if field.is_relation])
    except ValidationError as error:
        problems += [Problem(text, name, row) for name, texts in error.message_dict.items() for text in texts]
    return problems


def validate(instance: models.Model) -> None:
    if problems := field_problems(instance):
        raise Refused(problems)


def round_money(
    instance: models.Model, name: str, step: Decimal, largest: Decimal, row: int | None = None
) -> Iterator[Problem]:
    """Rounds a field down to the places that are stored, or yields its problem."""
    if (value := getattr(instance, name)) is not None:
        value = Decimal(str(value))
        if value.is_finite() and step <= value <= largest:
            setattr(instance, name, round_down(value, step))
        else:
            yield Problem(f"Must be above zero: from {plain(step)} to {largest:,}.", name, row)


def time_problems(instance: models.Model, row: int | None = None) -> Iterator[Problem]:
    for name in ("starts_at", "ends_at"):
        moment = getattr(instance, name)
        if moment and not limits.EARLIEST_TIME <= moment <= limits.LATEST_TIME:
            years = f"{limits.EARLIEST_TIME.year} and {limits.LATEST_TIME.year}"
            yield Problem(f"Must lie between the years {years}.", name, row)


@contextmanager
def external_id_race(noun: str) -> Iterator[None]:
    try:
        yield
    except IntegrityError as error:
        if f"{noun}_external_id_unique" not in str(error):
            raise
        raise Refused([Problem(f"Another {noun} has just taken this external id.", "external_id")]) from None
