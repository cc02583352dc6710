"""`ewa-relay` with its defaults beside other decoders: the tables and plots of docs/results.md.

python benchmarks/relay.py
"""

import matplotlib.pyplot as plt
import numpy as np
from common import SEED, WORKERS, cell, draw, measure, print_table, save

from ewabp.sim import run_study, sweep

P = 0.08
RELAY = {"algorithm": "ewa-relay"}
# Enough shots for 200 failures of the best decoder, and the paper's alpha.
SURFACE_CODES = {
    "planar:5": (50_000, 0.625),
    "planar:7": (100_000, 0.625),
    "planar:9": (200_000, 0.625),
    "planar:11": (300_000, 0.625),
    "planar:13": (500_000, 0.625),
    "toric:8": (100_000, 0.7),
    "rotated:9": (100_000, 0.625),
}
SIZES = (5, 7, 9, 11, 13)
THRESHOLD_RATES = [0.12, 0.13, 0.14, 0.15, 0.16, 0.17]
SCALINGS = [0.5, 0.625, 0.75]
BUDGETS = [10, 20, 50, 100, 200, 500, 1000]


def paper_decoder(code: str, alpha: float) -> str:
    points = sweep(code, seed=SEED, p=P, algorithm="ewa", alpha=alpha, bits="float")
    return cell(*measure("relay", points, 100_000, max_errors=1000))


def comparisons() -> None:
    rows = []
    for code, (shots, alpha) in SURFACE_CODES.items():
        decoders = "ewa-relay,pymatching,pymatching-correlated"
        records = measure("relay", sweep(code, seed=SEED, p=P, algorithm=decoders), shots)
        iterations = f"{records[0].mean_iterations:.0f}"
        rows.append([code, *map(cell, records), paper_decoder(code, alpha), iterations])
    names = ["`ewa-relay`", "PyMatching", "Correlated PyMatching", "Float EWAInit-BP"]
    print_table(["Code", *names, "Mean iterations"], rows)


def beside_bp_osd() -> None:
    """BP-OSD is shown at the scaling that does best on these very shots, which favours it."""
    rows = []
    for code in ("planar:5", "planar:7", "bb:144"):
        peer = {"algorithm": "bp-osd", "osd": "cs-10", "columns": "joint", "scaling": SCALINGS}
        records = measure("relay", sweep(code, seed=SEED, p=P, **peer), 100_000, max_errors=300)
        best = min(records, key=lambda record: record.rate.best)
        (ours,) = run_study(sweep(code, seed=SEED, p=P), best.shots, workers=WORKERS)
        ratio = f"{ours.rate.best / best.rate.best:.2f}"
        rows.append([code, cell(ours), cell(best), best.settings["scaling"], ratio])
    print_table(["Code", "`ewa-relay`", "BP-OSD-CS-10", "Its best `--scaling`", "Ratio"], rows)


def threshold(axes: plt.Axes) -> None:
    rates = {}
    for size in SIZES:
        records = measure(
            "relay", sweep(f"planar:{size}", seed=SEED, p=THRESHOLD_RATES, **RELAY), 20_000
        )
        draw(axes, THRESHOLD_RATES, records, label=f"planar:{size}")
        rates[size] = np.log([record.rate.best for record in records])
    rows = []
    for small, large in ((5, 7), (7, 9), (9, 11), (11, 13), (5, 13)):
        slope, offset = np.polyfit(THRESHOLD_RATES, rates[large] - rates[small], 1)
        rows.append([f"{small} and {large}", f"{-offset / slope:.3f}"])
    print_table(["Sizes", "Crossing (root of a line fitted to the log ratio)"], rows)
    axes.set(xlabel="p", ylabel="failures per shot", title="Near the crossing")


def budgets(axes: plt.Axes) -> None:
    rows = []
    for code in ("planar:5", "planar:9", "planar:13", "bb:144"):
        points = sweep(code, seed=SEED, p=P, max_iter=BUDGETS)
        records = measure("budgets", points, 200_000, max_errors=400)
        draw(axes, BUDGETS, records, label=code)
        rows.append([code, *(f"{record.rate.best:.2g}" for record in records)])
    print_table(["`--max-iter`", *BUDGETS], rows)
    axes.set(xscale="log", xlabel="iteration budget", title=f"p = {P}")


if __name__ == "__main__":
    comparisons()
    beside_bp_osd()
    figure, panels = plt.subplots(1, 2, figsize=(9.5, 4), layout="constrained")
    threshold(panels[0])
    budgets(panels[1])
    for panel in panels:
        panel.legend()
    save(figure, "relay")
