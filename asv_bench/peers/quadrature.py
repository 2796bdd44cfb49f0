"""Direct quadrature: the solution is ``paths @ matrix``."""

import numpy as np


def poisson_matrix(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Give the (nodes, points) trapezoid rule for the Poisson integral on the unit disc."""
    squared = np.sum(points**2, axis=1)
    matrix = np.column_stack([np.cos(nodes), np.sin(nodes)]) @ (-2 * points.T)
    matrix += 1 + squared
    return np.divide((1 - squared) / len(nodes), matrix, out=matrix)


def heat_matrix(nodes: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Give the (nodes, points) trapezoid rule for the heat kernel on a regular grid of the line."""
    position, time = points.T
    scale = (nodes[1] - nodes[0]) / np.sqrt(4 * np.pi * time)
    return scale * np.exp((nodes[:, None] - position) ** 2 / (-4 * time))
