"""Terms of one shape are evaluated in batches. Their number must not matter."""

import numpy as np
import pyomo.environ as pyo
import pytest
from scipy.sparse import coo_array

from supplynet.solvers.bridges.pyomo_ipopt import CompiledModel


@pytest.mark.parametrize("count", [1, 127, 128, 129, 143, 300])
def test_a_sum_of_exponentials_has_its_closed_derivatives_after_a_parameter_changes(count):
    rng = np.random.default_rng(count)
    weight, rate, x = rng.uniform(0.5, 2, (3, count))
    model = pyo.ConcreteModel()
    model.rate = pyo.Param(range(count), initialize=1.0, mutable=True)
    model.x = pyo.Var(range(count), initialize=1.0)
    model.total = pyo.Objective(expr=sum(weight[i] * pyo.exp(model.rate[i] * model.x[i]) for i in range(count)))
    compiled = CompiledModel(model)

    model.rate.store_values(dict(enumerate(rate)))
    compiled.refresh()

    terms = weight * np.exp(rate * x)
    hessian = coo_array((compiled.hessian(x, np.zeros(0), 1.0), compiled.hessianstructure()), (count, count))
    assert compiled.objective(x) == pytest.approx(terms.sum(), rel=1e-13)
    assert compiled.gradient(x) == pytest.approx(rate * terms, rel=1e-13)
    assert hessian.toarray() == pytest.approx(np.diag(rate**2 * terms), rel=1e-13)
