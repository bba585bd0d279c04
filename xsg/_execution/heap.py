"""Hand freed memory back to the system.

glibc keeps freed blocks for reuse. Blocks of many sizes leave ever more holes among them, so a
process grows with the length of the archive that it streams.
"""

import ctypes
import sys


def trim(*done: object) -> None:
    """As a task, it runs once `done` are. With another C library it does nothing."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(ctypes.c_size_t(0))
