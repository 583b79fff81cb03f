"""A whole HTML page in one file, which loads nothing and runs nothing."""

import base64
from collections.abc import Callable, Sequence
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING

from sdrshare._files import atomic_write
from sdrshare._version import __version__
from sdrshare.view._html import Html, tag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PHONE = "(max-width: 640px)"
_DESKTOP_WIDTH_IN = 10.0
_PHONE_WIDTH_IN = 4.2


def static_file(name: str) -> bytes:
    return (files("sdrshare.view") / "static" / name).read_bytes()


def picture(svg: bytes, description: str, phone_svg: bytes | None = None) -> Html:
    """A wide figure shrunk to a phone cannot be read, so it comes with a narrow twin."""
    image = tag("img", src=_data_address(svg), alt=description)
    if phone_svg is None:
        return image
    return tag("picture", tag("source", media=_PHONE, srcset=_data_address(phone_svg)), image)


def wide_picture(draw: Callable[[float], "Figure"], description: str) -> Html:
    """``draw`` takes a width in inches, and is called for a desktop and for a phone."""
    from sdrshare.view._style import to_svg  # the dashboard needs this module, and no matplotlib

    return picture(to_svg(draw(_DESKTOP_WIDTH_IN)), description, to_svg(draw(_PHONE_WIDTH_IN)))


def verdict_box(tone: str, text: str, warnings: Sequence[str]) -> Html:
    listed = [tag("ul", *(tag("li", warning) for warning in warnings))] if warnings else []
    return tag("div", tag("p", text), *listed, class_=f"verdict {tone}")


def card(heading: str, note: str, *content: Html) -> Html:
    return tag("section", tag("h2", heading), tag("p", note, class_="note"), *content, class_="card")


def write_page(path: Path, title: str, *content: Html) -> None:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("title", f"{title} · sdrshare"),
        tag("link", rel="icon", href="data:,"),
        tag("style", Html(static_file("page.css").decode())),
    )
    body = tag("body", tag("main", *content, tag("footer", f"Made by sdrshare {__version__}")))
    with atomic_write(path) as file:
        file.write(f"<!doctype html>\n{tag('html', head, body, lang='en')}\n".encode())


def _data_address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
