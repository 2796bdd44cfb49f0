"""The greedy loop of SPOAFD."""

import math
from collections.abc import Callable

import numpy as np

from fastafd.data.moments import Selection
from fastafd.fitting.basis import Basis
from fastafd.fitting.search import Search
from fastafd.fitting.series import Rival
from fastafd.fitting.target import Effort, Target
from fastafd.terms import Terms


def select(target: Target, effort: Effort, advance: Callable[[int], object]) -> Selection:
    """Choose terms one by one, each with the highest score, until the goal is met."""
    goal = target.goal
    basis = Basis(target.space, target.vectors)
    search = Search(basis, thorough=not target.moments.sampled)
    last, reason = goal.most_terms, "n_terms" if goal.n_terms else "max_terms"
    series = Rival(target, effort)
    while basis.size < last:
        error = target.error(basis.energies)
        if error <= goal.target and not goal.n_terms:
            if error <= goal.target * effort.margin:
                break
            # Where errors fall slowly, a wide margin would cost many terms.
            last = min(last, math.ceil((1 - 0.15 * math.log(effort.margin)) * basis.size) + 2)
        elif series.beats(basis.size) and series.selection:
            return series.selection
        cause = target.exhausted(basis.energies)
        if cause or not search.extend():
            reason = cause or "resolution"
            break
        advance(1)

    error = target.error(basis.energies)
    if error <= goal.target and not goal.n_terms:
        reason = "tol"
    elif reason in ("max_terms", "resolution") and series.selection:
        return series.selection
    none = Terms.plain(np.zeros((0, target.space.problem.point_dim)))
    return Selection(Terms.join([none, *basis.chosen]), basis.mixing / basis.norms, error, reason)
