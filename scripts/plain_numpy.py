"""What a user would write by hand for three of the benchmark's jobs. It checks nothing and keeps no steps."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, ndtr

_MEMBERS = 20  # kernels of 100 × 100 cells that stay in the cache
_PRODUCTS = 110  # enough for 12 digits where the second eigenvalue is three quarters of the first


def runs_through_levels(matrices: np.ndarray, steps: int, replicates: int) -> float:
    """log λ_s, with each step's matrix drawn from the given ones."""
    rng, log_growth = np.random.default_rng(1), 0.0
    shares = np.full((replicates, matrices.shape[1]), 1 / matrices.shape[1])
    for _ in range(steps):
        chosen = rng.integers(len(matrices), size=replicates)
        for level, matrix in enumerate(matrices):
            shares[chosen == level] = shares[chosen == level] @ matrix.T
        growth = shares.sum(axis=1, keepdims=True)
        shares /= growth
        log_growth += np.log(growth).mean()
    return log_growth / steps


def _truncated_normal(edges: np.ndarray, mean: np.ndarray, sd: np.ndarray | float) -> np.ndarray:
    """The chance of each bin, with the bins as the last axis but one."""
    nodes = (edges[:-1] + edges[1:])[:, None] / 2
    inside = ndtr((edges[-1] - mean) / sd) - ndtr((edges[0] - mean) / sd)
    return np.exp(-0.5 * ((nodes - mean) / sd) ** 2) * ((edges[1] - edges[0]) / (sd * np.sqrt(2 * np.pi) * inside))


def runs_in_rain(p: Mapping[str, float], edges: np.ndarray, steps: int, replicates: int) -> float:
    """log λ_s of the rain-fed example."""
    rng, size, log_growth = np.random.default_rng(1), (edges[:-1] + edges[1:]) / 2, 0.0
    survival = expit(p["s_int"] + p["s_slope"] * size)
    recruits = p["establishment"] * _truncated_normal(edges, np.array(p["recruit_mean"]), p["recruit_sd"])
    for _ in range(replicates // _MEMBERS):
        shares = np.full((_MEMBERS, len(size), 1), 1 / len(size))
        for rain in rng.normal(size=(steps, _MEMBERS, 1, 1)):
            growth = _truncated_normal(edges, p["g_int"] + p["g_slope"] * size + p["g_rain"] * rain, p["g_sd"])
            seeds = np.exp(p["seed_int"] + p["seed_slope"] * size + p["seed_rain"] * rain)
            shares = growth @ (survival[:, None] * shares) + recruits * (seeds @ shares)
            total = shares.sum(axis=1, keepdims=True)
            shares /= total
            log_growth += np.log(total).sum()
    return log_growth / (steps * replicates)


def draws_of_carpobrotus(centre: Mapping[str, float], se: Mapping[str, float], edges: np.ndarray, draws: int) -> float:
    """The mean of λ."""
    rng, size, total = np.random.default_rng(1), (edges[:-1] + edges[1:]) / 2, 0.0
    for _ in range(draws // _MEMBERS):
        p = {name: rng.normal(value, se[name], (_MEMBERS, 1, 1)) for name, value in centre.items()}
        kernels = _truncated_normal(edges, p["g_int"] + p["g_slope"] * size, p["g_sd"])
        kernels *= expit(p["s_int"] + p["s_slope"] * size)
        flowers = expit(p["flower_int"] + p["flower_slope"] * size) * np.exp(p["count_int"] + p["count_slope"] * size)
        kernels += _truncated_normal(edges, p["recruit_mean"], p["recruit_sd"]) * (p["recruitment"] * flowers)
        vectors = np.ones((_MEMBERS, len(size), 1))
        for _ in range(_PRODUCTS):
            vectors = kernels @ vectors
        total += ((kernels @ vectors).sum(axis=1) / vectors.sum(axis=1)).sum()
    return total / draws
