"""Exact divergences between Gaussians."""

import numpy as np


def gaussian_kld(p, q):
    precision, shift = np.linalg.inv(q.covariance), q.mean - p.mean
    volumes = np.linalg.slogdet(q.covariance)[1] - np.linalg.slogdet(p.covariance)[1]
    return 0.5 * (
        np.trace(precision @ p.covariance) + shift @ precision @ shift - len(shift) + volumes
    )


def gaussian_chi_squared(p, q):
    """∫p²/q − 1, which is finite only while 2·Σq − Σp is positive."""
    between, shift = 2 * q.covariance - p.covariance, q.mean - p.mean
    det = np.linalg.det
    scale = det(q.covariance) / np.sqrt(det(p.covariance) * det(between))
    return scale * np.exp(shift @ np.linalg.solve(between, shift)) - 1
