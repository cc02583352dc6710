"""Memories of the honeycomb code, whose detectors are not of two bases."""

from itertools import product

import stim


def honeycomb_memory(size: int = 6, rounds: int = 6, p: float = 0.002) -> stim.Circuit:
    """On a torus of `size` by `size` hexagons, a multiple of 3. `rounds` is even.

    A round measures the pairs of qubits on the Y edges, the Z edges and the X edges. A result flips
    with `p`, and each pair depolarizes with `p`. Qubits start and end in the X basis.
    """
    hexagons = list(product(range(size), repeat=2))

    def qubit(i: int, j: int, upper: int) -> int:
        return 2 * (i % size * size + j % size) + upper

    edges = {}  # By the two hexagons that an edge lies between: its colour and its qubits.
    for i, j in hexagons:
        right, up = ((i + 1) % size, j), (i, (j + 1) % size)
        edges[(i, j), right] = (i - j + 2) % 3, qubit(i, j, 0), qubit(i, j - 1, 1)
        edges[(i, j), up] = (i - j + 1) % 3, qubit(i, j, 0), qubit(i - 1, j, 1)
        edges[right, up] = (i - j) % 3, qubit(i, j, 0), qubit(i, j, 1)
    around = {each: [edge for sides, edge in edges.items() if each in sides] for each in hexagons}
    path = [edge for (one, other), edge in edges.items() if (one[1], other[1]) == (0, 1)]
    qubits = " ".join(map(str, range(2 * size**2)))
    lines, results, count = [f"RX {qubits}", f"Z_ERROR({p}) {qubits}"], {}, 0

    def records(layer: int, among: list) -> str:
        """Layer 0 is the reset, after which the X edges are known."""
        found = (record for edge in among for record in results.get((layer, edge), ()))
        return " ".join(f"rec[{record - count}]" for record in found)

    last = 3 * rounds
    for layer in range(1, last + 1):
        measured = [edge for edge in edges.values() if edge[0] == layer % 3]
        if layer == last:
            lines.append(f"MX({p}) {qubits}")
            results |= {(layer, edge): [count + q for q in edge[1:]] for edge in measured}
            count += 2 * size**2
        else:
            pairs = " ".join(f"{one} {other}" for _, one, other in measured)
            lines += [f"DEPOLARIZE2({p}) {pairs}", f"M{'XYZ'[layer % 3] * 2}({p}) {pairs}"]
            results |= {(layer, edge): [count + k] for k, edge in enumerate(measured)}
            count += len(measured)
        for (i, j), sides in around.items():
            if (i - j) % 3 == (layer + 1) % 3 and layer not in (1, 3):
                compared = (records(layer - back, sides) for back in (0, 1, 3, 4))
                lines.append(f"DETECTOR({i}, {j}, {layer}) {' '.join(compared)}")
            elif (i - j) % 3 == 0 and layer == last:
                ends = {q for edge in sides for q in edge[1:]}
                final = " ".join(f"rec[{q - 2 * size**2}]" for q in sorted(ends))
                before = f"{records(layer - 1, sides)} {records(layer - 2, sides)}"
                lines.append(f"DETECTOR({i}, {j}, {layer + 2}) {final} {before}")
        if layer < last:
            lines.append(f"OBSERVABLE_INCLUDE(0) {records(layer, path)}")
    ends = (q for colour, *pair in path if colour == 2 for q in pair)
    lines.append(f"OBSERVABLE_INCLUDE(0) {' '.join(f'rec[{q - 2 * size**2}]' for q in ends)}")
    return stim.Circuit("\n".join(lines))
