import shutil
import sys
from pathlib import Path

import pytest

import families
import random_wavelet_features
from random_wavelet_features import RandomWaveletFeatures

FIT = """
        from truth import heat, solved
        from random_wavelet_features import RandomWaveletFeatures
        graph, truth = solved("mesh", 1000)
        for _ in range(2):
            features = RandomWaveletFeatures(32, sigma=8).fit_transform(graph)
        truth.assert_near_optimal(heat(8), features)
"""


def test_a_small_fit_imports_no_compiler_and_no_extra(run_python):
    printed = run_python("""
        import sys, numpy, sklearn
        before = set(sys.modules)
        from random_wavelet_features import RandomWaveletFeatures
        RandomWaveletFeatures(8).fit(numpy.eye(34, k=1) + numpy.eye(34, k=-1))
        extras = {"numba", "llvmlite", "matplotlib", "tqdm", "dask", "networkx"}
        extras |= {"pandas", "polars", "pyarrow", "torch"}
        print(sorted(extras & set(sys.modules) - before))
    """)
    assert printed == "[]\n"


@pytest.mark.parametrize("error", ["ImportError", "OSError"])
def test_without_numba_scipy_takes_over_with_one_warning(run_python, tmp_path, error):
    (tmp_path / "numba.py").write_text(f"raise {error}('broken')")
    printed = run_python(f"""
        import warnings
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, *_: print(message)
        {FIT}
    """)
    assert printed.count("\n") == printed.count("numba could not be imported") == 1


def test_compiling_needs_no_writable_place(run_python, tmp_path):
    # A file where a folder is wanted stops even a user who may write anywhere.
    copy = tmp_path / "random_wavelet_features"
    source = Path(random_wavelet_features.__file__).parent
    shutil.copytree(source, copy, ignore=shutil.ignore_patterns("__pycache__"))
    blocked = copy / "_filtering/__pycache__"
    blocked.touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    code = f"""{FIT}
        import sys
        print(sys.modules["random_wavelet_features._filtering.compiled"].__file__)
    """
    assert run_python(code, **places).startswith(str(copy))
    assert not list(tmp_path.rglob("*.nbi"))


def test_a_missing_extra_is_named(run_python):
    plotting, distributed = run_python("""
        import importlib, sys
        sys.modules["matplotlib"] = sys.modules["dask"] = None
        for module in ("plotting", "distributed"):
            try:
                importlib.import_module(f"random_wavelet_features.{module}")
            except ImportError as error:
                print(error)
    """).splitlines()
    assert "'plot' extra" in plotting
    assert "'dask' extra" in distributed


@pytest.mark.parametrize("has_tqdm", [True, False])
def test_verbose_names_the_stages(capsys, monkeypatch, has_tqdm):
    if not has_tqdm:
        monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    graph = families.make("mesh", 400)
    RandomWaveletFeatures(16).fit(graph)
    assert capsys.readouterr() == ("", "")
    RandomWaveletFeatures(16, verbose=True).fit(graph)
    shown = capsys.readouterr().err
    for stage in ("estimating lambda_K", "filtering signals", "orthogonalising"):
        assert stage in shown
    assert ("100%" in shown) == has_tqdm


def test_every_log_record_has_a_stage_and_its_seconds(caplog):
    with caplog.at_level("DEBUG", "random_wavelet_features"):
        RandomWaveletFeatures(8).fit(families.make("mesh", 300))
    assert any(hasattr(record, "route") for record in caplog.records)
    assert all(record.stage and record.seconds >= 0 for record in caplog.records)
