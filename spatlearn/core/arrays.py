"""Least squares that does not care what units the columns are in."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import solve_triangular

Array = NDArray[np.float64]
Positions = NDArray[np.intp]

# A column is redundant when the others explain all but this share of its length.
REDUNDANT = 1e-9


def triangle(X: Array) -> Array:
    """Return the R of X = QR. It has X's cross-products, so any regression gives the same on it."""
    rows = max(2000, 4 * X.shape[1])  # blocks of this height stay in the processor's cache
    while len(X) > rows:
        X = np.vstack([np.linalg.qr(X[i : i + rows], mode="r") for i in range(0, len(X), rows)])
    return np.asarray(np.linalg.qr(X, mode="r"))


def compressed(*parts: Array) -> list[Array]:
    """Replace vectors and matrices of n rows by a few rows with the same cross-products."""
    ends = np.cumsum([part[0].size for part in parts])
    blocks = np.hsplit(triangle(np.column_stack(parts)), ends[:-1])
    return [block.reshape(-1, *part.shape[1:]) for block, part in zip(blocks, parts, strict=True)]


def least_squares(X: Array, y: Array) -> Array:
    """Return (X'X)^-1 X'y, by QR so that X'X is never formed."""
    k = X.shape[1]
    if len(X) > 2000:
        R = triangle(np.column_stack([X, y]))
        return solve_triangular(R[:k, :k], R[:k, k:]).reshape(k, *y.shape[1:])
    Q, R = np.linalg.qr(X)
    return solve_triangular(R, Q.T @ y)


def residuals(X: Array, y: Array) -> Array:
    """Return My, the part of y (a vector or a matrix) that X does not explain."""
    Q, _ = np.linalg.qr(X)
    return y - Q @ (Q.T @ y)


def inverse_cross_product(X: Array) -> Array:
    """Return (X'X)^-1."""
    R = triangle(X)
    R_inverse = solve_triangular(R, np.eye(len(R)))
    return R_inverse @ R_inverse.T


def independent_columns(X: Array) -> list[int]:
    """List the columns of X that are no combination of the columns before them."""
    kept: list[int] = []
    X = triangle(X) if len(X) > 2000 else X
    basis = np.empty(X.shape, order="F")
    for j, column in enumerate(X.T):
        Q = basis[:, : len(kept)]
        rest = column - Q @ (Q.T @ column)
        rest -= Q @ (Q.T @ rest)  # a second pass removes the rounding error of the first
        if np.linalg.norm(rest) > REDUNDANT * np.linalg.norm(column):
            basis[:, len(kept)] = rest / np.linalg.norm(rest)
            kept.append(j)
    return kept


def spans(X: Array, Z: Array) -> bool:
    """Say whether every column of Z is a combination of the columns of X."""
    return all(j < X.shape[1] for j in independent_columns(np.column_stack([X, Z])))


def is_constant(values: Array) -> bool:
    """Say whether the values differ by no more than rounding error."""
    return bool(np.ptp(values) <= 1e-13 * np.abs(values).max())
