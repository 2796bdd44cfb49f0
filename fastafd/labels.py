"""Names for a problem's coordinates, as pictures and tables show them."""

from fastafd.problems import Heat, Problem


def coordinate_names(problem: Problem) -> list[str]:
    """Name the coordinates of a point: x, y, z (or x1, x2, ...), then height or t if it has one."""
    last = [] if problem.bounded else ["t" if isinstance(problem, Heat) else "height"]
    count = problem.point_dim - len(last)
    return (list("xyz"[:count]) if count <= 3 else [f"x{k + 1}" for k in range(count)]) + last
