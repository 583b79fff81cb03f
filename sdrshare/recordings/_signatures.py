"""Contents that would be nonsense if they were read as bare samples, known by their first bytes."""

import re
import zlib

from sdrshare._errors import InputError
from sdrshare.recordings._compression import compression_in
from sdrshare.recordings._gnuradio import is_gnuradio_header
from sdrshare.recordings._sdriq import is_sdriq
from sdrshare.recordings._wav import is_wav

HEAD_BYTES = 4096
NPY_MAGIC = b"\x93NUMPY"
TAR_MAGIC = re.compile(rb".{257}ustar[\0 ]", re.DOTALL)
ZIP_MAGIC = re.compile(rb"PK(?:\x03\x04|\x05\x06)")

_UNPACK = "unpack it"
_CONVERT = "export the samples as raw IQ, WAV or SigMF"
_NO_RECORDING = "name a recording"
# No mark, but five integers (type, rows, columns, is complex, length of the name) and the variable's name.
_MATLAB_4 = rb"[\0\x0a\x14\x1e\x28\x32]\0{3}(?:(?!\0{4}).{4}){2}[\0\1]\0{3}(?:%b)\0" % b"|".join(
    rb"\x%02x\0{3}[A-Za-z]\w{%d}" % (length, length - 2) for length in range(2, 33)
)
# Each pattern is long enough that neither samples nor the title of a table match it by chance.
_FOREIGN = (
    (rb"PK\x03\x04.{26}(?:\[Content_Types|mimetype|_rels/|docProps/|xl/)", "a workbook", "save it as CSV"),
    (rb"\xd0\xcf\x11\xe0\xa1\xb1", "a workbook", "save it as CSV"),
    (rb"PK\x03\x04.{26}\w+\.npy", "a .npz archive", "save the one array with numpy.save"),
    (rb"7z\xbc\xaf\x27\x1c", "a 7z archive", _UNPACK),
    (rb"Rar!\x1a\x07", "a RAR archive", _UNPACK),
    (rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18", "compressed with lz4", _UNPACK),
    (rb"\x5d\0\0..\xff{8}\0|LZIP\x01", "compressed with LZMA", _UNPACK),
    (rb"\x89LZO\0|\xff\x06\0\0sNaPpY", "compressed", _UNPACK),
    (rb"version https://git-lfs", "a Git LFS pointer", "fetch the real file with: git lfs pull"),
    (rb"MATLAB \d\.\d MAT-file|Octave-1-[LB]", "a MATLAB file", _CONVERT),
    (_MATLAB_4, "a MATLAB file", _CONVERT),
    (rb"(?:.{512}|.{1024}|.{2048})?\x89HDF\r\n", "an HDF5 file", _CONVERT),
    (rb"CDF[\1\2\5]\0", "a netCDF file", _CONVERT),
    (rb"TDSm.\0\0\0", "a TDMS file", _CONVERT),
    (rb"PAR1\x15|ARROW1\0|SQLite format 3\0", "a database", "export the numbers as CSV or .npy"),
    (rb"\x80[\4\5]\x95.{4}\0{4}|\x80[\2\3]cnumpy", "a Python pickle", "save the array with numpy.save"),
    (rb"BLUE(?:EEEI|IEEE)", "a BLUE file", _CONVERT),
    (rb"\{TYPE: ?SM[A-Z]-", "a Rohde & Schwarz waveform", _CONVERT),
    (rb"\xd4\xc3\xb2\xa1|\x4d\x3c\xb2\xa1|\n\r\r\n.{4}\x4d\x3c\x2b\x1a", "a capture of packets", _CONVERT),
    (rb"fLaC", "a FLAC file", _CONVERT),
    (rb"OggS\0", "an Ogg file", _CONVERT),
    (rb"RIFX", "a big-endian WAV file", _CONVERT),
    (rb"riff\x2e\x91", "a Wave64 file", _CONVERT),
    (rb"FORM.{4}AIF|\.snd\0\0|caff\0\x01|ID3[\2-\4]\0|\0\0\0.ftyp|wvpk...\0", "a sound file", _CONVERT),
    (rb"\x89PNG\r\n|\xff\xd8\xff[\xe0\xe1]..(?:JFIF|Exif)|GIF8[79]a", "a picture", _NO_RECORDING),
    (rb"%PDF-\d", "a PDF document", _NO_RECORDING),
)
_OWN_FORMAT = re.compile(rb'\s*\{[^{]{0,100}"format": ?"sdrshare-([a-z-]+)"')
_OWN_FILES = {
    b"run-log": ("a run log", "give it, uncompressed, to `sdrshare replay` or `sdrshare report`"),
    b"model": ("a saved model", "use it with `sdrshare replay RECORDING --model FILE`"),
    b"state": ("the daemon's saved state", "use its model with `sdrshare replay RECORDING --model FILE`"),
    b"calibration": ("a calibration", "use it with `sdrshare learn RECORDING --calibration FILE`"),
}
_FEWEST_TEXT_BYTES = 64


def refuse_own_file(head: bytes, name: str) -> None:
    if own := _OWN_FORMAT.match(head):
        what, remedy = _OWN_FILES.get(own[1], ("a file of sdrshare's results", _NO_RECORDING))
        raise InputError(f"{name} is {what}, not a recording; {remedy}")


def refuse_foreign(head: bytes, name: str) -> None:
    """Refuse what no reader of ours opens."""
    refuse_own_file(head, name)
    for pattern, what, remedy in _FOREIGN:
        if re.match(pattern, head, re.DOTALL):
            raise InputError(f"{name} is {what}, not bare IQ samples; {remedy}")
    if compression := compression_in(head):  # in a pipe, or within another compression
        command = "zcat" if compression == "gzip" else f"{compression} -dc"
        raise InputError(
            f"{name} is compressed with {compression}, not bare IQ samples; unpack it, "
            f"or pipe it in, as in: {command} FILE | sdrshare learn - --format cu8 --rate 2.4M"
        )
    if _is_zlib(head):
        raise InputError(f"{name} is compressed with zlib, not bare IQ samples; {_UNPACK}")
    if is_gnuradio_header(head):
        raise InputError(
            f"{name} has the inline headers of GNU Radio's File Meta Sink; "
            "record with a detached header, or with the plain File Sink"
        )


def refuse_container(head: bytes, name: str) -> None:
    """Where bare samples must be, refuse also the containers that open as files of their own."""
    refuse_foreign(head, name)
    containers = {
        "a WAV file": is_wav(head),
        "a .npy file": head.startswith(NPY_MAGIC),
        "an SDRangel recording": is_sdriq(head),
        "a tar archive": TAR_MAGIC.match(head),
        "a zip archive": ZIP_MAGIC.match(head),
    }
    if what := next((what for what, found in containers.items() if found), None):
        raise InputError(f"{name} is {what}, not bare IQ samples; name that file itself, without a pipe")


def refuse_other_content(head: bytes, name: str) -> None:
    head = head[:HEAD_BYTES]
    refuse_container(head, name)
    if is_text(head):
        raise InputError(f"{name} is text, not IQ samples; for a file of slot energies give --format csv")


def is_text(head: bytes) -> bool:
    if len(head) < _FEWEST_TEXT_BYTES or not (b"\n" in head or head.startswith((b'{"', b"<?xml"))):
        return False
    utf16 = {b"\xff\xfe": "utf-16-le", b"\xfe\xff": "utf-16-be"}.get(head[:2])
    text = head[2:].decode(utf16, "replace") if utf16 else head.decode("utf-8-sig", "replace")
    odd = re.sub(r"[\t\r\n -~]", "", text)
    # A few letters beyond ASCII, such as the µ of dBµV, but no control character.
    return len(odd) <= len(text) / 20 and odd.isprintable()


def _is_zlib(head: bytes) -> bool:
    """Its mark is only two bytes long, so what follows must decompress too."""
    try:
        return head[:1] == b"x" and len(zlib.decompressobj().decompress(head, HEAD_BYTES)) >= len(head) / 2
    except zlib.error:
        return False
