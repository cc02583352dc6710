"""The plain integer model in windows, one experiment at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ewabp.golden.spec.algorithms import Algorithm
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize
from ewabp.golden.spec.linking import Linking, first_algorithm, window_links
from ewabp.golden.spec.plain_model import PlainModel
from ewabp.golden.spec.plain_passes import lowered_spec
from ewabp.golden.spec.precision import Precision
from ewabp.golden.spec.windows import Windows

Rounds = Sequence[Sequence[int]]


class _Decoded(NamedTuple):
    correction: list[int]
    observables: list[int]
    converged: bool
    iterations: int


def plain_commits(
    windows: Windows,
    algorithm: Algorithm,
    precision: Precision,
    rounds: Rounds,
    linking: Linking | None = None,
) -> Iterator[tuple[list[int], bool, int]]:
    """After each window: the observables so far, whether all converged, and its iterations."""
    pairing, first_pass = windows.pairing, windows.first_pass
    if not (pairing and first_pass and linking):
        yield from (each[1:] for each in _decoded(windows, algorithm, precision, rounds))
        return
    other, own = (
        [[bits[place] for place in places] for bits in rounds]
        for places in (pairing.other_places, pairing.own_places)
    )
    coarse = linking.first_precision(precision)
    firsts = list(_decoded(first_pass, first_algorithm(algorithm), coarse, other))
    shapes, commit = len(pairing.other.shapes), windows.commit

    def lowered(spec: IntegerSpec, span: range) -> IntegerSpec:
        number, before, committed = span.start // commit, None, [0] * shapes
        if number:
            before = pairing.own.kind_of(span.start - 1, None)
            committed = firsts[number - 1].correction[(commit - 1) * shapes : commit * shapes]
        links = window_links(pairing, before, windows.contents(span, span.stop == len(rounds)))
        return lowered_spec(spec, precision, linking, links, committed + firsts[number].correction)

    seconds = _decoded(windows, algorithm, precision, own, lowered)
    for first, second in zip(firsts, seconds, strict=True):
        yield second.observables, second.converged, first.iterations + second.iterations


def _decoded(
    windows: Windows,
    algorithm: Algorithm,
    precision: Precision,
    rounds: Rounds,
    lowered: Callable[[IntegerSpec, range], IntegerSpec] = lambda spec, _: spec,
) -> Iterator[_Decoded]:
    template = windows.template
    fired = [list(bits) for bits in rounds]
    observables, all_converged = [0] * template.num_observables, True
    for span in windows.spans(len(fired)):
        closed = span.stop == len(fired)
        problem = windows.problem(windows.contents(span, closed))
        spec = quantize(problem, algorithm, precision, windows.plan(algorithm, len(span)))
        syndrome = [bit for round_ in span for bit in fired[round_]]
        correction, converged, iterations = PlainModel(lowered(spec, span)).decode(syndrome)
        for position, round_ in enumerate(span if closed else span[: windows.commit]):
            for index, shape in enumerate(template.shapes):
                if correction[position * len(template.shapes) + index]:
                    for observable in shape.observables:
                        observables[observable] ^= 1
                    for place in shape.late:
                        fired[round_ + 1][place] ^= 1
        all_converged &= converged
        yield _Decoded(correction, list(observables), all_converged, iterations)
