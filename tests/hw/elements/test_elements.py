"""Single elements on every input at small widths, as the Verilog that is emitted."""

import itertools
import shutil
import subprocess

import numpy as np
import pytest
from amaranth import Module, signed
from amaranth.lib import wiring
from amaranth.sim import Simulator

from ewabp.golden.spec import arithmetic
from ewabp.golden.spec.integer_spec import Format, correction_table
from ewabp.golden.spec.rules import Rule
from ewabp.hw.datapath import logic, tables
from ewabp.hw.datapath.logic import Number
from ewabp.hw.datapath.multiplier import scale
from ewabp.hw.elements.check import CheckKind
from ewabp.hw.elements.messages import Replies
from ewabp.hw.elements.ports import flat_ports, verilog_ports
from ewabp.hw.elements.variable import VariableKind
from ewabp.hw.output import verilog


def format_of(bits, step, check_rule="tanh", gamma=None, extra=1):
    table, shift = correction_table(step, 16)
    return Format(
        bits=bits,
        accumulator_bits=bits + extra,
        alpha_bits=4,
        check_rule=check_rule,
        table=table,
        table_shift=shift,
        rule=Rule.EWA if gamma is None else Rule.MOMENTUM,
        gamma=gamma or 0,
    )


def codes(bits):
    return range(-(1 << bits - 1), 1 << bits - 1)


def pack(values, bits):
    return sum((value & (1 << bits) - 1) << bits * place for place, value in enumerate(values))


def to_check(messages, bits):
    return pack([arithmetic.magnitude(m) | (m < 0) << bits - 1 for m in messages], bits)


@pytest.fixture
def simulate(tmp_path):
    """Runs a component's Verilog on Icarus: a clock edge for each row of inputs.

    Returns the outputs after each edge.
    """
    if not shutil.which("iverilog"):
        pytest.skip("Icarus Verilog is not installed")

    def run(component, rows, outputs):
        ports = verilog_ports(flat_ports(component))
        widths = {port.name: len(port.value) for port in ports}
        inputs = [port.name for port in ports if port.flow == wiring.In]
        words = [
            "".join(f"{row.get(n, 0) & (1 << widths[n]) - 1:0{widths[n]}b}" for n in inputs)
            for row in rows
        ]
        nets = (f"{'reg' if n in inputs else 'wire'} [{widths[n] - 1}:0] {n};" for n in widths)
        bench = f"""
            module bench; reg clk = 0; integer i;
            reg [{len(words[0]) - 1}:0] rows [0:{len(words) - 1}];
            {"".join(nets)}
            element dut(.clk(clk), .rst(1'b0), {", ".join(f".{n}({n})" for n in widths)});
            initial begin
                $readmemb("rows.txt", rows);
                for (i = 0; i < {len(words)}; i = i + 1) begin
                    {{{", ".join(inputs)}}} = rows[i]; #1 clk = 1; #1 clk = 0;
                    $display("{" %0d" * len(outputs)}", {", ".join(outputs)});
                end
            end endmodule"""
        (tmp_path / "rows.txt").write_text("\n".join(words))
        (tmp_path / "all.v").write_text(verilog.modules_text({"element": component}) + bench)
        subprocess.run(["iverilog", "-o", "sim", "all.v"], cwd=tmp_path, check=True)
        printed = subprocess.check_output(["vvp", "-n", "sim"], cwd=tmp_path, text=True)
        return [tuple(map(int, line.split())) for line in printed.splitlines()]

    return run


