"""Settings files that join the five processes to each other, and to nothing else."""

import json
import socket
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace as replace_fields
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from sdrshare._errors import InputError
from sdrshare.nodes._kit import Kit
from sdrshare.settings import Config

_OUR_OWN = "the testbed runs on the simulated air with the built-in modem"


def wired(kit: Kit, folder: Path) -> Kit:
    """Addresses left at their defaults become private, so that testbeds can run side by side."""
    config, default = kit.config, Config()
    if config.transmitter.kind == "soapy":
        raise InputError(f"{_OUR_OWN}; for radios, start each node on its own box (docs/testbed.md)")
    if config.transmitter.payload not in ("test", "modem") or config.zmq.feedback != default.zmq.feedback:
        raise InputError(f"{_OUR_OWN} and its own nodes; unset transmitter.payload and zmq.feedback")
    air = replace(kit.air, address=kit.air.address or f"ipc://{folder}/air")
    monitor = kit.node.monitor_address or f"ipc://{folder}/sinr"
    receiver = kit.node.receiver_address or f"ipc://{folder}/acks"
    events = f"ipc://{folder}/events" if config.zmq.events == default.zmq.events else config.zmq.events
    modem = config.modem
    if not kit.has_own_traffic:
        modem = replace(modem, **dict(zip(("input", "output"), _free_udp_addresses(2), strict=True)))
    config = replace(
        config,
        source=replace(default.source, kind="air", address=air.address),
        transmitter=replace(default.transmitter, kind="air", payload="modem", ramp=config.transmitter.ramp),
        sensing=replace(config.sensing, slot=config.sensing.single_slot_s),  # the primary is defined in slots
        modem=modem,
        zmq=replace(default.zmq, events=events, feedback=(monitor, receiver)),
        state=replace(config.state, dir=config.state.dir or str(folder / "state")),
    )
    node = replace(kit.node, monitor_address=monitor, receiver_address=receiver)
    return replace_fields(kit, config=config, air=air, node=node)


def write_settings(kit: Kit, folder: Path) -> tuple[Path, Path]:
    """One file for the daemon, which holds none of the scenario's truth, and one for the rest."""
    daemon = kit.config.to_dict()
    others = (
        daemon | msgspec.to_builtins(kit.scenario) | msgspec.to_builtins({"air": kit.air, "node": kit.node})
    )
    paths = folder / "daemon.toml", folder / "kit.toml"
    for path, settings in zip(paths, (daemon, others), strict=True):
        path.write_text("\n".join(_assignments(settings)), encoding="utf-8")
    return paths


def _assignments(table: dict[str, Any]) -> Iterator[str]:
    return (f"{key} = {_toml(value)}" for key, value in table.items() if value is not None)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_assignments(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(value, ensure_ascii=False)


def _free_udp_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(count)]
        for probe in probes:
            probe.bind(("127.0.0.1", 0))
        return [f"127.0.0.1:{probe.getsockname()[1]}" for probe in probes]
