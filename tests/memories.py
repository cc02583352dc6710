"""Memory experiments whose rounds are not those of Stim's own circuits."""

from itertools import product

import stim


class _Builder:
    """Collects a circuit, and names its measurements."""

    def __init__(self):
        self.lines, self._count = [], 0

    def add(self, gate, targets):
        self.lines.append(f"{gate} {' '.join(map(str, targets))}")

    def measure(self, gate, targets):
        self.add(gate, targets)
        self._count += len(targets)
        return {target: self._count - len(targets) + i for i, target in enumerate(targets)}

    def compare(self, instruction, results):
        self.add(instruction, [f"rec[{result - self._count}]" for result in results])

    def circuit(self):
        return stim.Circuit("\n".join(self.lines))


def hex_grid_memory(rounds, distance=3, p=0.003):
    """A surface code with three couplers per qubit, after McEwen, Bacon and Gidney (2023).

    Between rounds, all qubits hold an unrotated surface code. A round folds the plaquettes of every
    other row onto single qubits, measures and resets those, and unfolds. So the period is two.
    """
    size = 2 * distance - 1
    qubits = {
        ((u + v) // 2, (u - v) // 2) for u, v in product(range(size), repeat=2) if (u + v) % 2 == 0
    }
    squares = {}
    for x, y in product(range(-size, size), repeat=2):
        corners = {(x, y), (x + 1, y), (x, y + 1), (x + 1, y + 1)}
        if len(corners & qubits) >= 3:
            squares[x, y] = corners & qubits

    def basis(square):
        return "XZ"[sum(square) % 2]

    # X folds onto the row y and Z onto y + 1. A missing corner there gets a qubit of its own.
    for (x, y), corners in list(squares.items()):
        row = y + (basis((x, y)) == "Z")
        for column in (x, x + 1):
            if (column, row) not in corners:
                corners.add((column, row))
                squares[2 * column - x - 1, 2 * row - y - 1] = {(column, row)}
    number = {q: i for i, q in enumerate(sorted(set().union(*squares.values())))}
    lone_x = {q for s, qs in squares.items() if len(qs) == 1 and basis(s) == "X" for q in qs}
    in_basis = {"X": [number[q] for q in lone_x], "Z": [number[q] for q in number.keys() - lone_x]}

    out, latest = (
        _Builder(),
        {s: [] for s, qs in squares.items() if basis(s) == "Z" or qs <= lone_x},
    )

    def flips(pauli, targets):
        out.add(f"{'Z' if pauli == 'X' else 'X'}_ERROR({p})", targets)

    def gates(pairs):
        targets = [number[q] for pair in sorted(pairs) for q in pair]
        out.add("CX", targets)
        out.add(f"DEPOLARIZE2({p})", targets)

    def detect(square, time, results):
        if square in latest:
            out.compare(f"DETECTOR({square[0]}, {square[1]}, {time})", latest[square] + results)
        latest[square] = results

    for pauli, targets in in_basis.items():
        out.add(f"R{pauli}", sorted(targets))
        flips(pauli, sorted(targets))
    for time in range(rounds):
        rungs, bars, roots = set(), set(), {}
        for (x, y), corners in sorted(squares.items()):
            if y % 2 == time % 2:
                rungs |= {
                    ((c, y), (c, y + 1)) for c in (x, x + 1) if {(c, y), (c, y + 1)} <= corners
                }
                is_z = basis((x, y)) == "Z"
                ends = sorted(q for q in corners if q[1] == y + is_z) or sorted(corners)
                bars |= {tuple(ends)} if len(ends) == 2 else set()
                roots[x, y] = number[ends[-is_z]]
        gates(rungs)
        gates(bars)
        results = {}
        for pauli, fix in (("X", "CZ"), ("Z", "CX")):
            targets = [root for square, root in roots.items() if basis(square) == pauli]
            flips(pauli, targets)
            results |= out.measure(f"MR{pauli}", targets)
            # Stim takes this feedback out again, and puts its effect into the detectors.
            out.add(fix, [f"rec[{i - len(targets)}] {root}" for i, root in enumerate(targets)])
            flips(pauli, targets)
        for square, root in roots.items():
            detect(square, time, [results[root]])
        gates(bars)
        gates(rungs)
    results = {}
    for pauli, targets in in_basis.items():
        flips(pauli, sorted(targets))
        results |= out.measure(f"M{pauli}", sorted(targets))
    for square, corners in sorted(squares.items()):
        if basis(square) == "Z" or corners <= lone_x:
            detect(square, rounds, [results[number[q]] for q in corners])
    out.compare("OBSERVABLE_INCLUDE(0)", [results[number[i, i]] for i in range(distance)])
    return out.circuit().with_inlined_feedback()


def honeycomb_memory(rounds, width=6, height=4, p=0.003):
    """Hastings and Haah's code on a brick wall that closes into a torus.

    A round is three steps, each of which measures the edges of one colour. `rounds` is even, since
    the observable comes back to itself after six steps.
    """

    def qubit(x, y):
        return x % width * height + y % height

    def across(x, y):
        return (qubit(x, y), qubit(x + 1, y))

    def upward(x, y):
        return (qubit(x, y), qubit(x, y + 1))

    sites = list(product(range(width), range(height)))
    bricks = [(x, y) for x, y in sites if (x + y) % 2 == 0]
    colours = {across(x, y): x % 3 for x, y in sites}
    colours |= {upward(x, y): (x + 1) % 3 for x, y in bricks}
    out, everyone, steps = _Builder(), list(range(width * height)), 3 * rounds

    def detect(x, y, time, results):
        if (x, y) in latest:
            out.compare(f"DETECTOR({x}, {y}, {time})", latest[x, y] + results)
        latest[x, y] = results

    # Preparing and measuring every qubit in X stands for a step of the first colour.
    out.add("RX", everyone)
    results = {edge: [] for edge in colours}
    latest = {(x, y): [] for x, y in bricks if (x + 2) % 3 == 0}
    for time in range(1, steps + 1):
        colour, pauli = time % 3, "XYZ"[time % 3]
        edges = [edge for edge in colours if colours[edge] == colour]
        out.add(f"DEPOLARIZE1({p})", everyone)
        if time < steps:
            found = out.measure(f"MPP({p})", [f"{pauli}{a}*{pauli}{b}" for a, b in edges])
            results |= {edge: [result] for edge, result in zip(edges, found.values(), strict=True)}
            on_path = [across(x, 0) for x in range(colour, width, 3)]
            out.compare("OBSERVABLE_INCLUDE(0)", [results[edge][0] for edge in on_path])
        else:
            data = out.measure(f"MX({p})", everyone)
            results |= {(a, b): [data[a], data[b]] for a, b in edges}
        for x, y in bricks:
            sides = [across(x + i, y + j) for i, j in product((0, 1), repeat=2)]
            if (x + 1) % 3 == colour:
                border = [*sides, upward(x, y), upward(x + 2, y)]
                detect(x, y, time, [result for edge in border for result in results[edge]])
            elif (x + 2) % 3 == colour and time == steps:
                detect(x, y, time, [data[q] for q in sorted({q for edge in sides for q in edge})])
    out.compare("OBSERVABLE_INCLUDE(0)", [data[qubit(x, 0)] for x in range(width) if x % 3 != 1])
    return out.circuit()


_CHECKS = (
    *("Z0*Z1", "X0*X1*X3*X4", "Z1*Z2*Z4*Z5", "X2*X5"),
    *("X3*X6", "Z3*Z4*Z6*Z7", "X4*X5*X7*X8", "Z7*Z8"),
)
COORDINATES = {
    "usual": lambda check, time: (check % 3, check // 3, time),
    "none": lambda check, time: (),
    "time first": lambda check, time: (time, check),
    "time alone": lambda check, time: (time,),
    "no time": lambda check, time: (check % 3, check // 3),
    "moving": lambda check, time: (check % 3 + time, check // 3, time),
    "counting down": lambda check, time: (check % 3, check // 3, 100 - time),
    "halves": lambda check, time: (check % 3, check // 3, time / 2),
    "staggered": lambda check, time: (check % 3, check // 3, 3 * time + check % 3),
    "labelled": lambda check, time: (check, 0, time, _CHECKS[check][0] == "X"),
    "junk": lambda check, time: ((check * 7 + time * time) % 11, time * 5 % 7, (check + time) % 4),
}
DECLARATIONS = {
    "in order": lambda check, time: (time, check),
    "permuted": lambda check, time: (time, check * 3 % 8),
    "alternating": lambda check, time: (time, check * (-1) ** time),
    "by basis": lambda check, time: (_CHECKS[check][0] == "X", time, check),
    "by check": lambda check, time: (check, time),
    "shuffled": lambda check, time: (time, hash((check, time))),
    "scattered": lambda check, time: hash((check, time)),
}


def plain_memory(
    rounds, period=1, change="noise", coordinates="usual", declared="in order", p=0.01
):
    """A distance-3 surface code whose checks are measured directly.

    The last round of each period has more noise, or skips an X check, or skips a Z check.
    """
    out, detectors = _Builder(), {}
    latest = {check: [] for check in _CHECKS if check[0] == "Z"}
    out.add("R", range(9))
    for time in range(rounds):
        odd = change if period > 1 and time % period == period - 1 else None
        skipped = {"skip X": "X2*X5", "skip Z": "Z7*Z8"}.get(odd)
        out.add(f"DEPOLARIZE1({3 * p if odd == 'noise' else p})", range(9))
        for check, result in out.measure(f"MPP({p})", [c for c in _CHECKS if c != skipped]).items():
            if check in latest:
                detectors[_CHECKS.index(check), time] = [*latest[check], result]
            latest[check] = [result]
    data = out.measure(f"M({p})", range(9))
    for number, check in enumerate(_CHECKS):
        if check[0] == "Z":
            results = [data[int(factor[1:])] for factor in check.split("*")]
            detectors[number, rounds] = latest[check] + results
    for key in sorted(detectors, key=lambda key: DECLARATIONS[declared](*key)):
        point = ", ".join(str(float(x)) for x in COORDINATES[coordinates](*key))
        out.compare(f"DETECTOR({point})" if point else "DETECTOR", detectors[key])
    out.compare("OBSERVABLE_INCLUDE(0)", [data[0], data[3], data[6]])
    return out.circuit()


def no_reset_memory(rounds, p=0.02):
    """A repetition code whose ancillas are never reset, so a wrong result spans three rounds."""
    out, results = _Builder(), [{}, {}]
    ancillas, data = range(1, 9, 2), range(0, 9, 2)
    for time in range(rounds):
        out.add(f"X_ERROR({p})", range(9))
        out.add("CX", [q for side in (-1, 1) for a in ancillas for q in (a + side, a)])
        results.append(out.measure(f"M({p})", ancillas))
        for a in ancillas:
            compared = [each[a] for each in (results[-1], results[-3]) if each]
            out.compare(f"DETECTOR({a}, {time})", compared)
    final = out.measure(f"M({p})", data)
    for a in ancillas:
        compared = final[a - 1], final[a + 1], results[-1][a], results[-2][a]
        out.compare(f"DETECTOR({a}, {rounds})", compared)
    out.compare("OBSERVABLE_INCLUDE(0)", [final[0]])
    return out.circuit()


def with_idle_qubit(memory, p=0.0005):
    """Adds a qubit that gathers noise in the main loop, and that only the last detector sees."""
    before, _, after = str(memory).rpartition("}")
    ending = "M 100\nM(0.01) 101\nDETECTOR(20, 0, 1) rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
    return stim.Circuit(f"{before}X_ERROR({p}) 100\n}}{after}\n{ending}")


def side_by_side(*circuits):
    """One error model that lists the detectors of each circuit in turn."""
    lines, first = [], 0
    for number, circuit in enumerate(circuits):
        model = circuit.detector_error_model().flattened()
        lines += [
            f"shift_detectors({20 * bool(number)}) {first}",
            str(model).replace("L0", f"L{number}"),
        ]
        first = model.num_detectors
    return stim.DetectorErrorModel("\n".join(lines))


def swept_memory(rounds, p=0.02):
    """`no_reset_memory`, where sweep bits flip the data early and late, and an ancilla is 1."""
    start = "".join(f"CX sweep[{bit}] {2 * bit}\n" for bit in range(4))
    before, readout, after = str(no_reset_memory(rounds, p)).rpartition("\nM(")
    return stim.Circuit(f"{start}X 3\n{before}\nCX sweep[4] 8{readout}{after}")


def with_pauli_observable(rounds, also_measured=False):
    """A repetition code whose observable 0 is Z4 itself. Observable 1 may be its last result."""
    memory = stim.Circuit.generated(
        "repetition_code:memory", distance=3, rounds=rounds, after_clifford_depolarization=0.02
    )
    term = stim.Circuit("OBSERVABLE_INCLUDE(0) Z4")
    measured = stim.Circuit("OBSERVABLE_INCLUDE(1) rec[-1]" * also_measured)
    return memory[:1] + term + memory[1:-4] + term + memory[-4:-1] + measured


def both_observables(rounds, p):
    """A distance-3 surface code whose logical qubit is in a Bell pair with the perfect qubit 9."""
    checks = "X0*X1*X3*X4 X4*X5*X7*X8 X1*X2 X6*X7 Z1*Z2*Z4*Z5 Z3*Z4*Z6*Z7 Z0*Z3 Z5*Z8"
    pair = (
        "MPP X0*X3*X6*X9 Z0*Z1*Z2*Z9\nOBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]"
    )
    noise = "\n".join(f"DEPOLARIZE1({p * (1 + qubit / 20):.4g}) {qubit}" for qubit in range(9))
    compared = "\n".join(f"DETECTOR({i}, 0) rec[{i - 8}] rec[{i - 16}]" for i in range(8))
    noisy = [f"{noise}\nMPP({p}) {checks}\n{compared}\nSHIFT_COORDS(0, 1)"] * (rounds - 1)
    steps = [pair, f"MPP {checks}", *noisy, noise, f"MPP {checks}", compared, pair]
    return stim.Circuit("\nTICK\n".join(steps))
