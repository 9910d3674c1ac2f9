import zlib

import numpy as np
import pytest

from rankwise import _core


@pytest.fixture
def rng(request):
    """Seeded by the test's name, so that each test has its own data, the same on every run."""
    return np.random.default_rng(zlib.crc32(request.node.name.encode()))


@pytest.fixture(params=["vector", "portable"])
def either_code(request):
    wanted = request.param == "vector"
    if _core.use_vector_code(wanted) != wanted:
        pytest.skip("this processor or compiler has no vector path")
    yield
    _core.use_vector_code(True)
