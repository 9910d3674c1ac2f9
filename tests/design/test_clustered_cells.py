"""Sums by cluster from one sort of each column give what each comparison's records give."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from rankwise import compare
from rankwise._design import batches, engine

anndata = pytest.importorskip("anndata")


@pytest.mark.filterwarnings("ignore::rankwise.RankwiseWarning")
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
@pytest.mark.parametrize("within", [None, "site"])
@pytest.mark.parametrize("contrast", ["rest", "reference", "pairs"])
def test_cells_agree_with_records(rng, monkeypatch, contrast, within, form):
    values = rng.normal(size=(120, 9)).round(1) * (rng.random((120, 9)) < np.linspace(0, 0.7, 9))
    values[rng.integers(0, 120, 9), rng.integers(5, 9, 9)] = np.nan
    labels = rng.integers(0, [3, 7, 2], (120, 3)).astype(float)
    labels[[3, 4, 5], [0, 1, 2]] = np.nan
    obs = pd.DataFrame(labels, list(map(str, range(120))), ["kind", "donor", "site"])
    cells = anndata.AnnData(form(values), obs)
    options = {"by": "kind", "cluster": "donor", "contrast": contrast, "within": within}
    options |= {"effect": "probability", "above": 0.4, "details": True}
    with monkeypatch.context() as patch:
        patch.delattr(batches, "records_of")
        found = compare(cells, **options)
    monkeypatch.setattr(engine, "_cluster_sums", lambda *_: 0)
    pd.testing.assert_frame_equal(found, compare(cells, **options), rtol=1e-10, atol=1e-14)
