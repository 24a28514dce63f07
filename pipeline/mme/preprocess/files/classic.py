"""The size that a NetCDF-3 header promises. The library opens a shorter file and returns filler."""

import math
from pathlib import Path
from typing import BinaryIO

from mme.errors import MmeError
from mme.preprocess.files.netcdf import cut_short

_TYPE_BYTES = (0, 1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8)


def check_complete(path: str) -> None:
    size = Path(path).stat().st_size
    with Path(path).open("rb") as stream:
        magic = stream.read(4)
        needed = _Header(stream, magic[3]).end_of_data() if magic.startswith(b"CDF") else 0
    if size < needed:
        raise MmeError(cut_short(size, needed))


def _padded(size: int) -> int:
    return size + -size % 4


class _Header:
    """Walks the header of the classic (1), 64-bit offset (2) or 64-bit data (5) format."""

    def __init__(self, stream: BinaryIO, version: int) -> None:
        self.stream = stream
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8

    def number(self, size: int = 0) -> int:
        wanted = size or self.count_bytes
        data = self.stream.read(wanted)
        if len(data) < wanted:
            raise MmeError("it is truncated within its header. Download it again.")
        return int.from_bytes(data, "big")

    def skip(self, item_bytes: int = 1) -> None:
        self.stream.seek(_padded(self.number() * item_bytes), 1)

    def items(self) -> range:
        self.number(4)
        return range(self.number())

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.skip()
            self.skip(_TYPE_BYTES[self.number(4)])

    def end_of_data(self) -> int:
        records, lengths = self.number(), []
        for _ in self.items():
            self.skip()
            lengths.append(self.number())
        self.skip_attributes()
        ends, in_records = [0], []
        for _ in self.items():
            self.skip()
            shape = [lengths[self.number()] for _ in range(self.number())]
            self.skip_attributes()
            size = _TYPE_BYTES[self.number(4)] * math.prod(length for length in shape if length)
            self.number()
            begin = self.number(self.offset_bytes)
            if shape[:1] == [0]:
                in_records.append((begin, size))
            else:
                ends.append(begin + size)
        streaming = records == 256**self.count_bytes - 1
        if in_records and records and not streaming:
            # A lone record variable is not padded.
            stride = sum(_padded(size) for _, size in in_records) if in_records[1:] else in_records[0][1]
            ends += [begin + (records - 1) * stride + size for begin, size in in_records]
        return max(ends)
