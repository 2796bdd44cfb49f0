"""OpenTURNS fields as data, and a solution as a field function or a Karhunen-Loève result."""

from __future__ import annotations

import math
import numbers
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import ConvexHull, Delaunay

from fastafd import KarhunenLoeve, LaplaceBall, LaplaceDisk, Samples
from fastafd.adapters.nodes import as_batch, as_nodes, as_paths, node_order, within_one_turn
from fastafd.errors import require
from fastafd.linalg import EPS
from kernels_nb.options import Floats

if TYPE_CHECKING:
    import openturns as ot

    from fastafd import Solution
    from fastafd.problems import Problem
else:
    ot = require("openturns", "openturns")

__all__ = ["boundary_mesh", "field_function", "karhunen_loeve_result"]

_FIELDS = (ot.ProcessSample, ot.Field, ot.TimeSeries)


def field_function(
    solution: Solution, output_mesh: ot.Mesh, input_mesh: ot.Mesh | None = None
) -> ot.FieldFunction:
    """Return the solver as a function from boundary fields to fields on `output_mesh`.

    Parameters
    ----------
    solution : Solution
        The fit whose modes carry the map.
    output_mesh : openturns.Mesh
        A mesh whose vertices are points of the domain.
    input_mesh : openturns.Mesh, optional
        A mesh of the boundary; by default `boundary_mesh`, whose vertices are the nodes.
    """
    if input_mesh is None:
        input_mesh = boundary_mesh(solution)
    return ot.FieldFunction(_Solver(solution, _mesh(input_mesh, "input_mesh"), output_mesh))


def karhunen_loeve_result(
    solution: Solution, mesh: ot.Mesh | None = None, *, threshold: float = 0.0
) -> ot.KarhunenLoeveResult:
    """Return what an OpenTURNS Karhunen-Loève algorithm would.

    As there, coefficients are whitened, modes are orthonormal over the mesh, and the mean is no
    part of the result: subtract it before ``project`` and add it after ``lift``.

    Parameters
    ----------
    solution : Solution
        The fit to decompose.
    mesh : openturns.Mesh, optional
        A mesh of the boundary or in the domain, on which the solution is decomposed with the
        weights of ``mesh.computeWeights()``. By default the data is decomposed, on
        `boundary_mesh` and with the quadrature of the fit.
    threshold : float
        The share of the sum of the eigenvalues that may be left out.
    """
    if not isinstance(threshold, numbers.Real) or not 0 <= threshold < 1:
        raise ValueError(f"threshold must be at least 0 and below 1, found {threshold!r}")
    expansion = solution.karhunen_loeve()
    if mesh is None:
        mesh = boundary_mesh(solution)
        eigenvalues, vectors, projection = _on_boundary(expansion)
        explained = 1 - solution.variance_error
    else:
        eigenvalues, vectors, projection = _on_mesh(expansion, _mesh(mesh, "mesh"))
        explained = 1.0
    if not len(eigenvalues):
        raise ValueError("solution has no variance there, and so no Karhunen-Loève modes")

    tails = np.cumsum(eigenvalues[::-1])[::-1] / eigenvalues.sum()
    count = max(int((tails > threshold).sum()), 1)
    variances = ot.Point(eigenvalues[:count])
    functions = [ot.Function(_Mode(solution, row, mesh.getDimension())) for row in vectors[:count]]
    return ot.KarhunenLoeveResult(
        ot.RankMCovarianceModel(variances, ot.Basis(functions)),
        float(threshold),
        variances,
        functions,
        solution.evaluate(vectors[:count], mesh),
        ot.Matrix(projection[:count] / np.sqrt(eigenvalues[:count, None])),
        float(explained * eigenvalues[:count].sum() / eigenvalues.sum()),
    )


