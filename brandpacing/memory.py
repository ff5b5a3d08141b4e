import gc
from functools import cache

_KEPT_BLOCK_BYTES = 30 << 20


def freeze_loaded_objects() -> None:
    """Call once the code is loaded, and before any fork.

    Django's own objects never become garbage, yet walking them costs each full collection about 100 ms.
    """
    gc.collect()
    gc.freeze()
    # A batch makes tens of thousands of objects, which the default of 700 would scan again and again.
    # Far more would let requests leave so much garbage that collecting it holds up every poll.
    gc.set_threshold(3000, 20)
    _keep_freed_arrays()


@cache  # a second block would come from the heap, and stay in memory
def _keep_freed_arrays() -> None:
    """Once it has freed a block this large, glibc keeps a batch's arrays for the next batch.

    Otherwise it returns them to the system, and getting them back is a twentieth of a cycle.
    """
    bytes(_KEPT_BLOCK_BYTES)
