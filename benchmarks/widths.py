"""Failure rate against width: the tables and plots of docs/results.md.

python benchmarks/widths.py
"""

import matplotlib.pyplot as plt
from common import SEED, cell, draw, measure, print_table, save

from ewabp.sim import Record, sweep

WIDTHS = [3, 4, 5, 6, 7, 8]
SHOTS, MAX_ERRORS = 200_000, 1000
# Each code with its noise, and the alpha that suits EWAInit-BP on it.
CODES = {
    "planar:7": ({"p": 0.05}, 0.625),
    "toric:6": ({"p": 0.05}, 0.7),
    "xzzx:7": ({"p": 0.05, "bias": "1:1:4"}, 0.625),
    "bb:144": ({"p": 0.07}, 0.875),
}
CURVES = {
    "ewa-relay": {"algorithm": "ewa-relay"},
    "ewa, spread 0.25": {"algorithm": "ewa", "spread": 0.25},
    "ewa": {"algorithm": "ewa", "spread": 0},
    "momentum, spread 0.25": {"algorithm": "momentum", "spread": 0.25},
    "momentum": {"algorithm": "momentum", "spread": 0},
}


def curve(code: str, label: str, rule: str) -> list[Record]:
    noise, alpha = CODES[code]
    options = CURVES[label] | ({"alpha": alpha} if CURVES[label]["algorithm"] == "ewa" else {})
    points = sweep(code, seed=SEED, **noise, **options, check_rule=rule, bits=[*WIDTHS, "float"])
    fixed = measure("widths", points[:-1], SHOTS, MAX_ERRORS)
    return fixed + measure("widths", points[-1:], SHOTS // 2, MAX_ERRORS)


def main() -> None:
    figure, panels = plt.subplots(2, 2, figsize=(9.5, 7), layout="constrained")
    for code, axes in zip(CODES, panels.flat, strict=True):
        rows = []
        for colour, label in enumerate(CURVES):
            for rule, line in (("tanh", "-"), ("min-sum", ":")):
                records = curve(code, label, rule)
                style = {
                    "color": f"C{colour}",
                    "linestyle": line,
                    "marker": "o" if line == "-" else "x",
                }
                draw(axes, WIDTHS, records[:-1], label=f"{label}, {rule}", **style)
                draw(axes, [9], records[-1:], **style)
                rows.append([label, rule, *(f"{100 * r.rate.best:.2f}" for r in records)])
        print_table([f"{code}, failures in %", "rule", *WIDTHS, "float"], rows)
        axes.set_title(", ".join([code, *(f"{k} = {v}" for k, v in CODES[code][0].items())]))
        axes.set_xticks([*WIDTHS, 9], [*map(str, WIDTHS), "float"])
        axes.set(xlabel="bits per message", ylabel="failures per shot")
    legend = panels.flat[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=5, fontsize=7, frameon=False)
    save(figure, "widths")

    rows = []
    for code in ("planar:7", "toric:6"):
        options = {"seed": SEED, "p": 0.05, "algorithm": "ewa", "alpha": CODES[code][1]}
        points = sweep(code, **options, bits=6, spread=0.25) + sweep(code, **options, bits="float")
        fixed, paper = measure("six-bits", points, 100_000)
        rows.append([code, cell(fixed), cell(paper), f"{fixed.errors / paper.errors:.2f}"])
    print_table(["Code", "6 bits, spread 0.25", "The paper's float decoder", "Ratio"], rows)


if __name__ == "__main__":
    main()
