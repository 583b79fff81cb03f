"""Value types shared by settings. A ``unit`` lets users write ``2.4M``, ``2.4 MS/s`` or ``2ms``."""

from typing import Annotated

import msgspec
from msgspec import Meta

SampleRate = Annotated[float, Meta(gt=0, le=1e10, extra={"unit": "S/s"})]
Frequency = Annotated[float, Meta(ge=0, le=1e12, extra={"unit": "Hz"})]
Bandwidth = Annotated[float, Meta(gt=0, le=1e10, extra={"unit": "Hz"})]
FrequencyOffset = Annotated[float, Meta(ge=-1e10, le=1e10, extra={"unit": "Hz"})]
Seconds = Annotated[float, Meta(gt=0, le=1e9, extra={"unit": "s"})]
Decibels = Annotated[float, Meta(ge=-300, le=300, extra={"unit": "dB"})]
Dbm = Annotated[float, Meta(ge=-200, le=100, extra={"unit": "dBm"})]
Share = Annotated[float, Meta(ge=0, le=1, extra={"unit": "%"})]
Seed = Annotated[int, Meta(ge=0)]


class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A table of settings. A rule between keys is an InputError raised in ``__post_init__``."""
