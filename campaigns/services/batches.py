from collections.abc import Callable, Sequence
from typing import TypeVar

from django.db import InterfaceError, OperationalError, transaction

Item = TypeVar("Item")


def run_apart(
    items: Sequence[Item], work: Callable[[Sequence[Item]], None], fail: Callable[[Item, Exception], None]
) -> None:
    """If the batch fails, halve it until the item at fault stands alone."""
    if not items:
        return
    try:
        with transaction.atomic():
            work(items)
    except (OperationalError, InterfaceError):
        raise  # the database's trouble, not an item's
    except Exception as error:
        if half := len(items) // 2:
            run_apart(items[:half], work, fail)
            run_apart(items[half:], work, fail)
        else:
            fail(items[0], error)
