from itertools import combinations

import numpy as np
import pytest

from nightvar._numerics.stats.matrices import repaired
from nightvar._numerics.stats.ranks import kendall
from nightvar.models._multivariate.covariance import robust

STARTS = ["mcd", "stahel_donoho"]
COVARIANCE = np.array([[1.0, 1.2, -0.1], [1.2, 4.0, 0.2], [-0.1, 0.2, 0.25]])


def normal(rows, seed=1):
    return np.random.default_rng(seed).multivariate_normal([1.0, 2.0, 3.0], COVARIANCE, rows)


@pytest.mark.parametrize("seed", range(3))
def test_mcd_finds_the_subset_that_an_exhaustive_search_does(seed):
    points = np.random.default_rng(seed).standard_t(3, (13, 2))
    best = min(combinations(range(13), 8), key=lambda rows: np.linalg.det(np.cov(points[list(rows)].T)))
    np.testing.assert_allclose(robust.mcd(points).location, points[list(best)].mean(axis=0))


@pytest.mark.parametrize(
    "estimator",
    [robust.stahel_donoho, robust.kendall]
    + [lambda points, start=start: robust.reweighted(points, start) for start in STARTS],
)
def test_estimators_are_consistent_for_normal_data(estimator):
    points = normal(20_000)
    white = estimator(points).whitened(points)
    np.testing.assert_allclose(white.mean(axis=0), 0, atol=0.04)
    np.testing.assert_allclose(np.cov(white.T), np.eye(3), atol=0.06)


def test_raw_mcd_is_right_on_average():
    # Its efficiency is under a tenth, so one sample says little.
    mean_estimate = np.mean([robust.mcd(normal(2000, seed)).covariance for seed in range(30)], axis=0)
    root = np.linalg.inv(np.linalg.cholesky(COVARIANCE))
    np.testing.assert_allclose(root @ mean_estimate @ root.T, np.eye(3), atol=0.06)


@pytest.mark.parametrize("start", STARTS)
def test_a_cluster_that_masks_itself_is_dropped(start):
    points = normal(1000)
    points[:200] = 0.2 * points[:200] + [8.0, -8.0, 3.0]
    assert (robust.classical(points).distances(points)[:200] < 9.35).all()
    kept = robust.outlier_free(points, start)
    assert not kept[:200].any()
    assert kept[200:].mean() > 0.96


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("decimals", [0, 12])
def test_the_same_rows_are_kept_after_an_affine_map(start, decimals):
    points = (3 * np.random.default_rng(2).standard_t(3, (500, 3))).round(decimals)
    mapped = points @ np.random.default_rng(3).normal(size=(3, 3)) * [1e-4, 1.0, 1e5] + 7
    kept = robust.outlier_free(points, start)
    assert 0.6 < kept.mean() < 0.95
    np.testing.assert_array_equal(robust.outlier_free(mapped, start), kept)


@pytest.mark.parametrize("start", STARTS)
def test_points_without_a_robust_fit_are_all_kept(start):
    points = normal(200)
    stale = np.where(np.arange(200)[:, None] < 150, 0.0, points)
    for flat in (stale, points[:, [0, 0, 1]], points * [1, 0, 1], points[:3]):
        assert robust.reweighted(flat, start) is None
        assert robust.kendall(flat) is None
        assert robust.outlier_free(flat, start).all()


def test_kendall_correlation_is_repaired_where_it_is_indefinite():
    matrix = repaired(np.sin(np.pi / 2 * kendall(np.random.default_rng(0).normal(size=(8, 12)))))
    np.testing.assert_allclose(np.diag(matrix), 1)
    assert np.linalg.eigvalsh(matrix)[0] == pytest.approx(1e-3, rel=0.2)
