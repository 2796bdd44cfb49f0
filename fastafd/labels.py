"""Names for a problem's coordinates, as pictures and tables show them."""

from fastafd.problems import Heat, Problem


def coordinate_names(problem: Problem) -> list[str]:
    """Name the coordinates of a point: x, y, z (or x1, x2, ...), then height or t if it has one."""
    last = [] if problem.bounded else ["t" if isinstance(problem, Heat) else "height"]
    return axis_names(problem.point_dim - len(last)) + last


def axis_names(count: int) -> list[str]:
    """Name the axes of a space of `count` dimensions."""
    return list("xyz"[:count]) if count <= 3 else [f"x{k + 1}" for k in range(count)]
