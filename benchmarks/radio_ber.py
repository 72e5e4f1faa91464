"""`chirpim ber` on the emulated Pluto and USRP, through their real drivers, beside `simulate`.

Usage: python benchmarks/radio_ber.py [pluto] [usrp]. It runs in real time: five minutes a radio.
"""

import json
import math
import sys
import tempfile
from pathlib import Path
from typing import Any

sys.path.pop(0)  # this folder has a `station` too
sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from chirpim.study import SCHEMES, SymbolExperiment, simulate
from radios.bench import Bench, build_soapy_module

TX_GAINS = {"pluto": -30, "usrp": 50}
SWEEP = ("--scheme", *SCHEMES, "--ebn0", "0:3", "--symbols", 12800, "--frequency", "915M")
STEP_DB = 0.5


def gaps_db(record: dict[str, Any]) -> list[float]:
    """How far right of the simulated curve the point lies, and the two ends of its interval."""
    levels = record["ebn0_db"], record["ebn0_db"] - STEP_DB
    known = SymbolExperiment(scheme=record["scheme"])
    here, lower = (p.counts.ber for p in simulate(known, levels, trials=300_000, errors=3000))
    rates = record["ber"], record["ber_low"], record["ber_high"]
    return [STEP_DB * math.log(rate / here) / math.log(lower / here) for rate in rates]


def main() -> None:
    for kind in sys.argv[1:] or TX_GAINS:
        with (
            tempfile.TemporaryDirectory() as folder,
            Bench(build_soapy_module(Path(folder))) as bench,
        ):
            radio = "--radio", bench.radio(kind).radio, "--tx-gain", TX_GAINS[kind]
            ber = bench.chirpim("ber", "--loopback", *radio, *SWEEP, "--json")
            ber.child.wait()
            print(ber.err, end="")
            records = json.loads(ber.out)
        for record in records:
            print(
                "{} {scheme:<13} {ebn0_db:5.2f} dB  BER {ber:.2e}  {missed_frames} missed  "
                "gap {:5.2f} dB ({:.2f} to {:.2f})".format(kind, *gaps_db(record), **record),
                flush=True,
            )


if __name__ == "__main__":
    main()
