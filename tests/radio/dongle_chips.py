"""A stand-in dongle's file, laid out as in standins/rtl_chips.h, and what its registers mean."""

import struct

import numpy as np

_HEADER = struct.Struct("32s32s32s3dBB")
_CRYSTAL_HZ = 28.8e6
_GENERIC = (b"Realtek", b"RTL2838UHIDIR")
_BLOG_V4 = (b"RTLSDRBlog", b"Blog V4")
_R82XX_VCO_HZ = (1.5e9, 3.6e9)
_WEAK_VCO_HZ = (1.5e9, 3.52e9)
# USB strings, the tuner's crystal, the span in which its oscillator locks, and its I2C address.
_MODELS = {
    "v3": (_GENERIC, _CRYSTAL_HZ, _R82XX_VCO_HZ, 0x34),
    "weak_v3": (_GENERIC, _CRYSTAL_HZ, _WEAK_VCO_HZ, 0x34),
    "v4": (_BLOG_V4, _CRYSTAL_HZ, _R82XX_VCO_HZ, 0x74),
    "weak_v4": (_BLOG_V4, _CRYSTAL_HZ, _WEAK_VCO_HZ, 0x74),
    "r828d": (_GENERIC, 16e6, _R82XX_VCO_HZ, 0x74),
    "e4000": (_GENERIC, _CRYSTAL_HZ, (2.49e9, 4.42e9), 0xC8),  # which leaves a gap from 1105 to 1245 MHz
    "fc0012": (_GENERIC, _CRYSTAL_HZ, (0, 0), 0xC6),
    "no_tuner": (_GENERIC, _CRYSTAL_HZ, (0, 0), 0),
}
# The register by which librtlsdr knows the tuner, and its value.
_SIGNATURES = {"e4000": (2, 0x40), "fc0012": (0, 0xA1)}
_E4000_DIVIDERS = (2, 4, 6, 8, 12, 16, 20, 24, 4, 8, 12, 16, 24, 32, 40, 48)


class Chips:
    """Plugged in from its making. Closing the dongle puts the tuner to sleep, so look while it is open."""

    def __init__(self, path, model, serial):
        strings, self._crystal_hz, vco_hz, address = _MODELS[model]
        header = _HEADER.pack(*strings, serial.encode(), self._crystal_hz, *vco_hz, address, 0)
        content = bytearray(header + bytes(19 * 256))
        if model in _SIGNATURES:
            register, value = _SIGNATURES[model]
            content[_HEADER.size + register] = value
        path.with_name("plugging").write_bytes(content)
        self._path = path.with_name("plugging").rename(path)
        self._model = model
        self._pages = np.memmap(path, np.uint8, "r", _HEADER.size, (18, 256))

    def unplug(self):
        self._path.unlink()

    @property
    def tuner(self):
        return self._pages[0].tolist()

    def demodulator(self, page, first, count=1):
        return int.from_bytes(self._pages[2 + page, first : first + count].tobytes())

    @property
    def is_powered(self):
        return bool(self._pages[1, 0] & 0x80)

    @property
    def has_bias_tee_on(self):
        return bool(self._pages[1, 1] & self._pages[1, 3] & 1)

    @property
    def sampled_input(self):
        """The converter that listens, or both."""
        if self.demodulator(0, 0x08) != 0x4D:
            return "IQ"
        return "Q" if self.demodulator(0, 0x06) & 0x10 else "I"

    @property
    def r82xx_gain_steps(self):
        """Of the LNA, the mixer and the IF amplifier. None is automatic."""
        lna, mixer, vga = (self.tuner[register] & 0x1F for register in (5, 7, 12))
        return tuple(step if step < 16 else None for step in (lna ^ 0x10, mixer, vga))

    @property
    def rate_correction_ppm(self):
        steps = self.demodulator(1, 0x3E, 2)
        return round(-((steps + 2**13) % 2**14 - 2**13) / 2**24 * 1e6)

    @property
    def if_hz(self):
        return -self.demodulator(1, 0x19, 3) % 2**22 / 2**22 * _CRYSTAL_HZ

    def tuned_hz(self, crystal_ppm=0):
        """The frequency at the tuner's input that comes out at 0 Hz, if the crystal runs that fast."""
        r = self.tuner
        if self._model == "e4000":
            ratio = (r[0x09] + (r[0x0B] << 8 | r[0x0A]) / 2**16) / _E4000_DIVIDERS[r[0x0D]]
            nominal_hz = ratio * self._crystal_hz + self.if_hz
        else:
            whole = 13 + 4 * (r[0x14] & 63) + (r[0x14] >> 6)
            ratio = (whole + (r[0x16] << 8 | r[0x15]) / 2**16) / 2 ** (r[0x10] >> 5)
            nominal_hz = ratio * self._crystal_hz - self.if_hz
        return nominal_hz * (1 + crystal_ppm / 1e6)