def boundary_mesh(solution: Solution) -> ot.Mesh:
    """Return a mesh whose vertices are the nodes of `solution`, in their order."""
    vertices = solution.nodes.reshape(len(solution.nodes), -1)
    if vertices.shape[1] == 1:
        order = np.argsort(vertices[:, 0], kind="stable")
        simplices = np.column_stack([order[:-1], order[1:]])
    elif solution.problem.bounded:
        # OpenTURNS writes a simplex of a surface with its last vertex twice.
        simplices = np.pad(ConvexHull(vertices).simplices, ((0, 0), (0, 1)), mode="edge")
    else:
        simplices = Delaunay(vertices - vertices.mean(axis=0)).simplices
    return ot.Mesh(ot.Sample(vertices), simplices.tolist(), False)


def native_samples(samples: Samples, problem: Problem) -> Samples:
    """Return `samples` with an array of values and, unless given, their mesh's nodes."""
    values = _values(samples.values)
    nodes = _nodes(problem, samples.values.getMesh()) if samples.nodes is None else samples.nodes
    return replace(samples, values=values, nodes=nodes)


def native_batch(batch: Any, problem: Problem, own: Floats | None) -> Floats:
    """Return the values of fields in the order of an accumulator's `own` nodes."""
    return as_batch(problem, own, _values(batch), _nodes(problem, batch.getMesh()))


def call(solution: Solution | KarhunenLoeve, name: str, arguments: dict[str, Any]) -> Any:
    """Call a method with fields as paths or a mesh as points; a mesh gives fields back."""
    problem, plain = solution.problem, dict(arguments)
    for key, value in arguments.items():
        if key == "paths" and isinstance(value, Samples):
            plain[key] = native_samples(value, problem)
        elif key == "paths" and isinstance(value, _FIELDS):
            plain[key] = as_paths(
                problem, solution.nodes, _values(value), _nodes(problem, value.getMesh())
            )
        elif key in ("points", "other") and isinstance(value, ot.Mesh):
            plain[key] = _points(problem, np.asarray(value.getVertices()))
        elif isinstance(value, (ot.Mesh, *_FIELDS)):
            raise TypeError(
                f"{key} cannot be an openturns.{type(value).__name__}: "
                "a ProcessSample or Field serves as paths, and a Mesh as points"
            )
    result = getattr(solution, name)(**plain)
    mesh = arguments.get("points")
    if not isinstance(mesh, ot.Mesh) or name == "covariance" or plain.get("out") is not None:
        return result
    values = np.asarray(result) if name == "gradient" else np.asarray(result)[..., None]
    if values.ndim == 2:
        return ot.Field(mesh, ot.Sample(values))
    fields = ot.ProcessSample(mesh, 0, values.shape[-1])
    for field in values.reshape(-1, *values.shape[-2:]):
        fields.add(ot.Sample(field))
    return fields


class _Solver(ot.OpenTURNSPythonFieldFunction):
    def __init__(self, solution: Solution, input_mesh: ot.Mesh, output_mesh: ot.Mesh) -> None:
        points = _points(
            solution.problem, np.asarray(_mesh(output_mesh, "output_mesh").getVertices())
        )
        super().__init__(input_mesh, 1, output_mesh, 1)
        self.setInputDescription(["f"])
        self.setOutputDescription(["u"])
        self.solution, self.modes = solution, solution.modes(points)
        self.nodes = _nodes(solution.problem, input_mesh)
        self.order = node_order(solution.problem, solution.nodes, self.nodes)

    def _exec(self, values: Any) -> ot.Sample:
        path = np.asarray(values)[:, 0]
        paths = Samples(path, self.nodes) if self.order is None else path[self.order]
        return ot.Sample((self.solution.project(paths) @ self.modes)[:, None])


class _Mode(ot.OpenTURNSPythonFunction):
    """One mode in closed form, so that it is exact between the vertices too."""

    def __init__(self, solution: Solution, coefficients: Floats, dimension: int) -> None:
        super().__init__(dimension, 1)
        self.solution, self.coefficients = solution, coefficients

    def _exec(self, vertex: Any) -> Floats:
        return self._exec_sample([vertex])[0]

    def _exec_sample(self, vertices: Any) -> Floats:
        points = _points(self.solution.problem, np.asarray(vertices))
        return self.solution.evaluate(self.coefficients, points)[:, None]


