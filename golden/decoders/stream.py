"""One experiment, decoded round by round as it runs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes, numeric_array
from ewabp.golden.base.validation import whole_number
from ewabp.golden.decoders.sliding import Slider, WindowEngine
from ewabp.golden.problems.layering import ABSENT
from ewabp.golden.problems.lengths import Lengths


@dataclass(frozen=True, eq=False)
class Commit:
    """The state of an experiment after a window."""

    rounds: int
    """The number of rounds that are settled."""
    observables: NDArray[np.uint8]
    """1 for each observable that the faults of those rounds flip."""
    converged: bool
    """True if every window so far converged."""
    iterations: int
    """The iterations that the latest window took."""


class Stream:
    """A windowed decoder's `stream()` makes one. Its memory and time per round do not grow.

    A round is an array of `width` bits; `detectors` says which detector each bit is. It holds a
    whole period of the circuit. Where rounds repeat, an experiment may have any length from
    `fewest_rounds` up. After `finish`, the next round begins a new experiment.

    Attributes:
        committed: the latest `Commit` of the experiment under way.
    """

    def __init__(self, engine: WindowEngine, lengths: Lengths | None = None) -> None:
        lengths = lengths or Lengths.without_circuit(engine.windows.layout)
        self._engine, self._lengths, layout = engine, lengths, lengths.layout
        self.width = layout.num_checks
        self.fewest_rounds = layout.num_rounds if lengths.doubt else layout.fewest_rounds
        self._begin()

    def _begin(self) -> None:
        self._slider, self._taken = Slider(self._engine, 1), 0
        self.committed = Commit(0, self._slider.observables[0].copy(), True, 0)

    def detectors(self, rounds: int) -> NDArray[np.int64]:
        """The detector of each round and bit in an experiment of so many rounds, or -1 for none."""
        return self._lengths.detectors(whole_number("rounds", rounds, 1, 10**9))

    def split(self, syndrome: ArrayLike) -> NDArray[np.uint8]:
        """A whole shot's detectors, in Stim's order, as rounds."""
        bits = _checked_bits(syndrome, "the shot")
        table = self.detectors(self._lengths.from_inputs(len(bits)))
        return np.where(table == ABSENT, 0, bits[table]).astype(np.uint8)

    def push(self, round_: ArrayLike) -> Commit | None:
        """Take a round that is not the last. Returns None unless it completes a window."""
        return self.committed if self._take(round_, last=False) else None

    def finish(self, last_round: ArrayLike) -> Commit:
        """Take the last round, and settle all that is left."""
        self._take(last_round, last=True)
        final = self.committed
        self._begin()
        return final

    def _take(self, round_: ArrayLike, last: bool) -> bool:
        bits = _checked_bits(round_, "the round")
        if len(bits) != self.width:
            raise InputError(f"the round has {len(bits)} bits; give {self.width}")
        length, doubt = self._taken + 1, self._lengths.doubt
        if last:
            self._lengths.require(length)
        elif doubt and length == self.fewest_rounds:
            raise InputError(f"{doubt}, so round {length} is its last; give it to finish")
        settled, self._taken = self._slider.push(bits[np.newaxis], last), length
        if settled:
            self.committed = Commit(
                settled.rounds.stop,
                settled.observables[0].copy(),
                bool(settled.converged[0]),
                int(settled.iterations[0]),
            )
        return settled is not None


def _checked_bits(given: ArrayLike, what: str) -> Bytes:
    array = numeric_array(given, what)
    if array.ndim != 1 or ((array != 0) & (array != 1)).any():
        raise InputError(f"{what} is not a flat array of 0s and 1s; give one bit per detector")
    return array.astype(np.uint8)
