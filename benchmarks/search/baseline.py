"""The paper's iteration as a researcher writes it: dense linear algebra, and random starts."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from supplynet import Instance


class DenseModel:
    """For identical or independent sinks, unit lengths and costs, and no damage."""

    def __init__(self, instance: Instance) -> None:
        self.instance, self.free = instance, ~instance.source
        demand = instance.demand[self.free]
        self.moments = np.outer(demand, demand) + np.diag(instance.std[self.free] ** 2)

    def square_drops(self, capacity: np.ndarray) -> np.ndarray:
        """One evaluation, by dense Cholesky."""
        tail, head, size = self.instance.tail, self.instance.head, len(self.free)
        laplacian = np.zeros((size, size))
        laplacian[tail, head] = laplacian[head, tail] = -capacity
        laplacian[np.diag_indices(size)] = -laplacian.sum(axis=1)
        factor = cho_factor(laplacian[np.ix_(self.free, self.free)], check_finite=False)
        covariance = np.zeros((size, size))
        half = cho_solve(factor, self.moments, check_finite=False)
        covariance[np.ix_(self.free, self.free)] = cho_solve(factor, half.T, check_finite=False)
        return covariance[tail, tail] + covariance[head, head] - 2 * covariance[tail, head]

    def relax(self, rng: np.random.Generator) -> float:
        """The dissipation, at K = 1, where one random start comes to rest."""
        gamma = self.instance.gamma
        capacity = rng.random(len(self.instance.tail))
        for _ in range(10_000):
            square_flow = capacity**2 * np.maximum(self.square_drops(capacity), 0)
            updated = square_flow ** (1 / (1 + gamma))
            updated /= np.sum(updated**gamma) ** (1 / gamma)
            updated[updated < 1e-30] = 0.0  # subnormal numbers would slow the baseline unfairly
            resting = np.abs(updated - capacity).max() < 1e-6 * updated.max()
            capacity = updated
            if resting:
                break
        return float(capacity @ self.square_drops(capacity))
