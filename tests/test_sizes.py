"""What is too large is refused at once, and advice on size applies."""

import numpy as np
import pytest

import pccmodels as pcc


def test_a_transposed_table_is_refused_with_both_cures():
    with pytest.raises(ValueError, match=r"12,497,500 edges.*500,000.*transpose.*trees=2"):
        pcc.select(np.random.default_rng(0).random((6, 5000)), progressbar=False)


@pytest.mark.parametrize("kind", ["dvine", "cvine"])
def test_a_huge_vine_is_refused_unless_it_is_truncated(kind):
    with pytest.raises(ValueError, match=r"limit is 500,000.*truncate"):
        getattr(pcc.Vine, kind)(range(20_000), pcc.Gaussian(0.1))
    vine = pcc.Vine(getattr(pcc.Structure, kind)(range(2000)).truncate(1), pcc.Gaussian(0.1))
    assert len(vine.edges) == 1999
    with pytest.raises(ValueError, match="R's matrices hold every tree"):
        vine.to_r_matrices()


def test_a_truncated_vine_is_not_told_to_truncate():
    data = np.random.default_rng(0).random((40, 30))
    with pytest.warns(pcc.VineWarning, match="only 40 rows for 57 parameters.*mbicv") as caught:
        pcc.select(data, families=[pcc.Gaussian], trees=2, progressbar=False)
    assert "runcate" not in str(caught[0].message)
