"""How many rounds an experiment has. None where its structure leaves room for doubt."""

import re
from collections import Counter
from typing import Any

_SINGLE_QUBIT_MEASUREMENTS = {"M", "MX", "MY", "MR", "MRX", "MRY"}
_SHIFT = re.compile(r"^\s*shift_detectors(?:\[[^\]]*\])?\(([^)]*)\)", re.MULTILINE)


def rounds_from_measurements(circuit: Any) -> int | None:
    """How often the ancillas are measured, if each stands for one check.

    The sign of that is a detector that compares two successive results of the ancilla. One that
    serves several checks a round has none.
    """
    times_measured: Counter[int] = Counter()
    results: list[tuple[int, int] | None] = []  # the qubit, and its measurements so far
    compared = set()
    for item in circuit.flattened():
        if item.name in _SINGLE_QUBIT_MEASUREMENTS:
            for target in item.targets_copy():
                times_measured[target.value] += 1
                results.append((target.value, times_measured[target.value]))
        elif item.name == "DETECTOR":
            match sorted(results[target.value] or (-1, 0) for target in item.targets_copy()):
                case [(qubit, earlier), (same, later)] if (same, later) == (qubit, earlier + 1):
                    compared.add(qubit)
        else:
            results += [None] * item.num_measurements
    ancillas = {qubit for qubit, times in times_measured.items() if times > 1}
    counts = {times_measured[qubit] for qubit in ancillas}
    return counts.pop() if len(counts) == 1 and 2 * len(compared) >= len(ancillas) else None


def rounds_from_coordinates(model: Any) -> int | None:
    """From the layers of detectors along the one coordinate that is shifted, which is time.

    A memory experiment of r rounds has r - 1 full layers between two partial ones.
    """
    axes = {
        axis
        for shift in _SHIFT.findall(str(model))
        for axis, step in enumerate(shift.split(","))
        if float(step)
    }
    if len(axes) != 1:
        return None
    axis = axes.pop()
    places = model.get_detector_coordinates().values()
    if any(len(place) <= axis for place in places):
        return None
    match [size for _, size in sorted(Counter(place[axis] for place in places).items())]:
        case [first, *full, last] if len(set(full)) == 1 and first == last < full[0]:
            return len(full) + 1
    return None
