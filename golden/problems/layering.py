"""Which round each detector belongs to, and its place in that round."""

from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ewabp.golden.base.errors import InputError
from ewabp.golden.problems.problem import Problem

Indices = NDArray[np.int64]
ABSENT = -1
_FEWEST_ROUNDS_BY_ORDER = 3
_CUTS_TRIED = 200


def detector_table(problem: Problem) -> Indices:
    """By round and place: the detector, or ABSENT. No fault touches more than two rounds."""
    if not problem.binary:
        raise InputError(
            "--window needs rounds of measurement, and a code has none; "
            "give a circuit or an error model"
        )
    known = problem.coordinates
    coordinates = [list(known[bit]) for bit in problem.inputs.tolist()] if len(known) else []
    axis, places = _time_axis(coordinates), None
    if axis is None:
        rounds = _rounds_by_order(problem)
    else:
        sites = [(*point[:axis], *point[axis + 1 :]) for point in coordinates]
        rounds = _rounds_by_time(problem, [point[axis] for point in coordinates], sites)
        places = _places_by_site(sites, rounds)
        if places is None:
            # One time may stand for several rounds, as for each stage of lattice surgery.
            with suppress(InputError):
                rounds = max(rounds, _rounds_by_order(problem), key=np.max)
    if places is None:
        places = _places_by_faults(problem, rounds)
    table = np.full((rounds.max() + 1, places.max() + 1), ABSENT)
    table[rounds, places] = problem.inputs
    # Places follow the order of the detectors in a round that is not at either end.
    usual = table[max(len(table) - 3, len(table) // 2)]
    return table[:, np.argsort(np.where(usual == ABSENT, problem.num_inputs, usual), kind="stable")]


def _time_axis(coordinates: list[list[float]]) -> int | None:
    """The coordinate that never falls as detectors are declared, or else Stim's usual one."""
    axes = min(map(len, coordinates), default=0)
    values = np.floor([point[:axes] for point in coordinates]).T
    # A coordinate that merely numbers the detectors is no time.
    shared = [axis for axis in range(axes) if 1 < len(set(values[axis])) < len(coordinates)]
    rising = [axis for axis in shared if (np.diff(values[axis]) >= 0).all()]
    return next(iter(rising[::-1] or [axis for axis in shared if axis == 2]), None)


def _rounds_by_time(
    problem: Problem, times: list[float], sites: list[tuple[float, ...]]
) -> Indices:
    timed: Indices = np.unique(np.floor(times), return_inverse=True)[1]
    # Some circuits give several rounds one time. In others, faults reach past the last but one.
    for rounds in (_split_where_sites_recur(timed, sites), timed, timed.clip(0, timed.max() - 1)):
        if _widest_fault(problem, rounds)[1] <= 1 and rounds.any():
            return rounds
    fault, apart = _widest_fault(problem, timed)
    raise InputError(
        f"{fault}, so it spans {apart + 1} rounds by their coordinates, and --window allows 2; "
        "give several rounds one time coordinate, or leave out --window"
    )


def _split_where_sites_recur(timed: Indices, sites: list[tuple[float, ...]]) -> Indices:
    rounds, count = np.zeros_like(timed), 0
    for members in _members(timed, np.arange(len(timed))):
        seen: set[tuple[float, ...]] = set()
        for check in members.tolist():
            if sites[check] in seen:
                seen, count = set(), count + 1
            seen.add(sites[check])
            rounds[check] = count
        count += 1
    return rounds


def _members(rounds: Indices, order: Indices) -> list[Indices]:
    """Each round's checks, sorted by `order`."""
    return np.split(np.lexsort((order, rounds)), np.cumsum(np.bincount(rounds))[:-1])


def _extents(problem: Problem, values: Indices) -> tuple[Indices, Indices]:
    """The least and the greatest of a value by check, over each fault that has a check."""
    by_fault = problem.checks.tocsc()
    starts = by_fault.indptr[:-1][np.diff(by_fault.indptr) > 0]
    if not len(starts):
        raise InputError("--window finds no rounds, as no fault flips a detector; leave it out")
    entries = values[by_fault.indices]
    return np.minimum.reduceat(entries, starts), np.maximum.reduceat(entries, starts)


def _widest_fault(problem: Problem, values: Indices) -> tuple[str, int]:
    """In words, the fault whose checks differ most in a value; and by how much."""
    least, most = _extents(problem, values)
    fault = int(np.argmax(most - least))
    first, last = (int(ends[fault]) for ends in _extents(problem, problem.inputs))
    return f"one fault flips both D{first} and D{last}", int(most[fault] - least[fault])


def _rounds_by_order(problem: Problem) -> Indices:
    """From one cut between detectors, each round is as short as its neighbour's faults allow."""
    checks = problem.num_checks
    position = np.argsort(np.argsort(problem.inputs))
    first, last = _extents(problem, position)
    ahead, behind = np.arange(checks), np.arange(checks)
    np.maximum.at(ahead, first, last)
    np.minimum.at(behind, last, first)
    ahead, behind = np.maximum.accumulate(ahead), np.minimum.accumulate(behind[::-1])[::-1]
    crossing = np.cumsum(np.bincount(first, minlength=checks) - np.bincount(last, minlength=checks))

    def cuts_from(start: int) -> list[int]:
        earlier, later = [start], [start]
        while later[-1] < checks:
            later.append(max(later[-1], int(ahead[later[-1] - 1])) + 1)
        while 0 < earlier[-1] < checks:
            earlier.append(min(earlier[-1] - 1, int(behind[earlier[-1]])))
        return earlier[:0:-1] + later

    # Rounds meet where few faults cross, and a memory's first and last rounds are equally large.
    middle = checks // 2
    starts = sorted(range(behind[middle], ahead[middle] + 1), key=crossing.__getitem__)
    tried = [cuts_from(start + 1) for start in starts[:_CUTS_TRIED]]
    cuts = next((each for each in tried if _is_like_a_memory(np.diff(each))), tried[0])
    if len(cuts) <= _FEWEST_ROUNDS_BY_ORDER or not crossing[np.array(cuts[1:-1]) - 1].all():
        reason = "some detectors share no fault with the later ones"
        if crossing[:-1].all():
            reason = _widest_fault(problem, position)[0]
        raise InputError(
            f"--window finds no rounds: the detectors have no time coordinate, and {reason}; "
            "give each detector its round as its last coordinate"
        )
    rounds: Indices = np.searchsorted(cuts, position, side="right") - 1
    return rounds


def _is_like_a_memory(sizes: Indices) -> bool:
    return len(set(sizes[1:-1])) == 1 and bool(sizes[0] == sizes[-1])


def _places_by_site(sites: list[tuple[float, ...]], rounds: Indices) -> Indices | None:
    """None unless the other coordinates tell the detectors of each round apart."""
    numbers: dict[tuple[float, ...], int] = {}
    places = [numbers.setdefault(site, len(numbers)) for site in sites]
    distinct = len(set(zip(rounds.tolist(), places, strict=True))) == len(places)
    return np.array(places) if distinct and len(numbers) < len(places) else None


def _places_by_faults(problem: Problem, rounds: Indices) -> Indices:
    """A wrong measurement flips one place in two rounds, so such faults pair the detectors."""
    from scipy.optimize import linear_sum_assignment  # slow to import, and seldom needed

    by_fault = problem.checks.tocsc()
    pairs = by_fault[:, np.diff(by_fault.indptr) == 2].astype(bool).astype(np.float64)
    links = (pairs.multiply(problem.priors[np.diff(by_fault.indptr) == 2, 0]) @ pairs.T).tocsr()
    members = _members(rounds, problem.inputs)
    middle = len(members) // 2
    places = np.full(problem.num_checks, ABSENT)
    places[members[middle]] = np.arange(len(members[middle]))
    for known, new in (*pairwise(members[middle:]), *pairwise(members[middle::-1])):
        weights = links[known][:, new].toarray()
        if len(known) == len(new) and weights.diagonal().all():
            places[new] = places[known]
            continue
        theirs, ours = linear_sum_assignment(weights, maximize=True)
        places[new[ours]] = places[known[theirs]]
        unpaired = new[places[new] == ABSENT]
        places[unpaired] = np.setdiff1d(np.arange(len(new)), places[new])[: len(unpaired)]
    return places
