"""Nonlinear least squares by Levenberg and Marquardt's method."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Progress = Callable[[float], None]


@np.errstate(invalid="ignore", over="ignore")  # a trial step may leave the possible
def least_squares(
    residuals: Callable[[Array], Array],
    start: Array,
    steps: Array,
    *,
    iterations: int = 40,
    tolerance: float = 1e-3,
    progress: Progress | None = None,
    changes: Callable[[Array], Array] | None = None,
) -> Array:
    """Minimise the sum of squared `residuals`, which may be infinite for impossible parameters.

    `steps` are the finite differences, which must be large enough to show in the core's single
    precision. They also scale the damping. It stops when three steps gain less than `tolerance`.
    `changes` is a quicker way to the change in the residuals for each step, a row for each.
    """
    x, damping, slow = start.astype(float), 1e-3, 0
    r = residuals(x)
    for iteration in range(iterations):
        if changes:
            jacobian = changes(x)
        else:
            jacobian = np.array([residuals(x + move) - r for move in np.diag(steps)])
        jacobian[~np.isfinite(jacobian)] = 0
        curvature, gradient, cost = jacobian @ jacobian.T, jacobian @ r, r @ r
        scale = np.eye(len(x)) * (np.median(np.diag(curvature)) + 1e-12)
        for _ in range(16):
            trial = x - steps * np.linalg.solve(curvature + damping * scale, gradient)
            trial_r = residuals(trial)
            if trial_r @ trial_r < cost:
                x, r, damping = trial, trial_r, max(damping / 5, 1e-9)
                break
            damping *= 4
        else:
            break
        slow = slow + 1 if cost - r @ r < tolerance * cost else 0
        if progress:
            progress((iteration + 1) / iterations)
        if slow == 3:
            break
    return x
