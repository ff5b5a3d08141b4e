"""Long work on the book, cut up so that no auction waits long for its lock."""

import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")

AT_A_TIME = 25  # campaigns or spans


def in_parts(items: Sequence[Item]) -> Iterator[Sequence[Item]]:
    """It rests for as long as each part took, so that the auctions which waited can catch up."""
    took = 0.0
    for first in range(0, len(items), AT_A_TIME):
        time.sleep(took)
        began = time.thread_time()
        yield items[first : first + AT_A_TIME]
        took = time.thread_time() - began
