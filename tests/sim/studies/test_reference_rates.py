"""Float failure rates against those of an independent implementation.

EWABP_REFERENCE_SHOTS=20000 gives the comparison its full power; `-s` prints every row.
"""

import csv
import math
import os

from ewabp.sim import run_study, sweep

SHOTS = int(os.environ.get("EWABP_REFERENCE_SHOTS", "1000"))


def standard_errors(ours, shots, theirs, their_shots):
    pooled = (ours + theirs) / (shots + their_shots)
    spread = math.sqrt(pooled * (1 - pooled) * (1 / shots + 1 / their_shots))
    return (ours / shots - theirs / their_shots) / spread if spread else 0


def test_every_row_agrees_within_four_standard_errors(shared):
    with (shared / "reference" / "float_ler.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert rows
    apart = []
    for row in rows:
        options = {name: row[name] for name in ("p", "bias", "algorithm", "schedule")}
        if row["alpha"] and row["algorithm"] != "bp":
            options["alpha"] = row["alpha"]
        if row["algorithm"] == "momentum":
            options["gamma"] = row["gamma"]
        (record,) = run_study(sweep(row["code"], bits="float", **options), SHOTS, workers=1)
        line = f"{row['code']} {' '.join(options.values())}"
        for name, ours in (("failures", record.errors), ("not_converged", record.not_converged)):
            distance = standard_errors(ours, SHOTS, int(row[name]), int(row["shots"]))
            line += f", {name} {ours} against {row[name]} ({distance:+.1f})"
            if abs(distance) > 4:
                apart.append(line)
        print(f"{line}, iterations {record.mean_iterations:.2f} against {row['mean_iterations']}")
    assert not apart
