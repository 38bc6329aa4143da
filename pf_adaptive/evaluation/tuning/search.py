"""Searches for the cheapest sample-size settings that keep within a divergence.

Each rule has a ladder of settings on which a rung takes about √2 times the particles of the one
below. The search climbs in strides and then bisects, and leaves a ladder once it costs more than
the best setting so far. The winner must hold again with seeds and a reference that had no part in
choosing it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pf_adaptive.divergence.coverage import MUCH_MISSED
from pf_adaptive.divergence.knn import knn_kld
from pf_adaptive.evaluation.tuning.trials import Course, Outcome, run_filter, run_reference
from pf_adaptive.filtering.cloud import Cloud
from pf_adaptive.localization.pose import Pose
from pf_adaptive.localization.settings import Settings, reference_settings
from pf_adaptive.sweeps.sweep import Sweep

RULES = ("fixed", "kld", "likelihood", "im_apf")
GIVEN = "as given"  # Stands for a rule in the trial of the user's own settings.
FRESH_SEEDS = 5
# IM-APF also estimates a density at its particles, so one takes at least this many times as long.
IM_APF_PRICE = 2

_KNOBS = {"kld": "pf_err", "likelihood": "likelihood_threshold", "im_apf": "im_apf_bound"}
_ORDER = (*RULES, GIVEN)
_FEWEST = 50
_STRIDE = 3
_FIRST_RUNGS = (0, 3, 6)
_TOP_RUNG = 40
_HEADROOM = 4  # An adaptive rule may draw this many times the fixed size that suffices.
_SEARCH_CHECKPOINTS, _FRESH_CHECKPOINTS = 64, 128
_REFERENCE, _SEARCH, _CONFIRMATION = range(3)  # Keep the seeds of each purpose apart.


@dataclass(frozen=True)
class Goal:
    """What to look for. ``cost`` is a field of ``Outcome``."""

    max_kld: float
    reference_particles: int
    cost: str = "particles"
    rules: Sequence[str] = RULES
    seeds: int = 3
    seed: int = 0
    max_missed: float = MUCH_MISSED


@dataclass
class Trial:
    """One setting, with its runs in the search and, if it got so far, on fresh seeds."""

    rule: str
    rung: int
    values: dict[str, Any]
    runs: list[Outcome]
    fresh_runs: list[Outcome] = field(default_factory=list)

    def mean(self, figure: str) -> float:
        return mean_of(self.runs, figure)

    def cost(self, figure: str) -> float:
        """Return what the search minimises, by ``particles`` or by ``cpu_ms``."""
        dear = figure == "particles" and self.values["sample_size_rule"] == "im_apf"
        return self.mean(figure) * (IM_APF_PRICE if dear else 1)

    def worst(self, figure: str) -> float:
        return float(max(getattr(run, figure) for run in (*self.runs, *self.fresh_runs)))

    def holds(self, goal: Goal) -> bool:
        """Whether every run so far has kept both of its means within their bounds.

        Where much is missed the divergence reads too low, so alone it would favour small clouds.
        """
        return self.worst("kld") <= goal.max_kld and self.worst("missed") <= goal.max_missed


@dataclass(frozen=True)
class Tuning:
    """What a search found. ``noise_floor`` is the divergence between its two references."""

    goal: Goal
    trials: list[Trial]
    given: Trial
    winner: Trial | None
    noise_floor: float
    start: Pose | None
    updates: int
    checkpoints: tuple[int, int]
    tracking_share: float


def mean_of(runs: Sequence[Outcome], figure: str) -> float:
    return float(np.mean([getattr(run, figure) for run in runs]))


def tune(sweep: Sweep, course: Course, settings: Settings, goal: Goal) -> Tuning:
    """Vary only how many particles ``settings`` draws; its models stay as they are."""
    large = reference_settings(settings, goal.reference_particles)
    some, fresh = course.checkpoints(_SEARCH_CHECKPOINTS), course.checkpoints(_FRESH_CHECKPOINTS)
    tasks = [
        (course, large, (goal.seed, _REFERENCE, run), sorted(kept))
        for run, kept in enumerate([{*some}, {*some, *fresh}])
    ]
    first, second = sweep.run(run_reference, tasks, "References")
    floor = np.mean([knn_kld(first.clouds[i], second.clouds[i]) for i in some])
    search = _Search(
        sweep, course, settings, goal, first.clouds, {i: second.clouds[i] for i in fresh}
    )
    winner = search.run()
    return Tuning(
        goal,
        sorted(search.trials, key=lambda trial: (_ORDER.index(trial.rule), trial.rung)),
        search.trials[0],
        winner,
        float(floor),
        course.start,
        course.count,
        (len(some), len(fresh)),
        min(first.tracking_share, second.tracking_share),
    )


def rung_values(rule: str, rung: int, cap: int) -> dict[str, Any]:
    """Return the parameters of one rung, for at most ``cap`` particles."""
    effort = 2 ** (rung / 2)
    if rule == "fixed":
        size = min(int(_two_digits(_FEWEST * effort)), cap)
        return {"sample_size_rule": rule, "min_particles": size, "max_particles": size}
    # IM-APF's size goes as 1 / r².
    value = {"kld": 0.2 / effort, "likelihood": 2 * effort, "im_apf": 2 / math.sqrt(effort)}[rule]
    sizes = {"min_particles": min(_FEWEST, cap), "max_particles": cap}
    return {"sample_size_rule": rule, _KNOBS[rule]: max(_two_digits(value), 1e-6), **sizes}


def _given_values(settings: Settings) -> dict[str, Any]:
    knob = _KNOBS.get(settings.sample_size_rule)
    names = "sample_size_rule", knob, "min_particles", "max_particles"
    return {name: getattr(settings, name) for name in names if name}


def _two_digits(value: float) -> float:
    return float(f"{value:.2g}")


@dataclass
class _Search:
    sweep: Sweep
    course: Course
    settings: Settings
    goal: Goal
    checkpoints: Mapping[int, Cloud]
    fresh_checkpoints: Mapping[int, Cloud]
    trials: list[Trial] = field(default_factory=list)

    def run(self) -> Trial | None:
        """Size the fixed filter first, since that tells how far the other rules need ever go."""
        self._add([(GIVEN, 0, _given_values(self.settings))])
        cap = max(self.settings.max_particles, self.settings.min_particles)
        caps = {"fixed": cap} if "fixed" in self.goal.rules else {}
        self._open(caps)
        self._climb(caps)
        if (fixed := self._cheapest(["fixed"])) is not None:
            cap = min(cap, _HEADROOM * fixed.values["max_particles"])
        adaptive = {rule: cap for rule in self.goal.rules if rule != "fixed"}
        self._open(adaptive)
        # No rule can be expected to do better than all the particles all the time.
        if self._cheapest() is not None or not caps:
            caps |= adaptive
        while True:
            self._climb(caps)
            best = self._cheapest()
            if best is None or best.fresh_runs:
                return best
            seeds = [
                (_CONFIRMATION, _ORDER.index(best.rule), best.rung, n) for n in range(FRESH_SEEDS)
            ]
            best.fresh_runs = self._runs(
                [best.values], seeds, self.fresh_checkpoints, "Fresh seeds"
            )

    def _open(self, caps: Mapping[str, int]) -> None:
        self._try([(rule, rung) for rule in caps for rung in _FIRST_RUNGS], caps)

    def _climb(self, caps: Mapping[str, int]) -> None:
        while rungs := [
            (rule, r) for rule in caps if (r := self._next(rule, caps[rule])) is not None
        ]:
            self._try(rungs, caps)

    def _next(self, rule: str, cap: int) -> int | None:
        """Return the next rung worth trying on a rule's ladder."""
        ladder = sorted((each for each in self.trials if each.rule == rule), key=lambda t: t.rung)
        holding = next((each for each in ladder if each.holds(self.goal)), None)
        below = [each for each in ladder if holding is None or each.rung < holding.rung]
        best = self._cheapest()
        if not below:
            return None
        last = below[-1]
        room = best.cost(self.goal.cost) / last.cost(self.goal.cost) if best else math.inf
        if room <= 1:
            return None
        if holding is not None:
            return (last.rung + holding.rung) // 2 if holding.rung - last.rung > 1 else None
        if last.rung >= _TOP_RUNG or last.mean("particles") >= (
            cap if rule == "fixed" else 0.9 * cap
        ):
            return None
        return last.rung + int(np.clip(2 * math.log2(room), 1, _STRIDE))

    def _cheapest(self, rules: Sequence[str] = _ORDER) -> Trial | None:
        holding = [
            each
            for each in self.trials
            if each.rule in rules
            and each.values["sample_size_rule"] in self.goal.rules
            and each.holds(self.goal)
        ]
        return min(holding, key=lambda each: each.cost(self.goal.cost), default=None)

    def _try(self, rungs: Sequence[tuple[str, int]], caps: Mapping[str, int]) -> None:
        """Run those rungs that a cap has not made equal to an earlier one."""
        new: list[tuple[str, int, dict[str, Any]]] = []
        for rule, rung in rungs:
            values = rung_values(rule, rung, caps[rule])
            if all(values != earlier for *_, earlier in new):
                new.append((rule, rung, values))
        if new:
            self._add(new)

    def _add(self, settings: Sequence[tuple[str, int, dict[str, Any]]]) -> None:
        count = self.goal.seeds
        label = "Trying " + ", ".join(dict.fromkeys(rule for rule, *_ in settings))
        seeds = [(_SEARCH, n) for n in range(count)]
        runs = self._runs([values for *_, values in settings], seeds, self.checkpoints, label)
        for index, each in enumerate(settings):
            self.trials.append(Trial(*each, runs[index * count :][:count]))

    def _runs(
        self,
        values: Sequence[Mapping[str, Any]],
        seeds: Sequence[tuple[int, ...]],
        checkpoints: Mapping[int, Cloud],
        label: str,
    ) -> list[Outcome]:
        tasks = [
            (self.course, self.settings.updated(each), (self.goal.seed, *seed), checkpoints)
            for each in values
            for seed in seeds
        ]
        return self.sweep.run(run_filter, tasks, label)
