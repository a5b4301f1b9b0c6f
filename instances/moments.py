"""The second moments of the demands, as patterns: columns W for which W @ W.T is the mean product of the demands."""

from typing import NamedTuple

import numpy as np

_NEGLIGIBLE_EIGENVALUE = 1e-14  # of the largest: a smaller one is rounding
_NEGLIGIBLE_PATTERN = 1e-7  # of the largest singular value: its square is lost in the rounding of the moments


def square_root(moments: np.ndarray) -> np.ndarray:
    """W with W @ W.T = moments, of the least rank that rounding allows, largest column first.

    The rank is judged on the correlations, so that a small consumer counts as much as a large one.
    """
    active = np.diag(moments) > 0
    scale = np.sqrt(np.diag(moments)[active])
    values, vectors = np.linalg.eigh(moments[np.ix_(active, active)] / np.outer(scale, scale))
    keep = np.flatnonzero(values > _NEGLIGIBLE_EIGENVALUE * values.max(initial=0.0))[::-1]
    root = np.zeros((len(moments), len(keep)))
    root[active] = scale[:, None] * vectors[:, keep] * np.sqrt(values[keep])
    return root


def _compress(factors: np.ndarray) -> np.ndarray:
    """The same moments from as few columns as they need."""
    rows, columns = factors.shape
    if columns <= 1:
        return factors
    if columns >= rows:
        return square_root(factors @ factors.T)
    scale = np.linalg.norm(factors, axis=1, keepdims=True)
    _, singular, directions = np.linalg.svd(factors / np.where(scale > 0, scale, 1.0), full_matrices=False)
    return factors @ directions[singular > _NEGLIGIBLE_PATTERN * singular[0]].T


def with_noise(factors: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """The patterns with one more for each node's independent noise, but never with more columns than rows."""
    noisy = np.flatnonzero(variance)
    single = np.zeros((len(factors), len(noisy)))
    single[noisy, np.arange(len(noisy))] = np.sqrt(variance[noisy])
    patterns = np.hstack([factors, single])
    return patterns if patterns.shape[1] <= len(factors) else square_root(patterns @ patterns.T)


class CorrelatedDemand(NamedTuple):
    """All of an instance's demand apart from the nodes' independent noise. The fields are those of `Instance`."""

    demand: np.ndarray
    scenarios: np.ndarray | None
    weights: np.ndarray | None
    covariance: np.ndarray | None
    covariance_nodes: np.ndarray | None

    @classmethod
    def of(cls, instance: object) -> "CorrelatedDemand":
        return cls(*(getattr(instance, name) for name in cls._fields))

    def patterns(self, nodes: np.ndarray) -> np.ndarray:
        """A row for each node that is flagged."""
        if self.scenarios is None or self.weights is None:
            factors = self.demand[nodes, None]
        else:
            factors = self.scenarios[:, nodes].T * np.sqrt(self.weights / self.weights.sum())
        if self.covariance is not None:
            root = square_root((self.covariance + self.covariance.T) / 2)
            placed = np.zeros((len(self.demand), root.shape[1]))
            placed[self.covariance_nodes] = root
            factors = np.hstack([factors, placed[nodes]])
        return _compress(factors[:, factors.any(axis=0)])
