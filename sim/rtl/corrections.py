"""Checking corrections against the problem's own matrices.

The model and the Verilog are built from one graph, so a fault in that graph would be in both.
"""

import numpy as np

from ewabp.golden import BatchResult, Problem
from ewabp.golden.base.matrices import Bytes


def first_wrong_correction(
    problem: Problem, syndromes: Bytes, results: BatchResult
) -> tuple[int, str] | None:
    """The shot, and in words what is wrong with it."""
    missed = (problem.syndromes_of(results.correction) != syndromes)[:, problem.inputs]
    faults = {
        "it converged, but its correction does not reproduce syndrome bit": (
            missed & results.converged[:, np.newaxis],
            problem.inputs,
        ),
        "its correction does not give the prediction of observable": (
            problem.observables_of(results.correction) != results.observables,
            np.arange(problem.num_observables),
        ),
    }
    for text, (wrong, numbers) in faults.items():
        for shot, column in np.argwhere(wrong)[:1].tolist():
            return shot, f"{text} {numbers[column]}, by the problem's own matrix"
    return None
