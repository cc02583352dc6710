"""The paper's Monte Carlo experiments, each with the claims that rest on it.

A method that a crossing is claimed for gets a fine grid of p; the others get a part of it.
"""

from collections.abc import Sequence

from ewabp.sim.paper.claims import (
    Claim,
    alike_claim,
    better_claim,
    crossing_claim,
    gain_claim,
    shots_of,
    size_claim,
    verdict,
)
from ewabp.sim.paper.findings import ITERATIONS, MICROSECONDS, Findings, curve_figure
from ewabp.sim.paper.lab import Curve, Lab, Method, Setup

_BP, _MBP, _EWA = Method("bp"), Method("mbp"), Method("ewa")
_OSD = Method("bp-osd", "serial")
_SERIAL_BP, _SERIAL_MBP = Method("bp", "serial"), Method("mbp", "serial")
_SERIAL_EWA, _SERIAL_EWA_OTS = Method("ewa", "serial"), Method("ewa-ots", "serial")
_SERIAL_AMBP = Method("ambp", "serial")

_PLANAR_7 = Setup(("planar:7",), scan_p=0.06)
_XZZX_CODES = ("xzzx:5", "xzzx:7", "xzzx:9")


def rules(lab: Lab) -> Findings:
    rates = (0.01, 0.02, 0.04, 0.06, 0.1)
    both = ("parallel", "serial")
    methods = [
        _BP,
        _EWA,
        _OSD,
        *(Method(name, order) for name in ("momentum", "adagrad", "mbp", "ambp") for order in both),
    ]
    found = {method: lab.curves(_PLANAR_7, method, rates) for method in methods}
    # Three orders of magnitude cannot show in 10,000 shots, and these points are cheap.
    for method in (_BP, _EWA):
        (deep,) = lab.curves(_PLANAR_7, method, (0.005, 0.01, 0.02), depth=100)
        found[method][0].records.update(deep.records)
    ewa, bp = found[_EWA], found[_BP]
    smoothed = [found[method][0] for method in methods[3:7]]
    claims = [
        gain_claim("EWAInit gains 1 to 3 orders of magnitude over BP", ewa[0], bp[0], 10, 1000),
        better_claim("Momentum and AdaGrad beat BP up to p = 10%", smoothed, bp),
        better_claim("EWAInit beats serial MBP", ewa, found[_SERIAL_MBP]),
        better_claim("Serial AMBP beats EWAInit", found[_SERIAL_AMBP], ewa),
        alike_claim("EWAInit is almost identical to BP-OSD-0", ewa, found[_OSD]),
    ]
    panels = {
        f"planar:7, {order} rules": [
            found[method][0]
            for method in methods
            if method.schedule == order or method in methods[:3]
        ]
        for order in both
    }
    return Findings("All rules on planar:7", {"rules": curve_figure(panels)}, claims)


def toric(lab: Lab) -> Findings:
    setup = Setup(("toric:4", "toric:6", "toric:8"), scan_p=0.11)
    coarse = (0.05, 0.11, 0.15)
    fine = (*coarse, 0.08, 0.13, 0.17, 0.19)
    bp, mbp, serial_mbp, ots = (
        lab.curves(setup, method, coarse)
        for method in (_BP, _MBP, _SERIAL_MBP, Method("bp-ots", "serial"))
    )
    ewa, serial_ewa = (lab.curves(setup, method, fine) for method in (_EWA, _SERIAL_EWA))
    claims = [
        crossing_claim("Parallel EWAInit", 0.136, ewa),
        crossing_claim("Serial EWAInit", 0.15, serial_ewa),
        size_claim("Parallel EWAInit improves with size", ewa, 0.05, improves=True),
        size_claim("Parallel BP does not", bp, 0.05, improves=False),
        size_claim("Parallel MBP does not", mbp, 0.05, improves=False),
        better_claim("Serial EWAInit beats serial MBP throughout", serial_ewa, serial_mbp),
        better_claim("Serial EWAInit beats serial BP-OTS throughout", serial_ewa, ots),
        _iterations_claim("Parallel EWAInit mostly takes under 10 iterations", ewa, 10),
        _iterations_claim("Serial EWAInit often takes under 5", serial_ewa, 5),
    ]
    panels = {"toric, parallel": ewa + mbp + bp, "toric, serial": serial_ewa + serial_mbp + ots}
    figures = {"toric": curve_figure(panels), "toric-iterations": curve_figure(panels, ITERATIONS)}
    return Findings("Toric codes", figures, claims)


