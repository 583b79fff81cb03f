"""From settings to a source and a transmitter. Nothing is opened here."""

from sdrshare._errors import InputError
from sdrshare.radio._file import FileSource
from sdrshare.radio._protocols import Source, Transmitter
from sdrshare.settings._config import Config


def make_source(config: Config) -> Source:
    if config.source.kind == "file":
        return FileSource(config.source, config.sensing.slot)
    raise InputError(f'source.kind "{config.source.kind}" is not available')


def make_transmitter(config: Config, source: Source) -> Transmitter | None:
    if config.transmitter.kind == "none":
        return None
    raise InputError(f'transmitter.kind "{config.transmitter.kind}" is not available')
