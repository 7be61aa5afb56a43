"""Least squares on normal matrices, for unknowns that belong to one window and unknowns that all windows share.

Windows are eliminated one by one, so the cost is linear in their number. Nothing here is specific to TEC.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ionocorr.arrays import Floats, Ints
from ionocorr.models.cholesky import inverse_root


@dataclass
class Normals:
    """A group of observations with one variance: A'WA, A'Wy and y'Wy, with W the weights at unit variance."""

    name: str
    columns: Ints  # the shared unknowns that this group involves
    local: Floats  # (windows, size, size)
    cross: Floats  # (windows, size, columns)
    shared: Floats  # (columns, columns)
    local_side: Floats  # (windows, size)
    shared_side: Floats  # (columns,)
    square: float = 0.0
    count: int = 0
    variance: float = 1.0
    known: bool = False  # the variance is not to be estimated

    @classmethod
    def empty(cls, name: str, windows: int, size: int, columns: Sequence[int] | Ints = ()) -> "Normals":
        width = len(columns)
        shapes = (windows, size, size), (windows, size, width), (width, width), (windows, size), (width,)
        local, cross, shared, local_side, shared_side = map(np.zeros, shapes)
        return cls(name, np.asarray(columns, int), local, cross, shared, local_side, shared_side)

    @classmethod
    def prior(cls, name: str, windows: int, weight: Floats) -> "Normals":
        """In every window, each unknown whose `weight` is above zero is observed to be zero."""
        group = cls.empty(name, windows, len(weight))
        group.local = np.broadcast_to(np.diag(weight), group.local.shape)
        group.count = windows * int(np.count_nonzero(weight))
        return group

    def add(self, window: int, local: Floats, shared: sparse.csr_array, observed: Floats, weight: Floats) -> None:
        """Take in rows of one window. `shared` has a column for every shared unknown, not only for this group's."""
        root = np.sqrt(weight)
        local, observed = local * root[:, None], observed * root
        shared = sparse.diags_array(root) @ shared[:, self.columns]
        self.local[window] += local.T @ local
        self.cross[window] += (shared.T @ local).T
        self.shared += (shared.T @ shared).toarray()
        self.local_side[window] += observed @ local
        self.shared_side += shared.T @ observed
        self.square += float(observed @ observed)
        self.count += len(observed)

    def remove(self, part: "Normals") -> None:
        """Take out again the rows that `part` holds."""
        for name in ("local", "cross", "shared", "local_side", "shared_side", "square", "count"):
            setattr(self, name, getattr(self, name) - getattr(part, name))

    def residual_square(self, local: Floats, shared: Floats) -> float:
        """e'We, for these values of the unknowns."""
        own = shared[self.columns]
        pulled = (self.local @ local[..., None])[..., 0] + 2 * (self.cross @ own - self.local_side)
        total = self.square + np.vdot(local, pulled) + own @ (self.shared @ own - 2 * self.shared_side)
        return max(float(total), 0.0)


class Adjustment:
    """The solution for groups at their present variances. Together they must determine every unknown."""

    def __init__(self, groups: Sequence[Normals], shared_count: int) -> None:
        windows, size = groups[0].local_side.shape
        local, cross = np.zeros((windows, size, size)), np.zeros((windows, size, shared_count))
        shared, local_side, shared_side = (
            np.zeros((shared_count,) * 2),
            np.zeros((windows, size)),
            np.zeros(shared_count),
        )
        for group in groups:
            local += group.local / group.variance
            cross[..., group.columns] += group.cross / group.variance
            shared[np.ix_(group.columns, group.columns)] += group.shared / group.variance
            local_side += group.local_side / group.variance
            shared_side[group.columns] += group.shared_side / group.variance
        self._local_root = np.stack([inverse_root(matrix) for matrix in local])
        cross = self._local_root @ cross
        flat, local_side = cross.reshape(windows * size, -1), self._local_root @ local_side[..., None]
        self._shared_root = inverse_root(shared - flat.T @ flat)
        self._coupling = self._local_root.mT @ cross  # how far a window's unknowns give way to the shared ones
        self.shared = self._shared_root.T @ (self._shared_root @ (shared_side - flat.T @ local_side.ravel()))
        self.local = (self._local_root.mT @ local_side)[..., 0] - self._coupling @ self.shared

    @cached_property
    def shared_covariance(self) -> Floats:
        return self._shared_root.T @ self._shared_root

    @cached_property
    def cross_covariance(self) -> Floats:
        """(windows, size, shared unknowns)."""
        return -self._coupling @ self.shared_covariance

    @cached_property
    def local_covariance(self) -> Floats:
        """(windows, size, size)."""
        return self._local_root.mT @ self._local_root - self.cross_covariance @ self._coupling.mT

    def redundancy(self, group: Normals) -> float:
        """The group's count, less its share of the unknowns: tr(C N), with C the covariance and N its normals."""
        own = group.columns
        trace = np.vdot(self.local_covariance, group.local) + 2 * np.vdot(self.cross_covariance[..., own], group.cross)
        trace += np.vdot(self.shared_covariance[np.ix_(own, own)], group.shared)
        return group.count - float(trace) / group.variance

    def whitened(self, group: Normals) -> Floats:
        """The group's normal matrix N, whitened by the covariance C and flattened.

        The dot product of two groups' results is tr(C N1 C N2), which LS-VCE needs.
        """
        cross = -group.local @ self._coupling
        cross[..., group.columns] += group.cross
        rows = self.local.size
        coupling = self._coupling.reshape(rows, -1)
        shared = -coupling.T @ cross.reshape(rows, -1)
        shared[group.columns] -= group.cross.reshape(rows, -1).T @ coupling
        shared[np.ix_(group.columns, group.columns)] += group.shared
        blocks = (
            self._local_root @ group.local @ self._local_root.mT,
            np.sqrt(2) * self._local_root @ cross @ self._shared_root.T,
            self._shared_root @ shared @ self._shared_root.T,
        )
        return np.concatenate([block.ravel() for block in blocks]) / group.variance
