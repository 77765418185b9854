"""Symmetric matrices. A 1-D array stands for a diagonal one, and a 0-D array for a scalar one."""

from typing import Any

import numpy as np

from flexaladin._objective import Array

FORMS = ("FORM_SCALAR", "FORM_DIAGONAL", "FORM_DENSE")


def times(matrix: Array, vector: Array) -> Array:
    return matrix @ vector if matrix.ndim == 2 else matrix * vector


def diagonal_of(matrix: Array, size: int) -> Array:
    return np.diag(matrix) if matrix.ndim == 2 else np.broadcast_to(matrix, size)


def dense(matrix: Array) -> Array:
    return matrix if matrix.ndim == 2 else np.diag(matrix)


def plus_diagonal(matrix: Array, diagonal: Array) -> Array:
    return matrix + (np.diag(diagonal) if matrix.ndim == 2 else diagonal)


def positive(diagonal: Array) -> Array:
    """A parameter without curvature borrows the others'."""
    mean = float(diagonal.mean())
    return np.where(diagonal > 1e-200, diagonal, mean if mean > 1e-200 else 1.0)


def _eigen(matrix: Array) -> tuple[Array, Array]:
    """The eigenvalues after scaling to a unit diagonal, and the vectors in the matrix's units."""
    roots = np.sqrt(positive(abs(np.diag(matrix))))
    values, vectors = np.linalg.eigh(matrix / roots / roots[:, None])
    return values, vectors * roots[:, None]


def _is_definite(matrix: Array, least: float) -> bool:
    """Whether every eigenvalue is above `least`, beside a unit diagonal."""
    roots = np.sqrt(np.maximum(np.diag(matrix), 1e-290))
    try:
        factor = np.linalg.cholesky(matrix / roots / roots[:, None] - least * np.eye(len(roots)))
    except np.linalg.LinAlgError:
        return False
    return bool(np.isfinite(factor).all())


def semidefinite(matrix: Array) -> Array:
    """With negative eigenvalues made positive."""
    if matrix.ndim < 2:
        return abs(matrix)
    if np.all(np.diag(matrix) >= 0) and _is_definite(matrix, -1e-9):
        return matrix
    values, vectors = _eigen(matrix)
    return np.asarray((vectors * abs(values)) @ vectors.T)


def definite(matrix: Array) -> Array:
    """A semidefinite matrix that is singular gets a tenth of its diagonal added."""
    if _is_definite(matrix, 1e-11) if matrix.ndim == 2 else np.all(matrix > 0):
        return matrix
    return plus_diagonal(matrix, 0.1 * positive(diagonal_of(matrix, len(matrix))))


def encode(matrix: Array) -> dict[str, Any]:
    values = matrix[np.triu_indices(len(matrix))] if matrix.ndim == 2 else matrix.reshape(-1)
    return {"form": FORMS[matrix.ndim], "values": values}
