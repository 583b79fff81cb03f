"""One look for every figure. Drawing needs no screen and leaves matplotlib's global state alone."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.style
from matplotlib.figure import Figure

INK = "#1c2733"
MUTED = "#66727f"
FAINT = "#c5ccd4"
ALARM = "#c62f3e"
# The first five are from Okabe and Ito's palette, which colour-blind readers can tell apart.
COLORS = (
    *("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9"),
    *("#7a52b3", "#8c613c", "#97a81c", "#d55e00", "#37474f"),
)

_SETTINGS = {
    "axes.edgecolor": FAINT,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": MUTED,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "grid.color": "#edf0f3",
    "legend.frameon": False,
    "svg.hashsalt": "sdrshare",  # the same data gives the same file
    "text.color": INK,
    "text.parse_math": False,  # a dollar sign in a file name is not TeX
    "xtick.color": FAINT,
    "xtick.labelcolor": MUTED,
    "ytick.color": FAINT,
    "ytick.labelcolor": MUTED,
}


def color(index: int) -> str:
    return COLORS[index % len(COLORS)]


@contextmanager
def house_style() -> Iterator[None]:
    """Figures are both made and rendered inside this block, whatever the user's matplotlibrc says."""
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A name in a script that the font lacks is still whole in the tables beside the figure.
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def to_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(
        buffer, format="svg", dpi=170, metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
    )
    return buffer.getvalue()


def to_png(figure: Figure, dpi: int = 130) -> bytes:
    """A palette PNG, a third of the size of a true-colour one."""
    from PIL import Image  # comes with matplotlib

    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", dpi=dpi)
    with Image.open(full) as image:
        reduced = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    reduced.save(small, format="png", optimize=True)
    return small.getvalue()
