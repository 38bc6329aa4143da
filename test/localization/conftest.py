from contextlib import nullcontext

import pytest

from pf_adaptive._compiled import numpy_kernels


@pytest.fixture(params=[nullcontext, numpy_kernels], ids=["compiled", "numpy"])
def both_paths(request):
    with request.param():
        yield
