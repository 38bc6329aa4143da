from contextlib import nullcontext

import pytest

from pf_adaptive._compiled import numpy_twins


@pytest.fixture(params=[nullcontext, numpy_twins], ids=["compiled", "numpy"])
def both_paths(request):
    with request.param():
        yield
