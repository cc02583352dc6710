"""The plain integer model in windows, one experiment at a time."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ewabp.golden.spec.algorithms import Algorithm
from ewabp.golden.spec.integer_spec import IntegerSpec, quantize
from ewabp.golden.spec.linking import Linking, first_algorithm, window_links
from ewabp.golden.spec.plain_model import PlainModel
from ewabp.golden.spec.plain_passes import reweighted_spec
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
    """For each window, yield the observables so far, whether all converged, and its iterations."""
    pairing, first_pass = windows.pairing, windows.first_pass
    if not (pairing and first_pass and linking):
        yield from (each[1:] for each in _decoded(windows, algorithm, precision, rounds))
        return
    other, own = (
        [[bits[check] for check in checks] for bits in rounds]
        for checks in (pairing.first_checks, pairing.second_checks)
    )
    coarse = linking.first_precision(precision)
    firsts = list(_decoded(first_pass, first_algorithm(algorithm), coarse, other))
    patterns, commit = len(pairing.first.patterns), windows.commit

    def reweighted(spec: IntegerSpec, span: range) -> IntegerSpec:
        number, before, committed = span.start // commit, None, [0] * patterns
        if number:
            before = pairing.second.kind_of(span.start - 1, None)
            committed = firsts[number - 1].correction[(commit - 1) * patterns : commit * patterns]
        contents = windows.contents(span, span.stop == len(rounds))
        links = window_links(pairing, before, contents, pairing.links.__getitem__)
        found = committed + firsts[number].correction
        return reweighted_spec(spec, precision, linking, links, found)

    seconds = _decoded(windows, algorithm, precision, own, reweighted)
    for first, second in zip(firsts, seconds, strict=True):
        yield second.observables, second.converged, first.iterations + second.iterations


def _decoded(
    windows: Windows,
    algorithm: Algorithm,
    precision: Precision,
    rounds: Rounds,
    reweighted: Callable[[IntegerSpec, range], IntegerSpec] = lambda spec, _: spec,
) -> Iterator[_Decoded]:
    template = windows.template
    fired = [list(bits) for bits in rounds]
    observables, all_converged = [0] * template.num_observables, True
    for span in windows.spans(len(fired)):
        final = span.stop == len(fired)
        problem = windows.problem(windows.contents(span, final))
        spec = quantize(problem, algorithm, precision, windows.plan(algorithm, len(span), final))
        syndrome = [bit for round_ in span for bit in fired[round_]]
        correction, converged, iterations = PlainModel(reweighted(spec, span)).decode(syndrome)
        for position, round_ in enumerate(span if final else span[: windows.commit]):
            for index, pattern in enumerate(template.patterns):
                if correction[position * len(template.patterns) + index]:
                    for observable in pattern.observables:
                        observables[observable] ^= 1
                    for check in pattern.next_checks:
                        fired[round_ + 1][check] ^= 1
        all_converged &= converged
        yield _Decoded(correction, list(observables), all_converged, iterations)
