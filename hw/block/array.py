"""The Tanner graph in hardware: an element for each variable and each check, and their wires."""

from typing import NamedTuple

from amaranth import Cat, Module, Value
from amaranth.lib import data

from ewabp.golden.problems.graph import Graph, X
from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.hw.block.finisher import Clusters
from ewabp.hw.block.levels import place_levels
from ewabp.hw.block.links import LinkWires
from ewabp.hw.datapath.guess import guessed_flags
from ewabp.hw.elements.check import CheckElement
from ewabp.hw.elements.library import Library, Outputs
from ewabp.hw.elements.messages import Replies
from ewabp.hw.elements.variable import VariableElement, VariableKind


class Decision(NamedTuple):
    """By variable."""

    flips: list[Value]
    weights: list[Value]
    """They are there only with links, which make them vary."""


def place_array(
    m: Module,
    library: Library,
    spec: IntegerSpec,
    *,
    observed: Graph,
    pipeline: int,
    syndrome: Value,
    control: Outputs,
    priors: data.View | None,
    missed: Value,
    clusters: Clusters | None,
) -> Decision:
    """Places all variables and checks.

    observed: the graph without its informers, which come last and need no guess and no finisher.
    control: the controller's outputs.
    priors: by variable, the fields of `Design.priors_beat`, if they are loaded at run time.
    missed: by check, whether the decision under test leaves it unsatisfied.
    """
    graph, fmt, replies = spec.graph, spec.format, Replies.of(spec.graph, spec.format)
    levels, level_rows = place_levels(m, library, spec, control, missed)
    fired = [syndrome[bit] for bit in graph.inputs.tolist()]
    guesses = guessed_flags(m, observed, fired) if spec.legs.guess else []
    links = LinkWires(m, spec, priors is not None) if spec.wiring else None
    members = [graph.edges_of_check(check) for check in range(len(graph.inputs))]
    checks: dict[int, Outputs] = {}
    to_variable: dict[int, Value | data.View] = {}
    for check, own in enumerate(members):
        if own:
            check_kind = CheckElement.of(fmt, len(own), pipeline, replies)
            checks[check] = library.declare(m, check_kind, f"check_{check}")
            to_variable.update(zip(own, checks[check].to_variable, strict=True))

    to_check: list[data.View] = []
    decision = Decision([], [])
    grown: list[Value] = []
    steps = {"restart": control.idle, "average": control.average, "grow": control.grow}
    for variable, slots in enumerate(graph.slots):
        degrees = tuple(len(graph.slot_edges(variable, slot)) for slot in range(slots))
        factors = tuple(int(factor) for factor in spec.factors[level_rows, variable])
        fixed = spec.slot_priors(variable) if priors is None else None
        paulis = [X] if slots == 1 else graph.slot_pauli[variable].tolist()
        edges = range(len(to_check), len(to_check) + sum(degrees))
        is_observed, guessing = variable < len(observed.slots), variable < len(guesses)
        finisher, linked, more = spec.finisher if is_observed else None, None, dict[str, Value]()
        if clusters and finisher:
            more |= steps | clusters.ends_of(variable)
        if links:
            linked = links.kind(variable, is_weighed=is_observed and spec.legs.solutions > 1)
            more |= {"iterated": control.verdict, "active": links.active(variable)}
        kind = VariableKind(fmt, degrees, fixed, factors, replies, guessing, finisher, linked)
        outputs = library.place(
            m,
            VariableElement.of(kind),
            f"variable_{variable}",
            commit=control.commit,
            clear=control.clear,
            decide=control.decide,
            begin_shot=control.opening if guessing else control.idle,
            guess=guesses[variable] if guessing else Cat(),
            level=levels[variable],
            priors=Cat() if priors is None else Cat(prior_of(priors[variable], p) for p in paulis),
            to_variable=Cat(to_variable[edge] for edge in edges),
            **more,
        )
        grown += [outputs.grown] if finisher else []
        to_check.extend(outputs.to_check)
        decision.flips.append(outputs.flips)
        if links:
            links.take_flags(variable, outputs)
            decision.weights.append(outputs.weight)

    for check, element in checks.items():
        element.connect(
            commit=control.commit,
            clear=control.clear,
            syndrome=fired[check],
            to_check=Cat(to_check[edge] for edge in members[check]),
        )
    if clusters:
        clusters.place(control, grown, missed)
    return decision


def prior_of(beat: data.View, pauli: int) -> Value:
    """One variable's loaded prior of X, Y or Z."""
    return beat["xyz"[pauli - X]]
