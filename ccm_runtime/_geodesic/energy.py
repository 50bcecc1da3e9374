"""The energy of one path, with its gradient, Hessian and error estimate. c/ccm_energy.h is the same in C.

Write the states as (q, y), where W depends on q alone. Along a geodesic the momentum π of y is constant, so only q
is expanded in Chebyshev shapes, and y is solved for exactly (Routh's reduction). With A = W_qq⁻¹, G = A W_qy and
S = W_yy − W_yq G:

    π = (∫ S)⁻¹ (Δy − ∫ Gᵀ q_s),    p = (A q_s − G π, π),    γ_s = W p,    E = ∫ pᵀ γ_s
"""

import numpy as np

from .._base.numbers import Array
from .metric import Metric
from .quadrature import Quadrature

# The residual sees the error only to first order, so the estimate carries a margin.
ERROR_MARGIN = 4.0


class PathEnergy:
    """Vectors are in the metric's order. `energy` is infinite where W is not positive definite on the path.

    With `frozen_at`, W keeps the value that it has at those curved states.
    """

    def __init__(
        self,
        metric: Metric,
        grid: Quadrature,
        start: Array,
        offset: Array,
        theta: Array,
        shape: Array,
        frozen_at: Array | None = None,
    ) -> None:
        self.metric, self.grid, self.shape = metric, grid, shape
        a, n, weights = metric.curved, len(start), grid.weights
        q = start[:a] + grid.s[:, None] * offset[:a] + grid.values @ shape.T
        q_s = offset[:a] + grid.slopes @ shape.T
        if frozen_at is not None:
            q[:] = frozen_at
        self.monomials = metric.monomials(q, theta)
        self._fade, fading = None, metric.extension and metric.extension.fading(q)
        if fading:
            self.monomials *= fading[0][:, None]
        self.dual = dual = (self.monomials @ metric.coefficients.reshape(-1, n * n)).reshape(-1, n, n)
        if fading and metric.extension:
            dual += (1 - fading[0])[:, None, None] * metric.extension.far
            # The gradient of −φ, the diagonal of φ's Hessian, and W − P.
            curvature = 2 * (fading[1] != 0) / metric.extension.width**2
            self._fade = fading[1], curvature, dual - metric.extension.far
        self.momentum = p = np.zeros((grid.nodes, n))
        try:
            np.linalg.cholesky(dual)
            self._a = np.linalg.inv(dual[:, :a, :a])
            self._g = self._a @ dual[:, :a, a:]
            self._s = (weights[:, None, None] * (dual[:, a:, a:] - dual[:, a:, :a] @ self._g)).sum(axis=0)
            p[:, a:] = np.linalg.solve(self._s, offset[a:] - weights @ (q_s[:, None] @ self._g)[:, 0])
        except np.linalg.LinAlgError:
            self.energy = np.inf
            return
        p[:, :a] = (self._a @ q_s[..., None] - self._g @ p[:, a:, None])[..., 0]
        self.velocity = (dual @ p[..., None])[..., 0]
        energy = float(weights @ (p * self.velocity).sum(axis=1))
        self.energy = energy if energy >= 0 else np.inf

        # With C_k the coefficient of monomial k, these are C_k p and pᵀ C_k p at each node.
        self._pulled = (p @ metric.coefficients.reshape(-1, n).T).reshape(grid.nodes, -1, n)
        self._forms = (self._pulled @ p[..., None])[..., 0]
        self._derivatives = metric.factor * self.monomials[:, metric.lower] * (frozen_at is None)
        # −½ pᵀ (∂W/∂v) p for each variable v of W. For a state it is dp/ds on a geodesic.
        self.force = -0.5 * (self._derivatives @ self._forms[..., None])[..., 0]
        if self._fade:
            self._faded = (self._fade[2] @ p[..., None])[..., 0]
            self._faded_form = -0.5 * (self._faded * p).sum(axis=1)
            self.force[:, :a] += self._fade[0] * self._faded_form[:, None]

    def gradient(self) -> Array:
        """Half of ∂E/∂shape."""
        a, grid = self.metric.curved, self.grid
        along = (self.momentum[:, :a].T * grid.weights) @ grid.slopes
        return (along + (self.force[:, :a].T * grid.weights) @ grid.values).ravel()

    def hessian(self) -> tuple[Array, Array]:
        """Half of ∂²E/∂shape², as a positive semidefinite (Gauss–Newton) part and the part from W's curvature."""
        metric, grid, a = self.metric, self.grid, self.metric.curved
        weights, size = grid.weights[:, None, None], self.shape.size
        # How γ_s − W p changes with each coefficient of the shape, at fixed p.
        pulls = self._derivatives[:, :a] @ self._pulled
        second = metric.factor[:a] * self._derivatives[:, :a, metric.lower[:a]]
        bending = -0.5 * np.einsum("jklm,jm->jkl", second, self._forms)
        if self._fade:
            slope, force = self._fade[0][:, :, None], self.force[:, None, :a]
            pulls += slope * self._faded[:, None, :]
            twice = slope * slope.mT + self._fade[1][:, :, None] * np.eye(a)
            bending += slope * force + (slope * force).mT - twice * self._faded_form[:, None, None]
        change = -np.einsum("jki,jb->jikb", pulls, grid.values)
        change[:, range(a), range(a)] += grid.slopes[:, None]
        change = change.reshape(grid.nodes, -1, size)
        curved = change[:, :a]
        coupling = (weights * (change[:, a:] - self._g.mT @ curved)).sum(axis=0)
        gauss_newton = (weights * curved).reshape(-1, size).T @ (self._a @ curved).reshape(-1, size)
        gauss_newton += coupling.T @ np.linalg.solve(self._s, coupling)
        curvature = np.tensordot(weights * bending, grid.values[:, :, None] * grid.values[:, None, :], axes=(0, 0))
        return gauss_newton, curvature.transpose(0, 2, 1, 3).reshape(size, size)

    def end_momenta(self) -> tuple[Array, Array]:
        """p0 and p1 as derivatives of the discrete energy, which are far more accurate than p at the end nodes."""
        a, grid = self.metric.curved, self.grid
        p0 = grid.weights @ self.momentum
        p1 = p0.copy()
        p0[:a] -= (grid.weights * (1 - grid.s)) @ self.force[:, :a]
        p1[:a] += (grid.weights * grid.s) @ self.force[:, :a]
        return p0, p1

    def dual_rate(self, velocities: Array) -> Array:
        """Ẇ at each node, where the curved states have these velocities."""
        rates = (velocities[:, None, :] @ self._derivatives[:, : self.metric.curved])[:, 0]
        rate = np.tensordot(rates, self.metric.coefficients, axes=1)
        return rate + (self._fade[0] * velocities).sum(axis=1)[:, None, None] * self._fade[2] if self._fade else rate

    def parameter_gradient(self) -> Array:
        """∂E/∂θ for the parameters that W depends on."""
        return 2 * self.grid.weights @ self.force[:, self.metric.curved :]

    def error(self, p0: Array) -> float:
        """An estimate of the energy's relative error: from the geodesic equation's residual, and from quadrature."""
        a, grid = self.metric.curved, self.grid
        if a == 0 or self.energy == 0:
            return 0.0
        residual = self.momentum[:, :a] - p0[:a] - grid.integral @ self.force[:, :a]
        truncation = np.einsum("j,jk,jkl,jl->", grid.weights, residual, self.dual[:, :a, :a], residual)
        work = self.momentum * self.velocity
        routhian = work[:, :a].sum(axis=1) - work[:, a:].sum(axis=1)
        quadrature = np.abs(grid.tail @ routhian).sum() / grid.nodes**2
        return float(ERROR_MARGIN * (truncation + quadrature) / self.energy)
