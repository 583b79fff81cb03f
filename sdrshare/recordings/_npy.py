"""NumPy's .npy files, which hold either IQ or slot energies. Nothing in them is ever unpickled."""

import math
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from sdrshare._arrays import Floats
from sdrshare._errors import InputError
from sdrshare.recordings._compression import decompressed_size, open_decompressed
from sdrshare.recordings._formats import SampleFormat
from sdrshare.recordings._layout import DataFile, Layout

_IQ_TYPES = ("c8", "c16", "u1", "i1", "i2")
_BLOCK_VALUES = 2**20


@dataclass(frozen=True)
class NpyFile:
    path: Path
    shape: tuple[int, ...]
    is_fortran: bool
    dtype: np.dtype[np.generic]
    offset: int

    @classmethod
    def open(cls, path: Path) -> "NpyFile":
        with open_decompressed(path) as file:
            try:
                is_first_version = npy.read_magic(file) == (1, 0)
                header = (npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0)(file)
            except InputError:
                raise
            except (ValueError, TypeError, SyntaxError, TokenError):
                raise InputError(f"{path} is not a valid .npy file; write it with numpy.save") from None
            opened = cls(path, *header, file.tell())
        if opened.dtype.kind not in "fciu" or min(opened.shape, default=0) < 0:
            raise InputError(f"{path} holds {opened.dtype}, but must hold plain numbers; save a float array")
        return opened

    def _check_whole(self) -> None:
        if self.offset + self.size_bytes > decompressed_size(self.path):
            raise InputError(
                f"{self.path} is cut short of the {self.shape} values that it states; copy it again"
            )

    @property
    def size_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def holds_iq(self) -> bool:
        return self.dtype.str[1:] in _IQ_TYPES

    def iq_layout(self) -> Layout:
        self._check_whole()
        is_complex = self.dtype.kind == "c"
        lengths = [length for length in self.shape if length != 1]
        is_pairs = not is_complex and lengths[1:] == [2] and not self.is_fortran
        if len(lengths) > 1 and not is_pairs:
            raise InputError(
                f"{self.path} has shape {self.shape}; save one channel as a one-dimensional array"
            )
        kind, bits = (
            ("f", 4 * self.dtype.itemsize) if is_complex else (self.dtype.kind, 8 * self.dtype.itemsize)
        )
        layout = Layout("NumPy", DataFile.at(self.path), SampleFormat(kind, bits, self.dtype.str[0] == ">"))
        layout.add_bytes(self.offset, self.size_bytes)
        return layout

    def column(self, column: str | None, most_values: int) -> Floats:
        """The one series of real numbers, or the ``column``-th, counted from 1."""
        lengths = [length for length in self.shape if length != 1]
        if self.dtype.kind == "c" or len(lengths) > 2:
            raise InputError(
                f"{self.path} holds {self.dtype} of shape {self.shape}; save one real number a slot"
            )
        rows, columns = (*lengths, 1, 1)[:2]
        if rows > most_values:
            raise InputError(f"{self.path} holds {rows:,} slots, and the limit is {most_values:,}; split it")
        self._check_whole()
        if rows * columns == 0:
            return np.empty(0)
        chosen = "1" if column is None and columns == 1 else column or ""
        if not (chosen.isdecimal() and len(chosen) < 10 and 1 <= int(chosen) <= columns):
            raise InputError(f"{self.path} has {columns} column(s); give --column, from 1 to {columns}")
        first, stride = ((int(chosen) - 1) * rows, 1) if self.is_fortran else (int(chosen) - 1, columns)
        values, block_rows, size = np.empty(rows), max(1, _BLOCK_VALUES // stride), self.dtype.itemsize
        with open_decompressed(self.path) as file, np.errstate(invalid="ignore", over="ignore"):
            for row in range(0, rows, block_rows):
                count = min(block_rows, rows - row)
                file.seek(self.offset + (first + row * stride) * size)
                block = np.frombuffer(file.read(((count - 1) * stride + 1) * size), self.dtype)
                values[row : row + count] = block[::stride]
        return values
