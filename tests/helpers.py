"""Small builders, and a naive implementation of the paper that shares no code with vgrowth."""

import numpy as np
import pandas as pd
from scipy.special import softmax

import vgrowth as vg


def weekly(**columns):
    x = np.column_stack(list(columns.values()))
    return vg.Counts.from_array(x, pd.date_range("2023-01-02", periods=len(x), freq="7D"), columns)


def shares(theta, t):
    alpha, beta = np.split(np.asarray(theta), 2)
    return softmax(np.column_stack([0 * t, alpha + np.outer(t, beta)]), axis=1)


def analytic(theta, x, t):
    """Scores (X − Nλ) ⊗ (1, t), and the information Σ N (diag λ − λλ') ⊗ (1, t)(1, t)'."""
    scores, information = [], 0
    for counts, p, time in zip(x, shares(theta, t), t, strict=True):
        n, row = counts.sum(), np.array([1, time])
        scores.append(np.kron(row, (counts - n * p)[1:]))
        information += np.kron(np.outer(row, row), n * (np.diag(p) - np.outer(p, p))[1:, 1:])
    return np.array(scores), information


def weight(kernel, x):
    if kernel == "bartlett":
        return max(1 - x, 0)
    if kernel == "parzen":
        return 1 - 6 * x**2 + 6 * x**3 if x <= 0.5 else 2 * max(1 - x, 0) ** 3
    y = 6 * np.pi * x / 5
    return 1 if x == 0 else 25 / (12 * np.pi**2 * x**2) * (np.sin(y) / y - np.cos(y))


def sandwich(scores, information, t, kernel="parzen", bandwidth=4):
    weights = np.array([[weight(kernel, abs(a - b) / (bandwidth + 1)) for a in t] for b in t])
    bread = np.linalg.inv(information)
    return bread @ scores.T @ weights @ scores @ bread


def theta_of(params):
    return np.concatenate([params.alpha, params.beta])
