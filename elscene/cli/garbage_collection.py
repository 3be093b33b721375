"""Keeps the management of memory out of the way of a quick start, of frames and of a quick exit."""

import gc

_DEFAULT_THRESHOLDS = gc.get_threshold()
_THRESHOLD_WHILE_LOADING = 200_000
_REUSED_BYTES = 2**22


def relax() -> None:
    """Imports and shows make many objects and hardly any garbage."""
    gc.set_threshold(_THRESHOLD_WHILE_LOADING)
    # glibc keeps freed blocks up to the largest that it has seen, where it would have each array's pages mapped anew.
    bytes(_REUSED_BYTES)


def settle() -> None:
    """From here on the collector has little to look at, so its pauses are short."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(*_DEFAULT_THRESHOLDS)
