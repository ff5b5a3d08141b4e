"""Runs the client's background work so that a failure is logged and ends no thread."""

import logging
import threading
from collections.abc import Callable

from .api import ApiError

Step = Callable[[], object]

logger = logging.getLogger(__package__)


def succeeds(step: Step) -> bool:
    try:
        step()
    except ApiError as error:
        logger.warning("%s", error)
    except Exception:  # such as a shared counter that is out of reach; the thread must live on
        logger.exception("The client could not keep in step")
    else:
        return True
    return False


def aside(run: Callable[[Step], object], step: Step) -> threading.Thread:
    thread = threading.Thread(target=run, args=[step], name="brandpacing", daemon=True)
    thread.start()
    return thread
