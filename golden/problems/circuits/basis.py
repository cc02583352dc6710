"""Which detectors of a circuit are of the observables' own basis."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np
import stim
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import Indices, Matrix, row_lists
from ewabp.golden.problems.circuits.faults import read_faults
from ewabp.golden.problems.circuits.split import components_of
from ewabp.golden.problems.circuits.stim_text import error_model_of

REMEDY = "leave out --basis or --correlated, or list the detectors to keep with --detectors"


class Basis(NamedTuple):
    kept: NDArray[np.bool_]
    """By detector: whether it is of an observable's basis, or a herald."""
    heralds: NDArray[np.bool_]
    """Those of the kept that serve both bases."""
    groups: Indices
    """By detector and then by observable: a number for each herald, and for each basis or
    unconnected part of one."""
    has_both: bool
    """Whether there are observables in two bases."""
    mixed: bool = False
    """Whether a group with an observable is known to hold both bases."""


def basis_of_circuit(circuit: Any, limits: Limits) -> Basis:
    """Detectors are of one basis when they see the same Pauli on some noisy qubit at some time.

    This needs no coordinates, and single-qubit Cliffords (XZZX codes, CZ gates) do not upset it.
    """
    probes = read_faults(error_model_of(_with_probes(circuit)), limits)
    effects = row_lists(probes.effects, probes.effects.indices)
    by_place = defaultdict(list)
    for fault, tag in enumerate(probes.tags):
        by_place[tag].append(fault)
    pure = by_place.pop("", [])
    rivals = []
    for faults in by_place.values():
        # Where two bases meet, the three Paulis flip one, the other, and both.
        faults.sort(key=lambda fault: len(effects[fault]))
        pure += faults[:2]
        if len(faults) > 1:
            rivals.append((effects[faults[0]][0], effects[faults[1]][0]))

    unmixed = probes.effects[np.array(pure, np.int64)]
    kept, groups = linked_to_observables(unmixed, probes.num_detectors), components_of(unmixed)[1]
    one, other = np.array(rivals, np.int64).reshape(-1, 2).T
    both, same = kept[one] & kept[other], groups[one] == groups[other]
    # A detector that no Pauli fires is a herald, which serves both bases.
    heralds = ~np.isin(np.arange(probes.num_detectors), probes.effects.indices)
    kept = kept[: probes.num_detectors] | heralds
    return Basis(kept, heralds, groups, bool(both.any()), bool((both & same).any()))


def linked_to_observables(effects: Matrix, num_detectors: int) -> NDArray[np.bool_]:
    """For each column, whether a chain of rows leads from it to an observable."""
    if effects.shape[1] == num_detectors:
        raise InputError(f"there is no observable to take the basis from; {REMEDY}")
    components = components_of(effects)[1]
    linked = np.isin(components, components[num_detectors:])
    if not linked[:num_detectors].any():
        raise InputError(f"no fault links a detector to an observable; {REMEDY}")
    return linked


def _with_probes(circuit: Any) -> Any:
    """The circuit with each noisy qubit depolarized alone, under a tag that names the place."""
    lines: list[str] = []
    for item in circuit.flattened().without_tags():
        gate = stim.gate_data(item.name)
        heralded = item.name.startswith("HERALDED")
        if not gate.is_noisy_gate or (gate.produces_measurements and not heralded):
            lines.append(str(item))
            continue
        for target in item.targets_copy():
            if (qubit := target.qubit_value) is not None:
                lines.append(f"DEPOLARIZE1[{len(lines)}](0.01) {qubit}")
                lines += ["MPAD 0"] * heralded
    return stim.Circuit("\n".join(lines))
