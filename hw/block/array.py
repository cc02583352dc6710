"""The Tanner graph in hardware: an element for each variable and each check, and their wires."""

from amaranth import Cat, Module, Signal, Value
from amaranth.lib import data

from ewabp.golden.problems.graph import Graph, X
from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.hw.datapath.logic import drive
from ewabp.hw.elements.check import CheckKind
from ewabp.hw.elements.library import Library, Outputs
from ewabp.hw.elements.messages import Replies
from ewabp.hw.elements.variable import VariableKind


def place_array(
    m: Module,
    library: Library,
    graph: Graph,
    spec: IntegerSpec,
    *,
    pipeline: int,
    syndrome: Value,
    control: Outputs,
    priors: data.View | None,
) -> list[Value]:
    """Returns each variable's `flips`.

    control: the controller's outputs.
    priors: by variable, the fields of `Design.priors_beat`, if they are loaded at run time.
    """
    fmt, replies = spec.format, Replies.of(graph, spec.format)
    levels, level_rows = _levels(m, spec, control)
    members = [graph.edges_of_check(check) for check in range(len(graph.inputs))]
    checks = {
        check: CheckKind(fmt, len(edges), pipeline, replies)
        for check, edges in enumerate(members)
        if edges
    }
    to_variable: dict[int, Value | data.View] = {}
    for check, check_kind in checks.items():
        outputs = library.outputs(check_kind, f"check_{check}")
        to_variable.update(zip(members[check], outputs.to_variable, strict=True))

    to_check: list[data.View] = []
    flips = []
    for variable, slots in enumerate(graph.slots):
        degrees = tuple(len(graph.slot_edges(variable, slot)) for slot in range(slots))
        factors = tuple(int(factor) for factor in spec.factors[level_rows, variable])
        fixed = spec.slot_priors(variable) if priors is None else None
        paulis = [X] if slots == 1 else graph.slot_pauli[variable].tolist()
        edges = range(len(to_check), len(to_check) + sum(degrees))
        outputs = library.place(
            m,
            VariableKind(fmt, degrees, fixed, factors, replies),
            f"variable_{variable}",
            commit=control.commit,
            clear=control.clear,
            decide=control.decide,
            begin_shot=control.idle,
            level=levels[variable],
            priors=Cat() if priors is None else Cat(prior_of(priors[variable], p) for p in paulis),
            to_variable=Cat(to_variable[edge] for edge in edges),
        )
        to_check.extend(outputs.to_check)
        flips.append(outputs.flips)

    for check, check_kind in checks.items():
        library.place(
            m,
            check_kind,
            f"check_{check}",
            commit=control.commit,
            clear=control.clear,
            syndrome=syndrome[int(graph.inputs[check])],
            to_check=Cat(to_check[edge] for edge in members[check]),
        )
    return flips


def prior_of(beat: data.View, pauli: int) -> Value:
    """One variable's loaded prior of X, Y or Z."""
    return beat["xyz"[pauli - X]]


def _levels(m: Module, spec: IntegerSpec, control: Outputs) -> tuple[list[Value], list[int]]:
    """Each variable's `level` port, and the row of factors for each value that it takes."""
    legs, variables = spec.legs, len(spec.priors)
    if legs.count == 1:
        return [Cat()] * variables, [0]
    if not legs.ring:
        level = control.leg[: (legs.count - 1).bit_length()]
        return [level] * variables, list(range(legs.count))

    # The ring turns one place a leg, which takes flip-flops and no logic.
    width = max(legs.ring).bit_length()
    later = Signal(name="past_first_leg", reset_less=True)
    drive(m, later, 1, enable=control.next_leg, clear=control.idle)
    ring = [Signal(width, name=f"ring_{i}", reset_less=True) for i in range(len(legs.ring))]
    for cell, following, start in zip(ring, ring[1:] + ring[:1], legs.ring, strict=True):
        if width:
            drive(m, cell, following, enable=control.next_leg, clear=control.idle, to=start)
    rows = [min(1 + choice, legs.num_levels - 1) for choice in range(1 << width)]
    return [Cat(ring[v % len(ring)], later) for v in range(variables)], [0] * len(rows) + rows
