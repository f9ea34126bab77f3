import sys

import numpy as np
import pytest

import families
from random_wavelet_features import GraphKernel, RandomWaveletFeatures
from random_wavelet_features._support import memory

REFUSAL = r"needs about [\d,.]+ [MG]B of memory.*Lower n_components"


@pytest.mark.parametrize("method", ["adaptive", "paper"])
def test_a_rank_past_any_machine_is_refused(method):
    with pytest.raises(MemoryError, match=REFUSAL):
        RandomWaveletFeatures(500_000, method=method).fit(families.path(1_000_000))


def test_an_automatic_rank_past_any_machine_is_refused():
    with pytest.raises(MemoryError, match=REFUSAL):
        RandomWaveletFeatures("auto", sigma=0.1).fit(families.path(400_000))


def test_a_block_past_any_machine_is_refused():
    labels = np.zeros(2_000_000, int)
    with pytest.raises(MemoryError, match="fewer nodes at a time"):
        GraphKernel(families.path(3)).fit_transform(labels)


@pytest.mark.parametrize(
    ("line", "files"),
    [
        ("0::/pod/job", ["pod/memory.max", "pod/memory.current"]),
        (
            "4:memory:/pod/job",
            ["memory/memory.limit_in_bytes", "memory/memory.usage_in_bytes"],
        ),
    ],
)
def test_a_containers_limit_counts(tmp_path, monkeypatch, line, files):
    contents = {"self/cgroup": line, files[0]: "500000000", files[1]: "450000000"}
    for name, text in contents.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROC", tmp_path)
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    with pytest.raises(
        MemoryError, match="container's limit leaves this process 50 MB"
    ):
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
