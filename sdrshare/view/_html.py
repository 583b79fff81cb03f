"""Builds HTML. Every string is escaped unless it is an ``Html``."""

from collections.abc import Iterable, Sequence
from html import escape

_VOID_TAGS = frozenset({"img", "link", "meta", "source"})


class Html(str):
    """Markup that is safe to emit as it is."""


def printable(text: str) -> str:
    """A file name may hold bytes that are not UTF-8, which Python keeps as lone surrogates."""
    return text.encode("utf-8", "replace").decode()


def join(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(printable(part)) for part in parts))


def tag(name: str, /, *children: str, **attributes: str) -> Html:
    """An element. ``class_`` and ``http_equiv`` stand for ``class`` and ``http-equiv``."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(printable(value))}"'
        for key, value in attributes.items()
    )
    if name in _VOID_TAGS:
        return Html(f"<{name}{written}>")
    return Html(f"<{name}{written}>{join(children)}</{name}>")


def html_table(headings: Sequence[str], rows: Iterable[Sequence[str]], class_: str = "") -> Html:
    """A table that scrolls sideways by itself on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", heading) for heading in headings)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=class_), class_="scroll")
