"""The ways to split a circuit's faults into pieces."""

import numpy as np

from ewabp.golden.base.matrices import Indices, from_entries
from ewabp.golden.problems.circuits.faults import Faults
from ewabp.golden.problems.circuits.split import Split


def by_groups(faults: Faults, groups: Indices) -> Split:
    """A piece for each group of columns that a fault touches. Groups are numbered from 0."""
    rows, columns = (each.astype(np.int64) for each in faults.effects.nonzero())
    size = int(groups.max()) + 1
    keys, fires = rows * size + groups[columns], columns < faults.num_detectors
    # An observable that flips unseen in its own basis stays with the fault's first piece.
    keys = np.where(np.isin(keys, keys[fires]), keys, keys[faults.effects.indptr[rows]])
    keys, numbers = np.unique(keys, return_inverse=True)
    parts = from_entries(numbers, columns, 1, (len(keys), len(groups)))
    return Split.of(parts, keys // size, faults.num_detectors)
