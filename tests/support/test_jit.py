import shutil
from pathlib import Path

import pytest

import random_wavelet_features

# A new module of compiled code, whose result shows what it was compiled from.
PROBE = """
from .._support import jit
from .lanes import splat, total
from .ordering import LOOKAHEAD

@jit.compiled
def probe(array):
    return total(splat(array, LOOKAHEAD))
"""
CALL = """
    import numpy
    from numba.core import event
    from random_wavelet_features._filtering import ordering, panels
    ordering.LOOKAHEAD, panels.CACHE_LINE = {}, {}
    from random_wavelet_features._filtering.probe import probe
    with event.install_recorder("numba:compile") as compilations:
        print(probe(numpy.zeros(1)), "compiled" if compilations.buffer else "cached")
"""


@pytest.fixture
def copy(tmp_path):
    """The package, where `run_python` finds it first, without scikit-learn's import."""
    folder = tmp_path / "random_wavelet_features"
    source = Path(random_wavelet_features.__file__).parent
    shutil.copytree(source, folder, ignore=shutil.ignore_patterns("__pycache__"))
    (folder / "__init__.py").write_text("")
    (folder / "_filtering/probe.py").write_text(PROBE)
    return folder


@pytest.fixture
def probe(copy, run_python):
    def run(lookahead=1, cache_line=64):
        return run_python(
            CALL.format(lookahead, cache_line), NUMBA_CACHE_DIR=""
        ).strip()

    return run


def test_the_cache_follows_all_that_is_compiled_in(copy, probe):
    assert probe() == "8.0 compiled"
    assert probe(lookahead=3) == "24.0 compiled"
    assert probe(lookahead=3, cache_line=32) == "12.0 compiled"
    lanes = copy / "_filtering/lanes.py"
    lanes.write_text(lanes.read_text().replace("fadd(result,", "fsub(result,"))
    assert probe(lookahead=3, cache_line=32) == "-12.0 compiled"
    assert len(list(copy.rglob("*.nb[ic]"))) == 2


def test_a_damaged_cache_is_made_again(copy, probe):
    probe()
    for pattern, kept in [("*.nbi", 0), ("*.nbc", 1000)]:
        (path,) = copy.rglob(pattern)
        path.write_bytes(path.read_bytes()[:kept])
        assert probe() == "8.0 compiled"
    assert probe() == "8.0 cached"

    (index,) = copy.rglob("*.nbi")
    index.unlink()
    index.mkdir()  # can be neither read nor removed
    assert probe() == "8.0 compiled"


def test_with_the_jit_disabled_scipy_takes_over_in_silence(run_python):
    code = """
        from truth import heat, solved
        from random_wavelet_features import RandomWaveletFeatures
        graph, truth = solved("mesh", 1000)
        features = RandomWaveletFeatures(32, sigma=8).fit_transform(graph)
        truth.assert_near_optimal(heat(8), features)
    """
    run_python(code, NUMBA_DISABLE_JIT="1")
