"""The length that a netCDF-3 file must have, by its header.

The netCDF library reads what a truncated classic file lacks as zeros, without an error.
"""

import math
import os
from typing import BinaryIO

MAGIC = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_ITEM_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def required_length(file: BinaryIO) -> int:
    """Where the last value ends. Raises EOFError or LookupError if the header is broken."""
    header = _Header(file)
    records = header.count()
    lengths = [header.dimension() for _ in header.entries()]
    header.skip_attributes()
    fixed: list[tuple[int, int]] = []
    recorded: list[tuple[int, int]] = []
    for _ in header.entries():
        dims, item_bytes, begin = header.variable()
        shape = [lengths[dim] for dim in dims]
        is_record = shape[:1] == [0]
        (recorded if is_record else fixed).append(
            (begin, item_bytes * math.prod(shape[is_record:]))
        )
    ends = [begin + size for begin, size in fixed]
    if recorded and records not in (0, header.unknown_count):
        # The format leaves a lone record variable unpadded.
        stride = sum(_padded(size) for _, size in recorded) if recorded[1:] else recorded[0][1]
        ends += [begin + (records - 1) * stride + size for begin, size in recorded]
    return max(ends, default=0)


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Reads the fields in their order on disk."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._length = file, file.seek(0, os.SEEK_END)
        file.seek(3)
        version = self._integer(1)
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8
        self.unknown_count = 256**self._count_bytes - 1

    def count(self) -> int:
        return self._integer(self._count_bytes)

    def entries(self) -> range:
        self._skip(4)
        return range(self.count())

    def dimension(self) -> int:
        self._skip(self.count())
        return self.count()

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self._skip(self.count())
            self._skip(_ITEM_BYTES[self._integer(4)] * self.count())

    def variable(self) -> tuple[list[int], int, int]:
        self._skip(self.count())
        dims = [self.count() for _ in range(self.count())]
        self.skip_attributes()
        item_bytes = _ITEM_BYTES[self._integer(4)]
        self.count()  # the stated size, which overflows for a large variable
        return dims, item_bytes, self._integer(self._offset_bytes)

    def _integer(self, size: int) -> int:
        field = self._file.read(size)
        if len(field) < size:
            raise EOFError
        return int.from_bytes(field, "big")

    def _skip(self, size: int) -> None:
        if self._file.tell() + size > self._length:
            raise EOFError
        self._file.seek(_padded(size), os.SEEK_CUR)
