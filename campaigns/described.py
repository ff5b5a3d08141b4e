"""A description for a struct's field, which the API's schema shows."""

from msgspec import Meta


def about(description: str) -> Meta:
    return Meta(description=description)
