"""Both ways to a block's Schur complement give tr(A W B W)."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from frcvx.cones import Semidefinite
from frcvx.interior import schur
from frcvx.interior.metrics import MatrixMetric


def _metric(rng, cone):
    roots = cone.unpack(rng.normal(size=(2, 2, cone.dim)))
    s, z = cone.pack(roots @ roots + np.eye(cone.order)) * cone.metric()
    return MatrixMetric(cone, s, z)


@pytest.mark.parametrize("chunk", [7, 2**18])
@pytest.mark.parametrize("density", [0.0, 0.05, 1.0])
@pytest.mark.parametrize("hermitian", [False, True])
def test_the_gram_matrix_is_a_trace_of_products(hermitian, density, chunk, monkeypatch):
    monkeypatch.setattr(schur, "_CHUNK", chunk)
    rng, cone = np.random.default_rng(0), Semidefinite(9, hermitian)
    metric, data = _metric(rng, cone), sp.random_array((cone.dim, 6), density=density, format="csr", rng=rng)
    scaled = metric.factor[1] @ cone.unpack(data.T.toarray() / cone.metric()) @ metric.factor[1].conj().T
    expected = np.einsum("iab,jba->ij", scaled, scaled).real
    assert_allclose(schur.gram_by_entries(metric, 1, data), expected, atol=1e-11)
    assert_allclose(schur.scaled_gram(metric, 1, data), expected, atol=1e-11)


def test_sparse_data_need_no_memory_for_dense_images():
    cone = Semidefinite(300)
    diagonal = sp.csr_array(cone.axes().T)
    assert schur.gram_doubles(cone, diagonal) < 10 * cone.order**2
    assert schur.gram_doubles(cone, sp.csr_array(np.ones((cone.dim, 5)))) > 5 * cone.dim
