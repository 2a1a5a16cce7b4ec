import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from core.network.diagnosis import _groups


@pytest.mark.parametrize("links", [0, 30, 100, 400])
def test_groups_are_scipys_connected_components(links):
    for seed in range(20):
        start, end = np.random.default_rng(seed).integers(200, size=(2, links))
        graph = sparse.coo_array((np.ones(links), (start, end)), shape=(200, 200))
        assert _groups(start, end, 200).tolist() == connected_components(graph, directed=False)[1].tolist()
