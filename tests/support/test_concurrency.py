import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_limits

import families
from random_wavelet_features import RandomWaveletFeatures
from random_wavelet_features._filtering.operator import Operator
from random_wavelet_features._support.threads import thread_count

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")


@pytest.fixture(scope="module")
def graph():
    return families.make("mesh", 3000)


def embed(graph, random_state=0, **options):
    estimator = RandomWaveletFeatures(48, random_state=random_state, **options)
    return estimator.fit_transform(graph)


@pytest.mark.parametrize("options", [{}, {"method": "paper", "sigma": 9}])
def test_n_jobs_does_not_change_a_bit(graph, options):
    assert_array_equal(
        embed(graph, n_jobs=1, **options), embed(graph, n_jobs=2, **options)
    )


@pytest.mark.parametrize("make", [int, np.random.RandomState, np.random.default_rng])
def test_every_kind_of_seed_repeats(graph, make):
    first, again, other = (embed(graph, make(seed)) for seed in (1, 1, 2))
    assert_array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_hash_seed_does_not_matter(run_python):
    code = """
        from random_wavelet_features import Graph, RandomWaveletFeatures
        graph = Graph.from_edges((f"n{i}", f"n{i // 2}") for i in range(300))
        print(RandomWaveletFeatures(8, random_state=0).fit_transform(graph).tolist())
    """
    assert run_python(code, PYTHONHASHSEED="1") == run_python(code, PYTHONHASHSEED="2")


def test_fits_in_two_threads_agree_and_give_blas_its_threads_back(run_python):
    printed = run_python(
        """
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_info
        from random_wavelet_features import RandomWaveletFeatures
        import families

        def embed(rank):
            return RandomWaveletFeatures(rank, random_state=0).fit_transform(graph)

        graph, before = families.make("mesh", 3000), threadpool_info()
        expected = [embed(8), embed(200)]
        with ThreadPoolExecutor(2) as pool:
            results = pool.map(embed, [8, 200])
            print([(a == b).all().item() for a, b in zip(results, expected)])
            print(all(entry in threadpool_info() for entry in before))
    """,
        OMP_NUM_THREADS="2",
    )
    assert printed == "[True, True]\nTrue\n"


def test_a_default_fit_in_this_suite_filters_on_other_threads(graph, monkeypatch):
    apply, seen = Operator.apply, set()

    def spy(*arguments, **options):
        seen.add(threading.current_thread())
        return apply(*arguments, **options)

    monkeypatch.setattr(Operator, "apply", spy)
    embed(graph)
    assert len(seen - {threading.current_thread()}) > 1


def test_threads_follow_the_limits_set_on_blas(monkeypatch):
    monkeypatch.undo()
    with threadpool_limits(1):
        assert thread_count(None) == 1
    assert thread_count(10_000) == thread_count(-1)


@posix_only
def test_a_forked_child_fits_after_its_parent(run_python):
    printed = run_python("""
        import multiprocessing, warnings, families, routing
        from random_wavelet_features import RandomWaveletFeatures as Features
        warnings.filterwarnings("ignore", ".*fork")
        mesh, options = families.make("mesh", 2000), {"n_jobs": 2, "random_state": 0}
        for route, graph, estimator in [
            ("polynomial", mesh, Features(32, **options)),
            ("factored", mesh, Features(32, normalize="cosine", **options)),
            ("coarse", families.grid(4000), Features(7, **options)),
        ]:
            with routing.favor(route) as taken:
                expected = estimator.fit_transform(graph)
                with multiprocessing.get_context("fork").Pool(1) as pool:
                    result = pool.apply_async(estimator.fit_transform, [graph]).get(100)
            print(*set(taken), (result == expected).all())
    """)
    assert printed == "polynomial True\nfactored True\ncoarse True\n"


@posix_only
def test_ctrl_c_ends_a_long_fit_and_keeps_the_last_one(run_python):
    # Left alone, this fit would outlast the time that run_python allows it.
    printed = run_python("""
        import os, signal, threading, families
        from random_wavelet_features import RandomWaveletFeatures
        signal.signal(signal.SIGINT, signal.default_int_handler)
        estimator = RandomWaveletFeatures(32)
        before = estimator.fit(families.make("mesh", 2000)).embedding_
        estimator.set_params(method="paper", sigma=9, degree=(100_000, 30))
        graph = families.grid(1_000_000)
        for n_jobs in (1, 2):
            timer = threading.Timer(2, os.kill, [os.getpid(), signal.SIGINT])
            timer.start()
            try:
                estimator.set_params(n_jobs=n_jobs).fit(graph)
            except KeyboardInterrupt:
                timer.join()
                print(estimator.embedding_ is before, estimator.n_features_in_)
    """)
    assert printed == "True 2000\n" * 2


@posix_only
@pytest.mark.skipif(thread_count(2) < 2, reason="needs two cores")
def test_ctrl_c_ends_a_run_of_solves_in_other_threads(run_python):
    printed = run_python("""
        import os, signal, threading, time, numpy, families, routing
        from random_wavelet_features import RandomWaveletFeatures
        from random_wavelet_features._filtering.resolvent import ResolventOperator
        signal.signal(signal.SIGINT, signal.default_int_handler)
        advance, finished = ResolventOperator.advance, []

        def interrupted(self, steps, current, previous, *rest, **options):
            if threading.current_thread() is threading.main_thread():
                return advance(self, steps, current, previous, *rest, **options)
            if once.acquire(blocking=False):
                time.sleep(0.5)  # for the caller to begin its wait
                os.kill(os.getpid(), signal.SIGINT)
            advance(self, numpy.zeros((200_000, steps.shape[1])), current, previous)
            finished.append(True)

        ResolventOperator.advance = interrupted
        for normalize in (None, "cosine"):
            once = threading.Lock()
            estimator = RandomWaveletFeatures(32, normalize=normalize, n_jobs=2)
            try:
                with routing.favor("factored"):
                    estimator.fit(families.make("mesh", 2000))
            except KeyboardInterrupt:
                print(finished, hasattr(estimator, "embedding_"))
    """)
    assert printed == "[] False\n" * 2


def test_a_refit_that_fails_changes_nothing(graph):
    estimator = RandomWaveletFeatures(8).fit(graph)
    before = dict(vars(estimator.set_params(sigma=1000, regularization=1)))
    with pytest.raises(ValueError, match="Lower sigma"):
        estimator.fit(families.path(50))
    assert vars(estimator).keys() == before.keys()
    assert all(value is before[name] for name, value in vars(estimator).items())