def _on_boundary(expansion: KarhunenLoeve) -> tuple[Floats, Floats, Floats]:
    """Return the data's eigenvalues, eigenvectors and projection, in the measure of a mesh."""
    problem, measure = expansion.problem, 1.0
    if isinstance(problem, LaplaceDisk):
        measure = 2 * math.pi
    elif isinstance(problem, LaplaceBall):
        area = 2 * math.pi ** (problem.dim / 2) / math.gamma(problem.dim / 2)
        measure = area * problem.radius ** (problem.dim - 1)
    vectors = expansion.eigenvectors / math.sqrt(measure)
    return (
        measure * expansion.eigenvalues,
        vectors,
        measure * vectors @ expansion.solution.projector,
    )


def _on_mesh(expansion: KarhunenLoeve, mesh: ot.Mesh) -> tuple[Floats, Floats, Floats]:
    """Return the same for the solution on `mesh`, where the lifted modes are not orthogonal."""
    modes = expansion.modes(_points(expansion.problem, np.asarray(mesh.getVertices())))
    if not mesh.getSimplicesNumber():
        raise ValueError("mesh has no simplices, so nothing can be integrated over it")
    roots, spreads = np.sqrt(mesh.computeWeights()), np.sqrt(expansion.eigenvalues)[:, None]
    left, singular, right = np.linalg.svd(spreads * modes * roots, full_matrices=False)
    kept = singular > math.sqrt(EPS) * singular.max(initial=0.0)
    vectors = (left[:, kept] / singular[kept]).T @ (spreads * expansion.eigenvectors)
    return singular[kept] ** 2, vectors, right[kept] * roots


def _mesh(value: Any, name: str) -> ot.Mesh:
    if not isinstance(value, ot.Mesh):
        raise TypeError(
            f"{name} must be an openturns.Mesh, found {type(value).__name__}: "
            "openturns.Mesh(vertices) makes one"
        )
    return value


def _values(fields: Any) -> Floats:
    """Return ``(n_paths, N)`` values of a process sample, or the ``(N,)`` of one field."""
    if not isinstance(fields, _FIELDS):
        raise TypeError(f"values must be a ProcessSample or Field, found {type(fields).__name__}")
    many = isinstance(fields, ot.ProcessSample)
    if many and not fields.getSize():
        raise ValueError("the ProcessSample has no paths")
    dimension = fields.getDimension() if many else fields.getValues().getDimension()
    if dimension != 1:
        raise ValueError(
            f"fields must be scalar, found {dimension} components: choose one with getMarginal"
        )
    if not many:
        return np.array(fields.getValues())[:, 0]
    values = np.empty((fields.getSize(), fields.getMesh().getVerticesNumber()))
    for index, row in enumerate(values):
        row[:] = np.asarray(fields[index])[:, 0]
    return values


def _nodes(problem: Problem, mesh: ot.Mesh) -> Floats:
    """Return the vertices of a mesh of the boundary as nodes."""
    nodes = as_nodes(problem, np.array(mesh.getVertices()))
    if isinstance(problem, LaplaceDisk) and nodes.ndim == 1 and not within_one_turn(nodes):
        raise ValueError(
            f"a mesh of the circle holds angles within one turn, found {nodes.min():g} to "
            f"{nodes.max():g}: give the angles with Samples(fields, nodes)"
        )
    return nodes


def _points(problem: Problem, vertices: Floats) -> Floats:
    """Return vertices as points; those with one coordinate too few are nodes of the boundary."""
    if vertices.shape[1] == math.prod(problem.node_shape) < problem.point_dim:
        return problem.boundary_points(vertices)
    return vertices
