"""The Tanner graph in hardware: an element for each variable and each check, and their wires."""

from typing import Any

from amaranth import Cat, Module, Shape, Signal

from ewabp.golden.problems.graph import Graph
from ewabp.golden.spec.integer_spec import IntegerSpec
from ewabp.hw.datapath.logic import drive
from ewabp.hw.elements.check import CheckKind
from ewabp.hw.elements.library import Library
from ewabp.hw.elements.messages import Replies
from ewabp.hw.elements.variable import VariableKind


def place_array(
    m: Module,
    library: Library,
    graph: Graph,
    spec: IntegerSpec,
    *,
    pipeline: int,
    syndrome: Any,
    control: dict[str, Any],
    priors: list[list[Any]] | None,
) -> list[Any]:
    """Returns each variable's `flips`. `priors` has run-time priors of X, Y and Z by variable."""
    fmt, bits = spec.format, spec.format.bits
    members = [graph.edges_of_check(check) for check in range(len(graph.inputs))]
    replies = Replies.of(graph, fmt)
    reply_bits = Shape.cast(replies.shape(fmt)).width
    levels, level_rows = _levels(m, spec, control)
    pulses = {name: control[name] for name in ("commit", "clear", "decide")}

    to_check: list[Any] = []
    to_variable: list[Any] = [None] * len(graph.edge_slot)
    checks = []
    for check, edges in enumerate(members):
        if edges:
            check_kind = CheckKind(fmt, len(edges), pipeline, replies)
            outputs = library.outputs(check_kind, f"check_{check}")
            checks.append((check, check_kind, outputs))
            for place, edge in enumerate(edges):
                to_variable[edge] = outputs["to_variable"].word_select(place, reply_bits)

    flips = []
    for variable, slots in enumerate(graph.slots):
        degrees = tuple(len(graph.slot_edges(variable, slot)) for slot in range(slots))
        factors = tuple(int(factor) for factor in spec.factors[level_rows, variable])
        fixed = None if priors else spec.slot_priors(variable)
        kind = VariableKind(fmt, degrees, fixed, factors, replies)
        name = f"variable_{variable}"
        outputs = library.outputs(kind, name)
        paulis = [1] if slots == 1 else graph.slot_pauli[variable]
        library.place(
            m,
            kind,
            name,
            **pulses,
            **outputs,
            begin_shot=control["idle"],
            level=levels[variable],
            priors=priors and Cat(priors[variable][pauli - 1] for pauli in paulis),
            to_variable=Cat(to_variable[len(to_check) : len(to_check) + sum(degrees)]),
        )
        to_check += [outputs["to_check"].word_select(place, bits) for place in range(sum(degrees))]
        flips.append(outputs["flips"])

    for check, check_kind, outputs in checks:
        library.place(
            m,
            check_kind,
            f"check_{check}",
            **pulses,
            **outputs,
            syndrome=syndrome[int(graph.inputs[check])],
            to_check=Cat(to_check[edge] for edge in members[check]),
        )
    return flips


def _levels(m: Module, spec: IntegerSpec, control: dict[str, Any]) -> tuple[list[Any], list[int]]:
    """Each variable's `level` port, and the row of factors for each value that it takes."""
    legs, variables = spec.legs, len(spec.priors)
    if legs.count == 1:
        return [None] * variables, [0]
    if not legs.ring:
        level = control["leg"][: (legs.count - 1).bit_length()]
        return [level] * variables, list(range(legs.count))

    # The ring turns one place a leg, which takes flip-flops and no logic.
    width = max(legs.ring).bit_length()
    later = Signal(name="past_first_leg", reset_less=True)
    drive(m, later, 1, enable=control["next_leg"], clear=control["idle"])
    ring = [Signal(width, name=f"ring_{i}", reset_less=True) for i in range(len(legs.ring))]
    for cell, following, start in zip(ring, ring[1:] + ring[:1], legs.ring, strict=True):
        if width:
            drive(m, cell, following, enable=control["next_leg"], clear=control["idle"], to=start)
    rows = [min(1 + choice, legs.num_levels - 1) for choice in range(1 << width)]
    return [Cat(ring[v % len(ring)], later) for v in range(variables)], [0] * len(rows) + rows
