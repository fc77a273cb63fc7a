"""Sums and linear algebra on samples that lie end to end.

An array of rows has them on its last axis. An array of samples has those on its first. No sample's
numbers depend on which others share its stack, even in the last digit.
"""

from itertools import pairwise

import numpy as np

from labkit.numerics.arrays import BoolArray, FloatArray, IntArray

# A matrix that is worse conditioned than this is left to the public function.
_CONDITION = 1e9


class Stack:
    """Consecutive runs of rows, none of them empty."""

    def __init__(self, sizes: IntArray) -> None:
        self.sizes = sizes
        edges = np.concatenate([[0], np.cumsum(sizes)])
        self.starts = edges[:-1]
        self.runs = [slice(*pair) for pair in pairwise(edges.tolist())]

    def where(self, rows: BoolArray) -> "Stack":
        return Stack(np.add.reduceat(rows, self.starts, dtype=np.intp))

    def sums(self, values: np.ndarray) -> FloatArray:
        return np.add.reduceat(values, self.starts, axis=-1, dtype=float).T

    def means(self, values: np.ndarray) -> FloatArray:
        return (self.sums(values).T / self.sizes).T

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Each sample's value, on each of its rows."""
        return values.T.repeat(self.sizes, axis=-1)

    def cross(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """Each sample's X'Y."""
        return np.array([left[:, run] @ right[..., run].T for run in self.runs])

    def times(self, coefficients: FloatArray, design: FloatArray) -> FloatArray:
        """Each row of a design times its own sample's vector, or matrix, of coefficients."""
        values = np.empty((*coefficients.shape[1:-1], design.shape[-1]))
        for run, own in zip(self.runs, coefficients, strict=True):
            np.matmul(own, design[:, run], out=values[..., run])
        return values

    def std_error(self, influence: FloatArray) -> FloatArray:
        return np.sqrt(self.sums(influence**2) * self.sizes / (self.sizes - 1))

    def whiten(self, *columns: np.ndarray) -> tuple[FloatArray, FloatArray]:
        """As `basis.whiten`: the basis, and what takes its slopes to the columns' own units."""
        centred = np.array(columns, dtype=float)
        centred -= self.spread(self.means(centred))
        covariance = self.cross(centred, centred) / self.sizes[:, None, None]
        sound = np.isfinite(invert(covariance)).all(axis=(1, 2), keepdims=True)
        factor = np.linalg.cholesky(np.where(sound, covariance, np.eye(len(columns))))
        inverse = np.where(sound, np.linalg.inv(factor), np.nan)
        return np.vstack([np.ones(centred.shape[1]), self.times(inverse, centred)]), inverse.mT


def eigen(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Eigenvalues and vectors. The values are NaN for a matrix that is nearly singular."""
    finite = np.isfinite(matrices).all(axis=(1, 2), keepdims=True)
    values, vectors = np.linalg.eigh(np.where(finite, matrices, 0.0))
    sizes = np.abs(values)
    return unless(sizes.min(axis=1) * _CONDITION <= sizes.max(axis=1), values), vectors


def invert(matrices: FloatArray) -> FloatArray:
    """As `linear.invert`, which ignores a direction of negative curvature."""
    values, vectors = eigen(matrices)
    return (vectors / np.where(values < 0, np.inf, values)[:, None]) @ vectors.mT


def apply(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    return (matrices * vectors[:, None]).sum(axis=2)


def unless(unusual: BoolArray, values: FloatArray) -> FloatArray:
    """The values, with NaN for the samples that the public function must handle."""
    return np.where(unusual, np.nan, values.T).T
