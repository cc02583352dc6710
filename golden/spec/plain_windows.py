"""The plain integer model in windows, one experiment at a time."""

from collections.abc import Iterator, Sequence

from ewabp.golden.spec.algorithms import Algorithm
from ewabp.golden.spec.integer_spec import quantize
from ewabp.golden.spec.plain_model import PlainModel
from ewabp.golden.spec.precision import Precision
from ewabp.golden.spec.windows import Windows


def plain_commits(
    windows: Windows, algorithm: Algorithm, precision: Precision, rounds: Sequence[Sequence[int]]
) -> Iterator[tuple[list[int], bool, int]]:
    """After each window: the observables so far, whether all converged, and its iterations."""
    template = windows.template
    fired = [list(bits) for bits in rounds]
    observables, all_converged = [0] * template.num_observables, True
    for span in windows.spans(len(fired)):
        closed = span.stop == len(fired)
        problem = windows.problem(windows.contents(span, closed))
        spec = quantize(problem, algorithm, precision, windows.plan(algorithm, len(span)))
        syndrome = [bit for round_ in span for bit in fired[round_]]
        correction, converged, iterations = PlainModel(spec).decode(syndrome)
        for position, round_ in enumerate(span if closed else span[: windows.commit]):
            for index, shape in enumerate(template.shapes):
                if correction[position * len(template.shapes) + index]:
                    for observable in shape.observables:
                        observables[observable] ^= 1
                    for place in shape.late:
                        fired[round_ + 1][place] ^= 1
        all_converged &= converged
        yield list(observables), all_converged, iterations