@pytest.mark.parametrize(
    ("rule", "bits", "step", "weight"),
    [
        ("tanh", 3, 0.5, 4),
        ("tanh", 3, 0.2, 3),
        ("tanh", 6, 0.5, 2),
        ("tanh", 4, 0.25, 3),
        ("tanh", 3, 1, 1),
        ("min-sum", 3, 1, 4),
        ("min-sum", 4, 1, 3),
        ("min-sum", 3, 1, 5),
    ],
)
def test_a_check_on_every_input(simulate, rule, bits, step, weight):
    fmt = format_of(bits, step, rule)
    cases = [(sum(ms) // 3 % 2, ms) for ms in itertools.product(codes(bits), repeat=weight)]
    cases += [(1 - fired, ms) for fired, ms in cases] if weight < 5 else []
    rows = [{"syndrome": fired, "to_check": to_check(ms, bits)} for fired, ms in cases]
    element = CheckKind(fmt, weight, 0, Replies.DIRECT).element()
    expected = [(pack(arithmetic.check_messages(fmt, *case), bits),) for case in cases]
    assert simulate(element, rows, ["to_variable"]) == expected


def variable_rows(kind, sequences):
    """Clear, then for each iteration the replies in the cycles in which checks would give them."""
    bits, rows = kind.fmt.bits, []
    for sequence in sequences:
        rows.append({"clear": 1})
        held = 0
        for replies in sequence:
            packed = pack(replies, bits)
            direct = kind.replies is Replies.DIRECT
            rows.append({"commit": 1, "to_variable": packed if direct else held})
            rows.append({"decide": 1, "to_variable": 0 if direct else packed})
            held = packed
    return rows


def variable_outputs(kind, sequence):
    fmt, factor, slots = kind.fmt, kind.factors[0], range(len(kind.degrees))
    sums, memory = [0 for _ in slots], [0 for _ in slots]
    for replies in sequence:
        remaining = iter(replies)
        by_slot = [list(itertools.islice(remaining, degree)) for degree in kind.degrees]
        for s in slots:
            if fmt.rule is Rule.EWA:
                prior = arithmetic.ewa_prior(fmt, sums[s], factor)
                sums[s] = arithmetic.ewa_update(fmt, prior, by_slot[s])
            else:
                state = sums[s], memory[s], factor, by_slot[s]
                sums[s], memory[s] = arithmetic.momentum_update(fmt, *state)
        beliefs = arithmetic.beliefs(fmt, kind.priors, sums)
        sent = [arithmetic.variable_message(fmt, beliefs[s], m) for s in slots for m in by_slot[s]]
        first, second = arithmetic.hard_decision(fmt, kind.priors, sums)
        flips = pack([first] if len(sums) == 1 else [first, second, first != second], 1)
        yield to_check(sent, fmt.bits), flips


@pytest.mark.parametrize(
    ("degrees", "priors", "factor", "gamma", "replies"),
    [
        ((2,), (3,), 6, None, Replies.DIRECT),
        ((2,), (-7,), -3, None, Replies.HELD),
        ((1, 1), (2, 3, 4), 13, None, Replies.HELD),
        ((2, 0), (7, 7, -1), 20, None, Replies.DIRECT),
        ((1, 1), (3, 3, 3), 11, 4, Replies.DIRECT),
        ((1, 1, 1), (2, 3, 2), 16, None, Replies.HELD),
    ],
)
def test_a_variable_on_every_pair_of_iterations(simulate, degrees, priors, factor, gamma, replies):
    kind = VariableKind(format_of(3, 0.5, gamma=gamma), degrees, priors, (factor,), replies)
    inputs = list(itertools.product(codes(3), repeat=sum(degrees)))
    # The second is repeated, to drive the accumulators to their limits.
    seconds = inputs if len(inputs) <= 64 else inputs[::73]
    sequences = [(first, second, second) for first in inputs for second in seconds]
    seen = simulate(kind.element(), variable_rows(kind, sequences), ["to_check", "flips"])
    decided = [outputs for index, outputs in enumerate(seen) if index % 7 in (2, 4, 6)]
    assert decided == [out for sequence in sequences for out in variable_outputs(kind, sequence)]


class Operation(wiring.Component):
    def __init__(self, build, **shapes):
        self.build = build
        inputs = {name: wiring.In(shape) for name, shape in shapes.items()}
        super().__init__({**inputs, "result": wiring.Out(signed(20))})

    def elaborate(self, platform):
        m = Module()
        m.d.comb += self.result.eq(self.build(m, Number.of(self.a), Number.of(self.b)))
        return m


FINE = format_of(6, 0.05)
OPERATIONS = {
    "saturating add": (
        lambda m, a, b: logic.saturate(m, logic.add(m, a, b), 6).value,
        lambda a, b: arithmetic.saturate(a + b, 6),
    ),
    "magnitude of a difference": (
        lambda m, a, b: logic.magnitude(m, logic.subtract(m, a, b, borrow=1), 5),
        lambda a, b: arithmetic.magnitude(arithmetic.saturate(a + ~b, 5)),
    ),
    "negation": (lambda m, a, b: logic.invert(m, a).value, lambda a, b: ~a),
    "soft minimum": (
        lambda m, a, b: tables.soft_min(m, FINE, a.shifted(3), b).value,
        lambda a, b: arithmetic.soft_min(FINE, 8 * a, b),
    ),
}


@pytest.mark.parametrize("name", OPERATIONS)
def test_arithmetic_on_every_operand_pair(simulate, name):
    build, model = OPERATIONS[name]
    pairs = list(itertools.product(codes(6), repeat=2))
    rows = [{"a": a, "b": b} for a, b in pairs]
    seen = simulate(Operation(build, a=signed(6), b=signed(6)), rows, ["$signed(result)"])
    assert seen == [(model(a, b),) for a, b in pairs]


def test_multiplying_by_any_few_constants():
    random = np.random.default_rng(0)
    sets = [[factor] for factor in range(-33, 49)]
    sets += [random.integers(-20, 40, count).tolist() for count in (2, 2, 3, 3, 4, 4, 5, 11)]
    for factors in sets:
        operation = Operation(
            lambda m, a, b, f=factors: scale(m, a, f, b.value).value, a=signed(4), b=4
        )

        async def bench(context, operation=operation, factors=factors):
            for (level, factor), value in itertools.product(enumerate(factors), codes(4)):
                context.set(operation.a, value)
                context.set(operation.b, level)
                assert context.get(operation.result) == factor * value

        simulator = Simulator(operation)
        simulator.add_testbench(bench)
        simulator.run()
