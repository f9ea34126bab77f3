import sys
import tracemalloc
from unittest.mock import Mock

import numpy as np
import psutil
import pytest

import families
from random_wavelet_features import GraphKernel, RandomWaveletFeatures
from random_wavelet_features._eigen import exact
from random_wavelet_features._support import memory

REFUSAL = r"needs about [\d,.]+ [MG]B of memory.*Lower n_components"


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "paper"}, {"normalize": "cosine"}, {"affinity": "bipartite"}],
)
def test_a_rank_past_any_machine_is_refused(options):
    with pytest.raises(MemoryError, match=REFUSAL):
        RandomWaveletFeatures(500_000, **options).fit(families.path(1_000_000))


@pytest.mark.parametrize("normalize", [None, "cosine"])
def test_an_automatic_rank_past_any_machine_is_refused(normalize):
    estimator = RandomWaveletFeatures("auto", sigma=0.1, normalize=normalize)
    with pytest.raises(MemoryError, match=REFUSAL):
        estimator.fit(families.path(400_000))


def test_a_block_past_any_machine_is_refused():
    labels = np.zeros(2_000_000, int)
    with pytest.raises(MemoryError, match="fewer nodes at a time"):
        GraphKernel(families.path(3)).fit_transform(labels)


@pytest.fixture(params=["v1", "v2"])
def container(request, tmp_path, monkeypatch):
    """Put the process under a group that uses 450 of its 500 MB."""

    def enter(active=0, inactive=0, dirty=0, shared=0):
        if request.param == "v2":
            line, folder = "0::/pod/job", tmp_path / "pod"
            files = ["memory.max", "memory.current"]
            names = ["file", "active_file", "inactive_file", "file_dirty"]
        else:
            line, folder = "4:memory:/pod/job", tmp_path / "memory"
            files = ["memory.limit_in_bytes", "memory.usage_in_bytes"]
            names = ["cache", "active_file", "inactive_file", "dirty"]
            names = [f"total_{name}" for name in names]
        sizes = [active + inactive + shared, active, inactive, dirty]
        stat = [f"{name} {mb * 10**6}" for name, mb in zip(names, sizes, strict=True)]
        for path, text in {
            tmp_path / "self/cgroup": line,
            folder / files[0]: "500000000",
            folder / files[1]: "450000000",
            folder / "memory.stat": "\n".join(stat),
        }.items():
            path.parent.mkdir(exist_ok=True)
            path.write_text(text + "\n")
        monkeypatch.setattr(memory, "_PROC", tmp_path)
        monkeypatch.setattr(memory, "_CGROUPS", tmp_path)

    return enter


@pytest.mark.parametrize("usage", [{}, {"shared": 400}, {"active": 400, "dirty": 400}])
def test_a_containers_limit_counts(container, usage):
    container(**usage)
    with pytest.raises(MemoryError, match="container's limit leaves .* 50 MB"):
        RandomWaveletFeatures().fit(families.path(100_000))


@pytest.mark.parametrize("kind", ["active", "inactive"])
def test_a_containers_clean_page_cache_is_free(container, kind):
    container(**{kind: 400})
    memory.require_memory(450e6, "This", "")
    with pytest.raises(MemoryError, match="container's limit leaves .* 450 MB"):
        memory.require_memory(451e6, "This", "")


def test_free_memory_counts_on_a_system_without_proc(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.delattr(psutil, "RLIMIT_AS", raising=False)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: Mock(available=40e6))
    with pytest.raises(MemoryError, match="free memory leaves this process 40 MB"):
        RandomWaveletFeatures().fit(families.path(100_000))


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's ulimit")
def test_ulimit_counts(run_python):
    printed = run_python("""
        import resource, families
        from random_wavelet_features import RandomWaveletFeatures
        resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))
        try:
            RandomWaveletFeatures(1000).fit(families.path(300_000))
        except MemoryError as error:
            print(error)
    """)
    assert "ulimit -v" in printed


def test_a_dense_cosine_solve_asks_for_all_that_it_takes(monkeypatch):
    asked, adjacency = Mock(), families.make("hubs", 500)
    monkeypatch.setattr(exact, "require_memory", asked)
    estimator = RandomWaveletFeatures(300, sigma=2, normalize="cosine")
    estimator.fit(adjacency)  # so that imports do not count
    tracemalloc.start()
    try:
        estimator.fit(adjacency)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak <= asked.call_args.args[0] <= 1.5 * peak
