"""Trying candidates from sample states, and keeping the few that do best."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbcbf_fast._analysis.wiring import Mask
from pbcbf_fast._compiler.program import Forecast, Program
from pbcbf_fast._escapes.candidates import Candidate, install, offer
from pbcbf_fast._escapes.terminal import find_terminal_set
from pbcbf_fast._support import Array, checked
from pbcbf_fast.kernels import codes

WORTH_A_PLACE = 0.08  # each escape costs time in a tick, so it must add this share of merit
SHORTLIST = 6
SPARING = 0.9  # of the horizon


@dataclass(frozen=True, eq=False)
class Result:
    """How a candidate did, with an entry for each sample."""

    candidate: Candidate
    endings: Array
    safe: Mask
    path: Array  # how far the states that the barriers read travelled
    effort: Array  # the share of the horizon that was flown
    cost: Array  # in additions

    @property
    def settles(self) -> Mask:
        return np.asarray(self.endings == codes.SETTLED)

    @property
    def settles_early(self) -> Mask:
        """With time to spare, for harder states than the samples and for other parameters."""
        return np.asarray(self.settles & (self.effort < SPARING))


def runs_away(flight: Forecast) -> bool:
    """As a drone does that falls upside down, though it may happen to hit nothing."""
    return flight.ending == codes.FAILED or (flight.speeds_up and flight.ending != codes.SETTLED)


def _is_safe(flight: Forecast) -> bool:
    return bool((flight.h_p >= 0.0).all()) and not runs_away(flight)


def _with_terminal_set(program: Program, candidate: Candidate, states: Array) -> Candidate:
    fields, witness = find_terminal_set(program, install(program, candidate, 0), states)
    refuted = candidate.refuted
    if witness is not None:
        refuted += (
            f"at x = {checked.shown(witness)} it has all but come to rest, and yet it moves on",
        )
    return dataclasses.replace(candidate, fields=candidate.fields | fields, refuted=refuted)


def try_out(program: Program, candidates: Sequence[Candidate], states: Array) -> list[Result]:
    results, braked = [], program["braked"] != 0.0
    horizon = program["escape_steps"][0] * program["step_ticks"][0] * program["dt"][0]
    for candidate in (_with_terminal_set(program, each, states) for each in candidates):
        offer(program, [install(program, candidate, 0)])
        with program.changed(remote=True):
            flights = [program.forecast(x, gradient=False) for x in states]
        results.append(
            Result(
                candidate,
                np.array([flight.ending for flight in flights]),
                np.array(list(map(_is_safe, flights)), dtype=bool),
                np.array([flight.path[braked].sum() for flight in flights]),
                np.array([min(flight.seconds / horizon, 1.0) for flight in flights]),
                np.array([flight.cost for flight in flights]),
            )
        )
    return results


def shortlist(program: Program, candidates: Sequence[Candidate], states: Array) -> list[Candidate]:
    """Those that do best on a few of the samples, so that the poor ones are not flown from all."""
    if len(candidates) <= SHORTLIST or not states.size:
        return list(candidates)
    scores = merits(try_out(program, candidates, states[1::5])).sum(axis=1)
    return [candidates[k] for k in sorted(np.argsort(-scores, kind="stable")[:SHORTLIST])]


def merits(results: Sequence[Result]) -> Array:
    """A row for each. To settle counts most, then to keep the barriers, then a short stop."""
    worth = np.array(
        [np.select([r.settles, r.endings == codes.ASSUMED], [1.0, 0.05]) for r in results]
    )
    worth *= [
        np.where(r.safe, 1.0, 0.2) * (1.0 - 0.3 * r.effort) * r.candidate.appeal for r in results
    ]
    paths = np.where(worth > 0.0, [r.path + 1e-12 for r in results], np.inf)
    with np.errstate(all="ignore"):
        return np.asarray(worth * (0.4 + 0.6 * np.nan_to_num(paths.min(axis=0) / paths)))


def best_of(results: Sequence[Result]) -> Result:
    return results[int(merits(results).sum(axis=1).argmax())]


def best_few(results: Sequence[Result], most: int) -> list[Result]:
    """Take in turn whichever adds most to those taken, while that is worth its time."""
    table = merits(results)
    taken: list[Result] = []
    reached = np.zeros(table.shape[1])
    while len(taken) < most:
        gains = np.maximum(table - reached, 0.0).sum(axis=1)
        if not gains.max() > WORTH_A_PLACE * reached.sum():
            break
        taken.append(results[gains.argmax()])
        reached = np.maximum(reached, table[gains.argmax()])
    return taken
