"""Choosing among the laws that can be derived, by how they do from sample states."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from pbcbf_fast._analysis.probing import usual_rates
from pbcbf_fast._analysis.times import Times
from pbcbf_fast._analysis.wiring import Wiring
from pbcbf_fast._compiler.program import Program
from pbcbf_fast._escapes import steady
from pbcbf_fast._escapes.candidates import Candidate, brakes, constant_turns, install, offer
from pbcbf_fast._escapes.heading import find_heading
from pbcbf_fast._escapes.refute import refute_settled
from pbcbf_fast._escapes.samples import sample_states
from pbcbf_fast._escapes.trials import Result, best_few, best_of, runs_away, shortlist, try_out
from pbcbf_fast._escapes.trim import Trim, jacobian, safe_state
from pbcbf_fast._support import Array, checked
from pbcbf_fast._system import Escape
from pbcbf_fast.errors import ModelError
from pbcbf_fast.kernels import codes

MOST_STOPS, MOST_TURNS = 2, 4
MOST_TRIED = 24  # constant inputs; a plant with more inputs than that allows is no simple vehicle
E_FOLDS = 3.0  # of growth within the horizon, from which a plant counts as unstable
SOME_HOVERS, HALVINGS = 6, 6  # every sixth is enough to tell that a sample is past saving
PASSING = 0.1  # of a flight; a law that dithers for less is only passing through a switch
MOST, SOME = 0.8, 0.25  # shares of the samples


def _share(results: Sequence[Result], safely: bool = False) -> float:
    """Of the samples, from which one of them settles."""
    settled = np.any([r.settles & (r.safe | (not safely)) for r in results], axis=0)
    return float(np.mean(settled)) if settled.size else 0.0


class Stage:
    """A program, with sample states to try escapes from."""

    def __init__(self, program: Program, wiring: Wiring, times: Times, hint: Trim | None) -> None:
        self.program, self._wiring, self.times = program, wiring, times
        self._rest = steady.equilibrium(program, wiring, hint)
        self.start = self._rest or safe_state(program)
        self._witnesses: dict[int, Array | None] = {}
        self.states = np.empty((0, program.sizes.states))
        if self.start:
            heading = self._rest and find_heading(
                program, wiring, self._rest, steady.steered(wiring)
            )
            turned = [
                x
                for x in (heading.states if heading else ())
                if program.evaluate(x, self.start.u)[1].min() >= 0.0
            ]
            self.states = sample_states(program, [self.start.x, *turned], self.start.u, times)
            program["usual_rate"] = usual_rates(program, self.states)

    def try_out(self, candidates: Sequence[Candidate]) -> list[Result]:
        return try_out(self.program, candidates, self.states)

    def is_unstable(self) -> bool:
        """Whether, at some sample, a held input lets errors grow manyfold within the horizon."""
        program, watched = self.program, np.flatnonzero(self._wiring.watched())
        with np.errstate(all="ignore"):
            slopes = [jacobian(program, Trim(x, program["neutral"])) for x in self.states[::4]]
        rates = [
            np.linalg.eigvals(slope[np.ix_(watched, watched)]).real.max(initial=0.0)
            for slope in slopes
            if np.isfinite(slope).all()
        ]
        return bool(max(rates, default=0.0) * self.times.horizon > E_FOLDS)

    def is_calm(self, law: int) -> bool:
        """Whether a written law can be held as it is, which spares looking ahead in every step."""
        program = self.program
        with program.history_kept():
            counts = [program.call("dithers", law, x) for x in self.states]
        program["calm"][law] = False
        return bool(counts) and max(counts) <= PASSING * program["escape_steps"][0]

    def asked_for(self, escape: Escape, name: str, law: int, times: Times) -> Result:
        """The best form of an escape that the user listed."""
        if callable(escape.law):
            tested = ", with its own test of having settled" if escape.settled else ""
            forms = [Candidate(name, f"written by you{tested}")]
        elif escape.law == "brake":
            forms = brakes()
        else:
            hint = hint_of(self.program, escape)
            rest = steady.equilibrium(self.program, self._wiring, hint) if hint else self._rest
            forms = steady.hovers(self.program, self._wiring, rest, times) if rest else []
        if not forms:
            raise ModelError(
                f"escape {name!r} found no equilibrium that is inside the barriers and the input "
                "limits, and that the inputs can hold. Say where one is, as Escape.hover(x, u), "
                "or write the law"
            )
        forms = [dataclasses.replace(form, name=name, law=law) for form in forms]
        return best_of(self.try_out(list(map(self._tested, forms)) if escape.settled else forms))

    def _tested(self, candidate: Candidate) -> Candidate:
        """With its own `settled`, unless that can be refuted."""
        law = install(self.program, candidate, 0)
        witness = self._witnesses.get(law)  # or else the times at which it slips through would win
        if witness is None:
            witness = self._witnesses[law] = refute_settled(self.program, law, self.states)
        if witness is None:
            return dataclasses.replace(candidate, fields=candidate.fields | {"unrefuted": 1.0})
        fault = (
            f"its `settled` is at or above zero at x = {checked.shown(witness)}, but from there it "
            "does not keep every barrier for ever, so that test is not used"
        )
        return dataclasses.replace(candidate, refuted=(fault,))

    def derived(self, times: Times, turns: bool = True) -> list[Result]:
        """Ways to stop if the plant has any that keep the barriers, and otherwise turns."""
        program, wiring, stops = self.program, self._wiring, brakes()
        found = self.try_out(stops[:1])
        if self._rest and (_share(found) < 1.0 or _share(found, safely=True) < MOST):
            hovers = steady.hovers(program, wiring, self._rest, times)
            if self._tame(self._rest, hovers[1::SOME_HOVERS]):
                found = self.try_out(stops[:1])
            found += self.try_out([stops[1], *shortlist(program, hovers, self.states)])
        if self._rest and _share(hopeful(found)) < SOME:  # these cost far more in a tick
            found += self.try_out(stops[2:])
        chosen = best_few(found, MOST_STOPS) or found[:1]
        # With no equilibrium, a brake may have settled only by chance, as in a turn that it found.
        enough = SOME if self._rest else 1.0
        can_stop = _share(chosen, safely=True) >= enough and settling(chosen) >= MOST
        can_stop |= bool(self._rest) and _share(chosen, safely=True) > 0.5
        if can_stop or not (turns and self.start):
            return chosen
        if orbits := self._turns(self.start, times):
            return [r for r in chosen if self._rest and _share([r], safely=True) > 0.0] + orbits
        if self._rest:  # where they are short of time, the brake may at least keep the barriers
            return chosen + [r for r in found[:1] if r not in chosen and r.safe.mean() >= SOME]
        # The best that is left is to go on steadily.
        cruises = self.try_out(steady.cruises(program, wiring, self.start, times))
        return best_few(found + cruises, MOST_STOPS + 1) or chosen

    def _tame(self, rest: Trim, hovers: Sequence[Candidate]) -> bool:
        """Move samples that run away under all of these toward rest. True if any moved."""
        program, before = self.program, self.states.copy()

        def is_lost(x: Array, hover: Candidate) -> bool:
            offer(program, [install(program, hover, 0)])
            return runs_away(program.forecast(x, gradient=False))

        for x in self.states if hovers else ():
            for _ in range(HALVINGS):
                if not all(is_lost(x, hover) for hover in hovers):
                    break
                x[:] = 0.5 * (x + rest.x)
        return not np.array_equal(self.states, before)

    def _turns(self, start: Trim, times: Times) -> list[Result]:
        """The tightest that close: on one input, on two (a rudder needs thrust), or by feedback."""
        program = self.program
        for count, most in ((1, MOST_TURNS), (2, 2)):
            turns = constant_turns(program, count)
            tried = self.try_out(turns if len(turns) <= MOST_TRIED else [])
            # An input that leaves the plant drifting to a halt makes no turn.
            if closing := [r for r in tried if _share([r]) >= MOST and np.min(r.path) > 0.0]:
                return sorted(closing, key=lambda r: np.median(r.path))[:most]
        tried = self.try_out(steady.trimmed_turns(program, self._wiring, start, times))
        names = dict.fromkeys(r.candidate.name for r in tried if _share([r]) >= SOME)
        best = [best_of([r for r in tried if r.candidate.name == name]) for name in names]
        return best[:MOST_TURNS]


def hopeful(results: Sequence[Result]) -> list[Result]:
    """Leave out a brake that comes to rest only by losing a barrier, such as a least speed."""
    return [r for r in results if r.candidate.kind != codes.BRAKE_LAW or (r.settles & r.safe).any()]


def settling(results: Sequence[Result], early: bool = False) -> float:
    """The share that settle, of the samples which are not past saving."""
    results = hopeful(results)
    settled = np.any([r.settles_early if early else r.settles for r in results], axis=0)
    savable = np.any([r.settles | r.safe for r in results], axis=0)
    # If few settle, most of the rest were probably not past saving, but short of time.
    counted = np.sum(savable) if _share(results) >= SOME else np.size(savable)
    return float(np.sum(settled) / max(counted, 1))


def hint_of(program: Program, escape: Escape) -> Trim | None:
    """Where the user said to look for a hover."""
    if escape._x is None and escape._u is None:
        return None
    x = np.zeros(program.sizes.states) if escape._x is None else np.array(escape._x)
    return Trim(x, program["neutral"].copy() if escape._u is None else np.array(escape._u))