def planar(lab: Lab) -> Findings:
    setup = Setup(("planar:5", "planar:7", "planar:9"), scan_p=0.06)
    coarse = (0.02, 0.06, 0.1)
    fine = (*coarse, 0.04, 0.08, 0.12, 0.14, 0.16)
    bp, mbp, ewa, serial_bp, serial_mbp = (
        lab.curves(setup, method, coarse) for method in (_BP, _MBP, _EWA, _SERIAL_BP, _SERIAL_MBP)
    )
    serial_ewa, ots = (lab.curves(setup, method, fine) for method in (_SERIAL_EWA, _SERIAL_EWA_OTS))
    low = lab.curves(setup, _EWA, (0.02,), depth=20)
    claims = [
        crossing_claim("Serial EWAInit", 0.1, serial_ewa),
        crossing_claim("The same, read as EWAInit-OTS", 0.1, ots),
        size_claim("Parallel EWAInit improves with size at low p", low, 0.02, improves=True),
        size_claim("Parallel BP gets worse with size", bp, 0.06, improves=False),
        size_claim("Parallel MBP gets worse with size", mbp, 0.06, improves=False),
        better_claim("Serial EWAInit beats serial MBP at L = 5 and 7", serial_ewa[:2], serial_mbp),
        better_claim("Serial EWAInit-OTS beats serial EWAInit", ots, serial_ewa),
    ]
    panels = {
        "planar, parallel": ewa + mbp + bp,
        "planar, serial": serial_ewa + serial_mbp + serial_bp + ots,
    }
    return Findings("Planar codes", {"planar": curve_figure(panels)}, claims)


def xzzx(lab: Lab) -> Findings:
    even, biased = Setup(_XZZX_CODES, scan_p=0.08), Setup(_XZZX_CODES, scan_p=0.08, bias="1:1:4")
    coarse = (0.04, 0.08, 0.12)
    fine = (*coarse, 0.02, 0.06, 0.1, 0.14, 0.16, 0.19)
    bp, mbp = (lab.curves(even, method, coarse) for method in (_SERIAL_BP, _SERIAL_MBP))
    ewa, ots = (lab.curves(even, method, fine) for method in (_SERIAL_EWA, _SERIAL_EWA_OTS))
    biased_bp, biased_ewa = lab.curves(biased, _BP, coarse), lab.curves(biased, _EWA, fine)
    claims = [
        crossing_claim("Depolarizing, serial EWAInit-OTS", 0.124, ots),
        crossing_claim("The same, read as EWAInit", 0.124, ewa),
        better_claim("Serial EWAInit-OTS beats serial BP and MBP", ots, bp + mbp),
        crossing_claim("Bias 1:1:4, parallel EWAInit", 0.1, biased_ewa),
        gain_claim(
            "Bias 1:1:4: EWAInit gains about an order of magnitude over BP (L = 9; 5 or more)",
            biased_ewa[-1],
            biased_bp[-1],
            least=5,
            most=5,
        ),
    ]
    panels = {
        "XZZX, depolarizing, serial": ewa + mbp + bp + ots,
        "XZZX, bias 1:1:4, parallel": biased_ewa + biased_bp,
    }
    return Findings("XZZX codes", {"xzzx": curve_figure(panels)}, claims)


