"""One line of the doctor's report."""

from typing import Literal

import msgspec


class Finding(msgspec.Struct, frozen=True):
    check: str
    # "note" is something that the configured radio does not need.
    verdict: Literal["ok", "note", "warning", "failed"]
    detail: str
    mend: str | None = None
