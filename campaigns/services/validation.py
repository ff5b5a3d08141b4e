from django.core.exceptions import ValidationError
from django.db import models

from campaigns.errors import Problem, Refused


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
