"""A problem for an experiment of another length, from the repeating rounds of its circuit."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ewabp.golden.base.errors import InputError
from ewabp.golden.base.limits import Limits
from ewabp.golden.base.matrices import ABSENT, Indices, canonical, from_entries
from ewabp.golden.base.notes import note
from ewabp.golden.base.validation import whole_number
from ewabp.golden.problems.circuits.faults import FaultGraph
from ewabp.golden.problems.circuits.split import Split, observed_first
from ewabp.golden.problems.circuits.stretching import first_rounds, likes, stretched
from ewabp.golden.problems.pieces import pieces_of, split_of
from ewabp.golden.problems.problem import Correlation, Problem, linked, problem_of_graph
from ewabp.golden.rounds.lengths import Lengths
from ewabp.golden.rounds.pairing import Pairing
from ewabp.golden.rounds.template import CLOSING_ROUNDS, LAST_REPEATING, Template


class Lengthened(NamedTuple):
    problem: Problem
    template: Template
    pairing: Pairing | None = None


def lengthened(
    problem: Problem,
    template: Template,
    pairing: Pairing | None,
    lengths: Lengths,
    rounds: int,
    *,
    to_sample: bool,
) -> Lengthened:
    """Give a problem so many rounds of measurement. Its shots are drawn from its priors.

    Unless it is `to_sample`, a correlated problem loses its whole faults, which are many times
    more, and keeps its links only in the template or the pairing.
    """
    length = lengths.from_measured(whole_number("length", rounds, 1, 10**9))
    if problem.rounds is None and problem.read_from is None:
        note(f"--length counts from the {lengths.measured} rounds that the design has stored")
    if length == template.num_rounds:
        return Lengthened(problem.with_rounds(rounds), template, pairing)
    if to_sample and (template.cells == ABSENT).any():
        raise InputError(
            "a fault flips an observable but no detector, so its chance in other lengths is not "
            "known; use the circuit of that experiment in place of --length"
        )
    usual = ~np.isnan(template.priors[template.kinds[LAST_REPEATING]])
    Limits().require("matrix_size", length * int(usual.sum()), "the number of faults")
    longer = Longer(lengths.detectors(length), lengths.num_inputs(length), rounds)
    if pairing:
        return longer.in_two_passes(problem, pairing, with_whole=to_sample)
    if problem.is_linked:
        return longer.with_links(problem, template, with_whole=to_sample)
    return Lengthened(longer.problem(problem, template), longer.template(template))


class Longer(NamedTuple):
    """An experiment of another length, which may as well be shorter."""

    table: Indices
    num_inputs: int
    rounds: int | None = None
    """Of measurement."""

    def problem(self, short: Problem, template: Template) -> Problem:
        return self._named(self._graph(short, template)[0], short)

    def with_links(self, short: Problem, template: Template, *, with_whole: bool) -> Lengthened:
        pieces = self.problem(pieces_of(short).problem, template)
        order = observed_first(pieces.effects, self.num_inputs)
        longer = self.template(template)
        longer.variables[tuple(longer.cells[order].T)] = np.arange(len(order))
        longer = replace(longer, cells=longer.cells[order])
        split = Split(pieces.effects[order], canonical((0, len(order))), self.num_inputs)
        if not with_whole:
            own = split.graph(pieces.priors[order, 0], informers=False)
            return Lengthened(self._named(own, short), longer)

        in_rounds = template.of_whole_faults(short)
        whole, sources = self._graph(short.whole, in_rounds)
        # A copy of a fault has the same pieces, just as many rounds later.
        moves = first_rounds(whole, self.table) - in_rounds.cells[sources, 0]
        faults, own_pieces = split_of(short).members[sources].nonzero()
        rounds, patterns = template.cells[own_pieces].T
        copies = longer.variables[rounds + moves[faults], patterns]
        members = from_entries(faults, copies, 1, (len(sources), len(order)))
        return Lengthened(
            linked(self._named(whole, short), split._replace(members=members)), longer
        )

    def in_two_passes(self, short: Problem, pairing: Pairing, *, with_whole: bool) -> Lengthened:
        first, second = (
            self._replace(table=self.table[:, checks]).template(own)
            for own, checks in (
                (pairing.first, pairing.first_checks),
                (pairing.second, pairing.second_checks),
            )
        )
        own = self._replace(table=second.detectors).problem(short, pairing.second)
        if with_whole:
            whole = self.problem(short.whole, pairing.of_whole_faults(short))
            other = np.sort(first.detectors[first.detectors != ABSENT])
            own = replace(own, correlation=Correlation(whole, other))
        longer = replace(pairing, layout=self.template(pairing.layout), first=first, second=second)
        return Lengthened(own, second, longer)

    def template(self, short: Template) -> Template:
        """Its variables are numbered round by round, as those of `problem` are."""
        like = likes(short.num_rounds, len(self.table), short.num_rounds - CLOSING_ROUNDS)
        kinds = np.array(short.kinds)[like]
        faults = ~np.isnan(short.priors)[kinds]
        return replace(
            short,
            kinds=kinds.tolist(),
            detectors=np.where(short.detectors[like] == ABSENT, ABSENT, self.table),
            variables=np.where(faults, faults.cumsum().reshape(faults.shape) - 1, ABSENT),
            cells=np.argwhere(faults),
            num_inputs=self.num_inputs,
        )

    def _graph(self, short: Problem, template: Template) -> tuple[FaultGraph, Indices]:
        """With the variable of `short` that each of its own copies."""
        priors = template.priors[template.kinds]
        present = ~np.isnan(priors) & (template.variables != ABSENT)
        own, cut = template.variables[present], template.num_rounds - CLOSING_ROUNDS
        parts = short.checks[:, own], short.observables[:, own], priors[present], short.inputs
        graph = FaultGraph(*parts, short.num_inputs)
        graph, sources = stretched(graph, template.detectors, self.table, self.num_inputs, cut)
        return graph, own[sources]

    def _named(self, graph: FaultGraph, short: Problem) -> Problem:
        return problem_of_graph(graph, name=short.name, rounds=self.rounds)
