"""Long sums of a smooth function over whole numbers, from a few of its values."""

from __future__ import annotations

import numpy as np

from .._types import Array, Floats

# Enough for full precision on a block that is as long as its distance from a singularity.
NODES = 16


def summation_rule(firsts: Array, lasts: Array) -> tuple[Floats, Floats]:
    """Nodes and weights, a row for each block, that sum any polynomial of degree 31 exactly.

    This is Gauss quadrature for the discrete uniform measure, found from the recurrence of the
    Gram polynomials (Golub and Welsch 1969).
    """
    lengths = (lasts - firsts + 1).astype(float)[:, None]
    k = np.arange(1, NODES)
    jacobi = np.zeros((len(lengths), NODES, NODES))
    jacobi[:, k, k - 1] = k * np.sqrt(np.maximum(1 - (k / lengths) ** 2, 0) / (16 * k * k - 4))
    nodes, vectors = np.linalg.eigh(jacobi)
    return (firsts + lasts)[:, None] / 2 + lengths * nodes, lengths * vectors[:, 0, :] ** 2
