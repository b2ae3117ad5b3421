"""What a fit computes on numpy alone equals scipy's."""

import numpy as np
import pytest
from pytest import approx
from scipy import special

from pointd.fitting.solving.numerics import chance_of_f, chi_squared_limit, gamma_quantiles


@pytest.mark.parametrize("decades", [0, 1, 6, 24])
def test_quantiles_of_gamma_distributions_and_of_their_mixture(decades):
    rng = np.random.default_rng(decades)
    shapes, scales = np.append(rng.uniform(0.5, 1, 498), [0.5, 1]), 10 ** rng.uniform(-decades, decades, 500)
    weights = rng.dirichlet(np.ones(500))
    own, mixed = gamma_quantiles(shapes, scales, weights, 0.68)
    assert own == approx(special.gammaincinv(shapes, 0.68) * scales, rel=1e-12, abs=0)
    assert weights @ special.gammainc(shapes, mixed / scales) == approx(0.68, abs=1e-12)


@pytest.mark.parametrize("chance", [0.3, 1e-3, 1e-9])
def test_the_tails_of_chi_squared_and_f(chance):
    assert [chi_squared_limit(n, chance) for n in (1, 2)] == approx(special.chdtri([1, 2], chance), rel=1e-12)
    assert chance_of_f(-np.log(chance), 37) == approx(special.fdtrc(2, 37, -np.log(chance)), rel=1e-12)
