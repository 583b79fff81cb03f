"""How IQ samples are stored, under each of the names that tools give them."""

import re
from dataclasses import dataclass, field

import numpy as np

from sdrshare._arrays import Iq
from sdrshare._errors import InputError

# SigMF says ci16, rtl_433 and SoapySDR cs16, UHD and GNU Radio sc16.
_NAME = re.compile(r"(?:c([fisu])|([fsu])c)(8|16|24|32|64)(?:_?(le|be))?")
_BITS = {"f": (16, 32, 64), "i": (8, 16, 24, 32), "u": (8, 16, 32)}
# URH counts the bits of a pair, not of a value.
_OTHER_NAMES = {
    "complex16u": "cu8",
    "complex16s": "cs8",
    "complex32u": "cu16",
    "complex32s": "cs16",
    "complex64": "cf32",
    "complex128": "cf64",
    "complex": "cf32",
    "cfile": "cf32",
}
FORMAT_CHOICES = "cu8 (rtl_sdr), cs8 (HackRF), cs16 (USRP, bladeRF) or cf32 (GNU Radio)"


@dataclass(frozen=True)
class SampleFormat:
    """I then Q, each of ``bits`` bits, and of ``kind`` "f" (float), "i" (signed) or "u" (unsigned)."""

    kind: str
    bits: int
    big_endian: bool = False
    # Unsigned bytes from a radio have their zero at 127.5, those from a sound library at 128.
    zero_at_128: bool = field(default=False, compare=False)
    # SDRangel keeps 24 bits at the bottom of 32.
    unused_top_bits: int = field(default=0, compare=False)

    @property
    def name(self) -> str:
        return f"c{self.kind.replace('i', 's')}{self.bits}{'_be' if self.big_endian else ''}"

    @property
    def sigmf_datatype(self) -> str:
        order = "" if self.bits == 8 else "_be" if self.big_endian else "_le"
        return f"c{self.kind}{self.bits}{order}"

    @property
    def sample_bytes(self) -> int:
        return self.bits // 4

    def values(self, raw: Iq) -> Iq:
        """The stored numbers in the bytes ``raw``. Those of 24 bits become the top of an int32."""
        if self.bits != 24:
            return raw.view(f"{'>' if self.big_endian else '<'}{self.kind}{self.bits // 8}")
        triples = raw.reshape(-1, 3)
        padded = np.zeros((len(triples), 4), np.uint8)
        padded[:, 1:] = triples[:, ::-1] if self.big_endian else triples
        return padded.view("<i4").reshape(-1)

    def decode(self, raw: Iq) -> Iq:
        """Samples in a type that sensing takes. The common formats are views of ``raw``, not copies."""
        values = self.values(raw)
        if self.bits == 8 and not self.zero_at_128:
            return values
        if self.kind == "f":
            if self.bits == 64:
                return values.astype(np.float64, copy=False).view(np.complex128)
            return values.astype(np.float32, copy=False).view(np.complex64)
        signed = f"i{values.itemsize}"
        if self.kind == "u":  # zero is at mid-scale, so flipping the top bit gives two's complement
            values = (values ^ (1 << (self.bits - 1))).view(signed)
        if self.bits <= 16:
            return values.astype(signed, copy=False)
        return (values.astype(np.float32) * np.float32(2.0 ** (self.unused_top_bits - 31))).view(np.complex64)


def find_format(name: str) -> SampleFormat | None:
    spelling = name.strip().casefold().lstrip(".")
    match = _NAME.fullmatch(_OTHER_NAMES.get(spelling, spelling))
    if match is None:
        return None
    kind, bits = (match[1] or match[2]).replace("s", "i"), int(match[3])
    return SampleFormat(kind, bits, match[4] == "be" and bits > 8) if bits in _BITS[kind] else None


def parse_format(name: str) -> SampleFormat:
    found = find_format(name)
    if found is None:
        raise InputError(
            f"unknown format {name!r}; --format (source.format) takes {FORMAT_CHOICES}, "
            "another complex SigMF datatype such as ci16_be, wav, npy, csv, or f32 for float32 energies"
        )
    return found
