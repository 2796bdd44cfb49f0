"""Quadratic finite elements on the disc (scikit-fem), with one factorisation for all paths."""

import numpy as np
import scipy.sparse
import skfem
from scipy.sparse.linalg import splu
from skfem.models.poisson import laplace


class FiniteElements:
    """A solver from paths on equally spaced angles to fixed points.

    The mesh has ``8 * 2**refinements`` boundary values, which must divide `n_nodes`.
    """

    def __init__(self, n_nodes: int, points: np.ndarray, refinements: int) -> None:
        if n_nodes % (8 * 2**refinements):
            raise ValueError(f"{refinements} refinements put boundary values between the nodes")
        # Curved edges keep the third order of the elements.
        basis = skfem.Basis(skfem.MeshTri2.init_circle(refinements), skfem.ElementTriP2())
        stiffness = laplace.assemble(basis)
        boundary = basis.get_dofs().all()
        interior = basis.complement_dofs(boundary)
        x, y = basis.doflocs[:, boundary]
        self.columns = np.rint(np.arctan2(y, x) * n_nodes / (2 * np.pi)).astype(int) % n_nodes
        self.load = -stiffness[interior][:, boundary]
        self.factors = splu(
            stiffness[interior][:, interior].tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        # scikit-fem locates points only in straight meshes; off the rim the two are the same.
        straight = skfem.Basis(skfem.MeshTri.init_circle(refinements), skfem.ElementTriP2())
        parts = np.array_split(points, len(points) // 32 + 1)  # Its search is quadratic.
        probes = scipy.sparse.vstack([straight.probes(part.T) for part in parts]).tocsc()
        self.from_boundary = probes[:, boundary].tocsr()
        self.from_interior = probes[:, interior].tocsr()

    def solve(self, paths: np.ndarray) -> np.ndarray:
        """Give the (paths, points) solution."""
        boundary = paths[:, self.columns].T
        interior = self.factors.solve(self.load @ boundary)
        return (self.from_interior @ interior + self.from_boundary @ boundary).T
