"""Carry 1 MB through `sdrshare testbed` in several scenes, and print the table of docs/testbed.md.

python -m tools.measure_testbed [SEEDS]
"""

import json
import os
import statistics
import sys
import tempfile
from pathlib import Path

from tools.benchmark._rows import SDRSHARE, run_process

# The weakest level tolerates -22.5 dBm, and echoes move that by a few tenths of a dB.
_FIXED = ["power.max_dbm=-23", "power.start_dbm=-23"]
_RICE = [f"{link}_fading.kind=rician" for link in ("wanted", "cross", "air.data")]
_SHADOWED = [f"{link}_fading.kind=shadowing" for link in ("sense", "wanted", "cross")]
SCENES = {
    "The defaults": [],
    "A fixed safe power, -23 dBm": _FIXED,
    "Rice fading on the wanted, cross and data paths": _RICE,
    "Shadowing on the sense, wanted and cross paths": [*_SHADOWED, "primary.snr_db=0"],
}


def carry(folder, settings, seed):
    sent, received = folder / "sent", folder / "received"
    sent.write_bytes(os.urandom(1_000_000))
    flags = ["--send", sent, "--receive", received, "--duration", "90s", "--seed", seed, "--json"]
    result = json.loads(run_process(*SDRSHARE, "testbed", *flags, *(f"--set={each}" for each in settings)))
    if received.read_bytes() != sent.read_bytes():
        sys.exit("the file arrived damaged")
    return result["goodput_bps"] / 1e3, 100 * result["outage"]


def main():
    seeds = int(sys.argv[1]) if sys.argv[1:] else 4
    print("| Scene | Goodput, kbit/s | Least | Outage | Most |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for name, settings in SCENES.items():
            goodputs, outages = zip(
                *(carry(Path(folder), settings, seed) for seed in range(seeds)), strict=True
            )
            cells = f"{statistics.mean(goodputs):,.0f} | {min(goodputs):,.0f}"
            print(f"| {name} | {cells} | {statistics.mean(outages):.1f}% | {max(outages):.1f}% |", flush=True)


if __name__ == "__main__":
    main()
