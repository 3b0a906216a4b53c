import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

from dsgelang.numerics import dense, lapack, matrices
from dsgelang.numerics.roots import triangular_blocks

SIZES = [1, 3, 8, 13, 27]


def stable(generator, size):
    matrix = generator.standard_normal((size, size))
    return 0.97 * matrix / np.abs(np.linalg.eigvals(matrix)).max()


@pytest.mark.parametrize("size", SIZES)
def test_products_and_solves_match_numpy(size):
    generator = np.random.default_rng(size)
    a, b = generator.standard_normal((size, size)), generator.standard_normal((size, size + 6))
    assert_allclose(dense.product(dense.pad(a), dense.pad(b), size, size), dense.pad(a @ b), atol=1e-12)
    factors, solution = dense.pad(a), dense.pad(b)
    dense.solve_lu(factors, dense.factor_lu(factors, size)[0], solution)
    assert_allclose(solution, dense.pad(np.linalg.solve(a, b)), atol=1e-9)


@pytest.mark.parametrize("size", SIZES)
def test_lyapunov_matches_scipy(size):
    generator = np.random.default_rng(size)
    transition, root = stable(generator, size), generator.standard_normal((size, 2))
    expected = scipy.linalg.solve_discrete_lyapunov(transition, root @ root.T)
    assert_allclose(matrices.solve_lyapunov(transition, root @ root.T), expected, atol=1e-8)
    assert_allclose(
        dense.lyapunov(dense.pad(transition), dense.pad(root @ root.T), size), dense.pad(expected), atol=1e-8
    )


def test_kronecker_sylvester_matches_the_full_system():
    generator = np.random.default_rng(0)
    left, right, constant = stable(generator, 3), stable(generator, 4), generator.standard_normal((3, 4, 4))
    expected = np.linalg.solve(np.eye(48) - np.kron(left, np.kron(right.T, right.T)), constant.ravel())
    assert_allclose(matrices.solve_kronecker_sylvester(left, right, constant).ravel(), expected, atol=1e-9)


def test_factors_of_a_singular_covariance():
    root = np.random.default_rng(0).standard_normal((6, 3)) * np.array([1, 0, 1e-4, 1, 1e3, 1])[:, None]
    covariance = root @ root.T
    lower, (upper, valid) = matrices.lower_factor(covariance), dense.semidefinite_factor(dense.pad(covariance), 6)
    assert_allclose(lower @ lower.T, covariance, rtol=1e-9)
    assert_allclose(upper[:6, :6].T @ upper[:6, :6], covariance, rtol=1e-9)
    assert valid
    assert matrices.is_covariance(covariance)
    impossible = np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])
    assert not matrices.is_covariance(impossible)
    assert not dense.semidefinite_factor(dense.pad(impossible), 3)[1]


def test_unit_root_subspace():
    mixing = np.random.default_rng(1).standard_normal((4, 4))
    transition = (
        mixing @ np.array([[0.5, 0, 0, 0], [0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, -0.9]]) @ np.linalg.inv(mixing)
    )
    basis, count = lapack.unit_root_basis(dense.pad(transition), 4)
    assert count == 2
    for found in (basis[:4, :2], matrices.split_unit_roots(transition)[0]):
        assert_allclose(scipy.linalg.subspace_angles(found, mixing[:, 1:3]), 0, atol=1e-7)


def test_blocks_come_in_an_order_that_can_be_solved():
    pattern = np.array([[1, 1, 1, 1], [0, 1, 1, 1], [0, 0, 1, 0], [0, 1, 0, 1]], dtype=bool)
    blocks = [(sorted(rows), sorted(columns)) for rows, columns in triangular_blocks(pattern)]
    assert blocks == [([2], [2]), ([1, 3], [1, 3]), ([0], [0])]
