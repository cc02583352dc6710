"""Circuit-level noise beside `relay-bp` and PyMatching: the tables of docs/results.md.

    python benchmarks/circuits.py BB72.stim BB144.stim SURFACE_D5.stim

The docs use the Z-memory circuits at p = 0.003 from the Relay-BP repository, trmue/relay.
"""

import sys

from common import SEED, cell, measure, print_table

from ewabp.sim import Record, sweep

BUDGET = 80 + 30 * 60


def row(label: str, record: Record, peer: Record) -> list[str]:
    speed, peer_speed = (each.shots / each.seconds for each in (record, peer))
    ratio = f"{record.rate.best / peer.rate.best:.2f}"
    per_round = f"{record.rate_per_round.best:.2g}"
    return [label, cell(record), per_round, ratio, f"{speed:,.0f}", f"{speed / peer_speed:.2f}"]


def compare(circuit: str, shots: int, peer: dict[str, object], ours: dict[str, dict]) -> None:
    def run(options: dict[str, object]) -> Record:
        options = {"basis": True, **options}
        return measure("circuits", sweep(circuit, seed=SEED, **options), shots)[0]

    records = {label: run(options) for label, options in ours.items()}
    reference = run(peer)
    rows = [
        row(label, r, reference) for label, r in {peer["algorithm"]: reference, **records}.items()
    ]
    name = reference.metadata["code"]
    print_table([name, "Failures per shot", "Per round", "Ratio", "Shots/s", "Speed ratio"], rows)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    bb72, bb144, surface = sys.argv[1:]
    relay_bp = {"algorithm": "relay-bp", "legs": 31, "solutions": 1}
    alike = {f"{b} bits": {"bits": b, "max_iter": BUDGET, "solutions": 1} for b in (6, 5, 4)}
    compare(bb72, 40_000, relay_bp, alike)
    five = {"solutions": 5}
    compare(bb72, 40_000, relay_bp | five, {"6 bits": alike["6 bits"] | five, "defaults": {}})
    defaults = {f"{bits} bits": {"bits": bits, "algorithm": "ewa-relay"} for bits in (6, 5, 4)}
    compare(surface, 100_000, {"algorithm": "pymatching"}, defaults)
    compare(bb144, 49_152, relay_bp, alike)
