"""One three-level signal, and writers for the forms in which people keep IQ. None uses the product's code."""

import io
import json
import struct
import tarfile
import zipfile
import zlib

import numpy as np

RATE_HZ = 100_000
SLOT_SAMPLES = 200
LEVELS_DBFS = (-26.0, -20.0, -14.0)
LEVEL_OF_SLOT = np.repeat([0, 1, 2, 0, 2, 1, 0, 1, 2, 1, 0, 2], 25)


def _signal():
    deviations = np.repeat(np.sqrt(10 ** (np.array(LEVELS_DBFS)[LEVEL_OF_SLOT] / 10) / 2), SLOT_SAMPLES)
    return deviations * np.random.default_rng(6).standard_normal(2 * len(deviations)).view(complex)


SIGNAL = _signal()
ENERGIES = (np.abs(SIGNAL) ** 2).reshape(-1, SLOT_SAMPLES).mean(axis=1)


def encode(datatype, samples=SIGNAL):
    """The bytes of ``samples`` as a SigMF datatype, or as ci24_le."""
    kind, bits = datatype[1], int(datatype[2:].partition("_")[0])
    order = ">" if datatype.endswith("_be") else "<"
    values = np.ascontiguousarray(samples, complex).reshape(-1).view(float)
    if kind == "f":
        return values.astype(f"{order}f{bits // 8}").tobytes()
    half = 127.5 if datatype == "cu8" else 2.0 ** (bits - 1)
    counts = np.rint(values * half + (half if kind == "u" else 0))
    if bits == 24:
        return counts.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes()
    return counts.astype(f"{order}{kind}{bits // 8}").tobytes()


def save(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def sigmf_text(datatype="cf32_le", captures=({"sample_start": 0},), **fields):
    def core(table):
        return {f"core:{key}": value for key, value in table.items() if value is not None}

    common = core({"datatype": datatype, "version": "1.2.0", "sample_rate": RATE_HZ, **fields})
    return json.dumps({"global": common, "captures": [core(each) for each in captures], "annotations": []})


def save_sigmf(folder, datatype="cf32_le", data=None, **fields):
    save(folder / (fields.get("dataset") or "take.sigmf-data"), encode(datatype) if data is None else data)
    return save(folder / "take.sigmf-meta", sigmf_text(datatype, **fields))


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body + b"\0" * (len(body) % 2)


def format_chunk(bits=16, tag=1, channels=2, extensible=False):
    frame = channels * bits // 8
    body = struct.pack(
        "<HHIIHH", 0xFFFE if extensible else tag, channels, RATE_HZ, RATE_HZ * frame, frame, bits
    )
    guid = struct.pack("<H", tag) + bytes.fromhex("000000001000800000aa00389b71")
    return chunk(b"fmt ", body + (struct.pack("<HHI", 22, bits, 3) + guid if extensible else b""))


def riff(*chunks, magic=b"RIFF", size=None):
    body = b"WAVE" + b"".join(chunks)
    return magic + struct.pack("<I", len(body) if size is None else size) + body


def rf64(data, stated_bytes, *after):
    sizes = chunk(b"ds64", struct.pack("<QQQI", stated_bytes + 72, stated_bytes, stated_bytes // 4, 0))
    return riff(
        sizes, format_chunk(), chunk(b"data", data, 0xFFFFFFFF), *after, magic=b"RF64", size=0xFFFFFFFF
    )


def tar(members):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        for name, content in members.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return packed.getvalue()


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def sdriq(bits, samples=SIGNAL):
    header = struct.pack("<IQQII", RATE_HZ, 5_800_000_000, 1_700_000_000_000, bits, 0)
    data = encode("ci16_le", samples) if bits == 16 else encode("ci32_le", samples / 256)
    return header + struct.pack("<I", zlib.crc32(header)) + data


def gnuradio_header(size_bytes, time_s=0.0, frequency_hz=None, is_complex=True, entry=b"\x09\x07"):
    """Of float32. Before version 3.8, an entry of a dictionary began with 7, 7."""

    def dictionary(**values):
        pairs = (
            entry + struct.pack(">BH", 2, len(key)) + key.encode() + value for key, value in values.items()
        )
        return b"".join(pairs) + b"\x06"

    tags = dictionary(**({"rx_freq": struct.pack(">Bd", 4, frequency_hz)} if frequency_hz else {}))
    standard = dictionary(
        strt=struct.pack(">BQ", 11, 149 + len(tags)),
        bytes=struct.pack(">BQ", 11, size_bytes),
        cplx=b"\0" if is_complex else b"\1",
        type=struct.pack(">Bi", 3, 5),
        size=struct.pack(">Bi", 3, 8 if is_complex else 4),
        rx_time=struct.pack(">BIBQBd", 12, 2, 11, int(time_s), 4, time_s % 1),
        rx_rate=struct.pack(">Bd", 4, RATE_HZ),
        version=struct.pack(">Bi", 3, 0),
    )
    return standard + tags


def assert_same_energies(energies, expected=ENERGIES):
    """To within the quantisation of 8 bits."""
    np.testing.assert_allclose(energies, expected, rtol=0.03)
