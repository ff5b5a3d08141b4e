"""Keeps a child from outliving a parent that is killed outright."""

import ctypes
import signal
import sys
from collections.abc import Callable

PR_SET_PDEATHSIG = 1


def on_parent_death(farewell: signal.Signals) -> Callable[[], object] | None:
    """A `preexec_fn` that has Linux send the child `farewell` when its parent dies."""
    if sys.platform != "linux":
        return None
    prctl = ctypes.CDLL(None).prctl
    return lambda: prctl(PR_SET_PDEATHSIG, int(farewell), 0, 0, 0)
