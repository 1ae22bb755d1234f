"""Real, ragged data, against R 4.2 (nnet, glm, sandwich)."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import vgrowth as vg


def test_four_lineages(england):
    lineages = ["B.1.1.7", "B.1.617.2", "B.1.351", "B.1.525"]
    counts = england.select(lineages, start="2021-04-03").sum_locations()
    hac, fisher = (vg.fit(counts, "B.1.1.7", cov=cov).params for cov in ("hac", "fisher"))
    assert list(hac.alpha.round(6)) == [-6.279092, -5.910155, -6.930768]
    assert list(hac.beta.round(6)) == [0.874005, 0.108434, 0.097410]
    assert [float(f"{se:.6g}") for se in fisher.se_beta] == [0.00520915, 0.0249565, 0.0430110]
    assert [float(f"{se:.6g}") for se in hac.se_beta] == [0.0341254, 0.0410365, 0.0816298]


@pytest.mark.parametrize("method", ["newton", "optax"])
def test_every_authority_in_one_call(england, shared, method):
    r = pd.read_csv(shared / "data/england/delta_vs_alpha_reference.csv")
    counts = england.select(["B.1.1.7", "B.1.617.2"], start="2021-04-03")
    ours = (
        vg.fit(counts, "B.1.1.7", cov="hac", method=method)
        .params.set_index("location")
        .loc[r.location]
    )
    assert list(ours.status == "ok") == list(r.mle_exists)
    assert (r.mle_exists.sum(), (~r.mle_exists).sum()) == (271, 44)
    assert_allclose(ours.alpha, r.alpha, rtol=1e-5)
    assert_allclose(ours.beta, r.beta, rtol=1e-5)
    assert_allclose(ours.se_beta, r.se_hac, rtol=1e-4)


@pytest.mark.slow
def test_whole_file_has_an_estimate_or_a_reason(england):
    fit = vg.fit(england)
    params = fit.params
    assert len(params) == 317 * 321
    assert (np.isfinite(params.beta) == (params.status == "ok")).all()
    assert "not_converged" not in set(params.status)
    assert len(repr(fit).splitlines()) < 40
