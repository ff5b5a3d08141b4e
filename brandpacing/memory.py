import gc


def freeze_loaded_objects() -> None:
    """Call once the code is loaded, and before any fork.

    Django's own objects never become garbage, yet walking them costs each full collection about 100 ms.
    """
    gc.collect()
    gc.freeze()
    # A batch makes tens of thousands of objects, which the default of 700 would scan again and again.
    gc.set_threshold(50_000)
