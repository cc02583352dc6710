"""One experiment, decoded round by round as it runs."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.matrices import Bytes, Indices, numeric_array
from ewabp.golden.base.validation import whole_number
from ewabp.golden.decoders.decoder import checked_values
from ewabp.golden.decoders.sliding import WindowEngine
from ewabp.golden.rounds.lengths import Lengths
from ewabp.golden.rounds.readout import FrontEnd, Readout, in_rounds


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
    doubt: int = 0
    """`BatchResult.doubt`, of the windows so far."""
    logical: NDArray[np.uint8] | None = None
    """At the end of raw measurements: the corrected value of each of `Stream.logicals`, if any."""


class Stream:
    """A windowed decoder's `stream()` makes one. Its memory and time per round do not grow.

    A round is an array of `width` bits; `detectors` says which detector each bit is. It holds a
    whole period of the circuit. Where rounds repeat, an experiment may have any length from
    `fewest_rounds` up. After `finish`, the next round begins a new experiment.

    In a stream of raw measurements, the table `measurements` says which each bit is. It also
    gives the order of a round's confidence `levels`.

    Attributes:
        committed: the latest `Commit` of the experiment under way.
        needs_before_last: True if the final readout begins in the round before the last.
        logicals: the observables whose values raw measurements give: those without Pauli terms.
    """

    def __init__(
        self, engine: WindowEngine, lengths: Lengths, raw: Readout | None, levels: int
    ) -> None:
        self._engine, self._lengths, layout = engine, lengths, lengths.layout
        self._raw, self._levels = raw, levels
        self.needs_before_last = bool(raw and raw.is_marked)
        self.logicals = raw.logicals if raw else []
        self.width = raw.width if raw else layout.num_checks
        self.fewest_rounds = layout.num_rounds if lengths.doubt else layout.fewest_rounds
        self._begin()

    def _begin(self) -> None:
        self._slider, self._taken = self._engine.slider(1), 0
        self._front_end: FrontEnd | None = None
        self._is_closing = False
        self.committed = Commit(0, self._slider.observables[0].copy(), True, 0)

    def detectors(self, rounds: int) -> NDArray[np.int64]:
        """The detector of each round and bit in an experiment of so many rounds, or -1 for none."""
        return self._lengths.detectors(whole_number("rounds", rounds, 1, 10**9))

    def measurements(self, rounds: int) -> NDArray[np.int64]:
        """Likewise, Stim's number of each measurement."""
        self._lengths.require(whole_number("rounds", rounds, 1, 10**9))
        return self._readout().table(rounds)

    def split(self, syndrome: ArrayLike) -> NDArray[np.uint8]:
        """A whole shot's detectors or raw measurements, in Stim's order, as rounds."""
        bits = _checked_bits(syndrome, "the shot")
        return in_rounds(bits[np.newaxis], self._table_of(len(bits)))[0]  # type: ignore[no-any-return]

    def push(
        self,
        round_: ArrayLike,
        *,
        levels: ArrayLike | None = None,
        sweep: ArrayLike | None = None,
        before_last: bool = False,
    ) -> Commit | None:
        """Take a round that is not the last. Returns None unless it completes a window.

        A circuit's `sweep` bits come with the first round of its raw measurements. Where
        `needs_before_last`, say which round is the one before the last.
        """
        return self.committed if self._take(round_, levels, sweep, 2 - before_last) else None

    def finish(self, last_round: ArrayLike, *, levels: ArrayLike | None = None) -> Commit:
        """Take the last round, and settle all that is left."""
        self._take(last_round, levels, None, 0)
        final = self.committed
        if self._front_end and self.logicals:
            values = self._front_end.measured[0] ^ final.observables
            final = replace(final, logical=values[self.logicals])
        self._begin()
        return final

    def _readout(self) -> Readout:
        if readout := self._raw or self._engine.windows.soft:
            return readout
        raise InputError("this stream takes only detectors; use stream(measurements=True)")

    def _table_of(self, bits: int) -> Indices:
        if self._raw is None:
            return self.detectors(self._lengths.from_inputs(bits))
        own, each = int(self._raw.measurements.max()) + 1, self._raw.per_round
        more, rest = divmod(bits - own, each)
        if rest:
            raise InputError(
                f"the shot has {bits} measurements; give {own}, or that plus or minus a "
                f"multiple of {each}"
            )
        return self.measurements(max(1, len(self._raw.measurements) + more))

    def _take(
        self, round_: ArrayLike, levels: ArrayLike | None, sweep: ArrayLike | None, to_go: int
    ) -> bool:
        last = not to_go
        if self.needs_before_last and last != self._is_closing:
            raise InputError("give before_last=True with the round before the last, and no other")
        bits, sureness = _checked_bits(round_, "the round")[np.newaxis], self._checked(levels)
        if bits.size != self.width:
            raise InputError(f"the round has {bits.size} bits; give {self.width}")
        length, doubt = self._taken + 1, self._lengths.doubt
        if last:
            self._lengths.require(length)
        elif doubt and length == self.fewest_rounds:
            raise InputError(f"{doubt}, so round {length} is its last; give it to finish")
        if self._raw and not self._taken:
            shape = (self._raw.sweep_bits,)
            if sweep is None and self._raw.sweep_bits:
                raise InputError(f"the circuit has {shape[0]} sweep bits; give them as sweep")
            given = checked_values([] if sweep is None else sweep, shape, 2, "the sweep bits")
            self._front_end = FrontEnd(self._raw, given[np.newaxis])
        elif sweep is not None:
            raise InputError("sweep bits go only with the first round of raw measurements")
        if self._front_end:
            bits = self._front_end.push(bits, to_go)
        self._is_closing = to_go == 1
        settled, self._taken = self._slider.push(bits, last, sureness), length
        if settled:
            self.committed = Commit(
                settled.rounds.stop,
                settled.observables[0].copy(),
                bool(settled.converged[0]),
                int(settled.iterations[0]),
                int(settled.doubt[0]),
            )
        return settled is not None

    def _checked(self, levels: ArrayLike | None) -> Bytes | None:
        soft = self._engine.windows.soft
        if (soft is None) != (levels is None):
            raise InputError("give a round's levels if the decoder has soft_bits, and only then")
        if soft is None or levels is None:
            return None
        return checked_values(levels, (soft.width,), self._levels, "the levels")[np.newaxis].copy()


def _checked_bits(given: ArrayLike, what: str) -> Bytes:
    array = numeric_array(given, what)
    if array.ndim != 1 or ((array != 0) & (array != 1)).any():
        raise InputError(f"{what} is not a flat array of 0s and 1s; give one bit per detector")
    return array.astype(np.uint8)
