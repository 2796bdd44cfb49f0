"""Select on estimates, measure on all of the data, and try again only if that falls short."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from fastafd.data.moments import Outcome, Selection, Stage
from fastafd.fitting.greedy import select
from fastafd.fitting.polish import polish
from fastafd.fitting.target import Effort, Target
from fastafd.goal import Goal, ratio
from fastafd.progress import progress_bar

SAMPLED_MARGIN = 0.25
FORESEEN = 1.2  # an error within this factor of the estimate shows that the moments were good
MOST_RETRIES = 3
MOST_FRUITLESS = 2


@dataclass(frozen=True, eq=False)
class Attempt:
    """A selection with its outcome."""

    selection: Selection
    outcome: Outcome
    goal: Goal

    @property
    def error(self) -> float:
        """The measured figure that `tol` bounds."""
        return self.outcome.measurement.error(self.goal)

    @property
    def met(self) -> bool:
        """Whether the tolerance, or the number of terms, is reached."""
        if self.goal.n_terms:
            return len(self.outcome.system) == self.goal.n_terms and self.foreseen
        return self.error <= self.goal.tol

    @property
    def foreseen(self) -> bool:
        """Whether the selection's own estimate of the error was right."""
        return self.error <= FORESEEN * self.selection.error + 3e-15

    @property
    def rank(self) -> tuple[bool, bool, float, float]:
        """A key by which better attempts sort first."""
        measurement, goal, error = self.outcome.measurement, self.goal, self.error
        needed = None if goal.n_terms else measurement.terms_needed(goal)
        if (goal.n_terms or needed) and not goal.mean_only:
            kept = measurement if needed is None else measurement.leading(needed)
            error = ratio(kept.rest.total, kept.whole.total)
        return self.outcome.doubt is not None, not (self.met or goal.n_terms), needed or 0, error


def _attempt(
    stage: Stage, goal: Goal, effort: Effort, polished: bool, progress: bool | None
) -> Attempt:
    target = Target(stage.moments, goal, effort)
    with progress_bar(progress, goal.n_terms, "fitting", "terms") as advance:
        selection = select(target, effort, advance)
    selections = [selection]
    if polished and (moved := polish(target, selection, effort.margin)) is not selection:
        selections.append(moved)
    del target  # its vectors are large, and so are the system's
    attempts = [Attempt(item, stage.measure(item), goal) for item in selections]
    return min(attempts, key=lambda attempt: attempt.rank)


def _more_effort(attempt: Attempt, stage: Stage, effort: Effort) -> Effort | None:
    """Return what might do better on the same moments, if anything."""
    measurement, reason = attempt.outcome.measurement, attempt.selection.reason
    whole, rest, goal = measurement.whole, measurement.rest, attempt.goal
    if attempt.outcome.doubt or (stage.moments.sampled and reason == "tol"):
        return None
    finer = replace(effort, level=min(effort.level + 1, stage.moments.grid.levels - 1))
    if reason == "tol":
        return replace(finer, margin=effort.margin * attempt.selection.error / attempt.error / 1.2)
    only_variance = ratio(rest.total, whole.total) <= goal.target / 10 and not goal.mean_only
    if only_variance and effort.mean_cap > 1 and reason in ("max_terms", "resolution"):
        return replace(effort, mean_cap=1.0)
    stalled = reason == "resolution" or (reason == "max_terms" and stage.moments.grid.slack > 1e-3)
    coarse = stalled or not (attempt.foreseen or stage.moments.sampled)
    return finer if coarse and finer != effort else None


def best_attempt(
    stages: Iterator[Stage], goal: Goal, polished: bool, progress: bool | None
) -> Attempt:
    """Return the first attempt that meets `goal`, or else the best one."""
    best: Attempt | None = None
    fruitless = 0
    for stage in stages:
        if best is None:
            stage.moments.warn_of_window()
        effort: Effort | None = Effort(margin=SAMPLED_MARGIN) if stage.moments.sampled else Effort()
        before = best
        for _ in range(MOST_RETRIES):
            assert effort is not None
            attempt = _attempt(stage, goal, effort, polished, progress)
            best = (
                attempt if best is None or attempt.rank < best.rank or best.outcome.doubt else best
            )
            if attempt.met and not attempt.outcome.doubt:
                return best
            effort = _more_effort(attempt, stage, effort)
            if effort is None:
                break
        assert best is not None
        if attempt.foreseen and not attempt.outcome.doubt:
            if attempt.selection.reason not in ("tol", "resolution"):
                break
            fruitless += before is not None and best.error > before.error / 2
            if fruitless == MOST_FRUITLESS or (
                attempt.selection.reason == "resolution" and not stage.refinable
            ):
                break
    assert best is not None
    return best