def qldpc(lab: Lab) -> Findings:
    families = {
        "bivariate bicycle": Setup(("bb:72", "bb:144"), scan_p=0.09),
        "Chamon": Setup(("chamon:2", "chamon:3", "chamon:4"), scan_p=0.09),
    }
    panels, claims = {}, []
    for name, setup in families.items():
        ewa, osd = (lab.curves(setup, method, (0.03, 0.06, 0.09)) for method in (_EWA, _OSD))
        panels[f"{name} codes"] = ewa + osd
        claims.append(better_claim(f"EWAInit beats BP-OSD-0 on {name} codes", ewa, osd))
    return Findings("Bicycle and Chamon codes", {"qldpc": curve_figure(panels)}, claims)


# Milliseconds a shot of EWAInit, AEWA and AMBP in the paper's Table 2, which names no code.
_PUBLISHED_TIMES = {
    0.01: (1.1, 1.6, 1.6),
    0.06: (3.7, 27.9, 41.3),
    0.1: (7.7, 81.9, 137.0),
    0.2: (20.1, 240.6, 405.6),
}


def adaptive(lab: Lab) -> Findings:
    setup = Setup(("planar:3", "planar:7", "planar:11"), scan_p=0.06)
    methods = (_EWA, Method("aewa"), _SERIAL_AMBP, Method("ambp"))
    ewa, aewa, serial_ambp, ambp = (lab.curves(setup, m, (0.02, 0.06, 0.1)) for m in methods)
    # A time settles in few shots, and at p = 0.2 a ladder runs to its end.
    timed = [lab.curves(setup, m, tuple(_PUBLISHED_TIMES), depth=0.03) for m in methods[:3]]

    table = [
        ["p", "EWAInit, µs", "AEWA, µs", "Serial AMBP, µs", "Ratios to EWAInit", "Published ratios"]
    ]
    slowdowns = []
    for p, published in _PUBLISHED_TIMES.items():
        times = [MICROSECONDS[1](curves[-1].records[p]) for curves in timed]
        ratios = (f"{t[1] / t[0]:.1f}, {t[2] / t[0]:.1f}" for t in (times, published))
        table.append([f"{p:g}", *(f"{time:,.0f}" for time in times), *ratios])
        slowdowns += [time / times[0] for time in times[1:] if p >= 0.1]
    claims = [
        alike_claim("Parallel AEWA is comparable to serial AMBP", aewa, serial_ambp),
        alike_claim("EWAInit and parallel AMBP are similar", ewa, ambp),
        size_claim("EWAInit is worse at L = 11 than at 7", ewa[1:], 0.06, improves=False),
        size_claim("Parallel AMBP is worse at L = 11 than at 7", ambp[1:], 0.06, improves=False),
        Claim(
            "At high p the ladders take an order of magnitude longer than EWAInit (5 or more)",
            f"{min(slowdowns):.1f} to {max(slowdowns):.1f} times on planar:11 at p = 0.1 and 0.2",
            shots_of(curves[-1] for curves in timed),
            verdict(slowdown >= 5 for slowdown in slowdowns),
        ),
    ]
    rates = {"EWAInit and parallel AMBP": ewa + ambp, "AEWA and serial AMBP": aewa + serial_ambp}
    every_time = [curve for curves in timed for curve in curves]
    figures = {
        "adaptive": curve_figure(rates),
        "adaptive-times": curve_figure({"run time": every_time}, MICROSECONDS),
    }
    return Findings("AEWA against AMBP", figures, claims, table)


def _iterations_claim(published: str, curves: Sequence[Curve], limit: int) -> Claim:
    """Holds if the mean is under the limit at most points."""
    means = [ITERATIONS[1](record) for curve in curves for record in curve.records.values()]
    under = sum(mean < limit for mean in means)
    measured = (
        f"means of {min(means):.1f} to {max(means):.1f}; "
        f"under {limit} at {under} of {len(means)} points"
    )
    result = "yes" if 2 * under > len(means) else verdict(mean < limit for mean in means)
    return Claim(published, measured, shots_of(curves), result)
