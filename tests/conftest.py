import os

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")

# The matrices are small, and test workers already fill the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.fixture
def threads():
    """Call it to set the solver's thread count for one test."""
    import cran_env

    yield cran_env.set_num_threads
    cran_env.set_num_threads(None)


@pytest.fixture
def one_torch_thread():
    """Torch's threads spin, and starve the other test workers."""
    pytest.importorskip("torch").set_num_threads(1)


@pytest.fixture
def no_figures(monkeypatch):
    """Saved results and training runs go without their figures, which take seconds to draw."""
    from agents.benchmark.reports import results

    texts = {name: format for name, format in results.FORMATS.items() if name != "html"}
    monkeypatch.setattr(results, "FORMATS", texts)
    monkeypatch.setattr("agents.learning.training.curves.render", lambda *_: b"")


@pytest.fixture(autouse=True)
def _no_compile_notice(monkeypatch):
    """With a cold cache, the notice would land in the output of whichever test came first."""
    from cran_env.simd import numba_internals

    monkeypatch.setattr(numba_internals, "told", {numba_internals.COMPILING})
