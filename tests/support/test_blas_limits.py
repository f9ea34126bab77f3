"""Each case has a process of its own, in which BLAS starts with several threads."""

import sys

import pytest

PRELUDE = """
        import threading, numpy, threadpoolctl
        from concurrent.futures import ThreadPoolExecutor
        from threadpoolctl import threadpool_info, threadpool_limits
        from random_wavelet_features import RandomWaveletFeatures
        from random_wavelet_features._support.threads import map_tasks, serial_blas

        def counts(kind="blas"):
            pools = threadpool_info()
            return {p["num_threads"] for p in pools if kind in p.values()}

        def in_thread(thread, function, *arguments):
            return thread.submit(function, *arguments).result(60)

        first, second = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
"""


@pytest.fixture
def run(run_python):
    def run(code):
        # A Dask cluster that came before leaves all three at 1 in the environment.
        names = [f"{name}_NUM_THREADS" for name in ("OMP", "OPENBLAS", "MKL")]
        printed = run_python(PRELUDE + code, **dict.fromkeys(names, "2"))
        if printed == "one thread\n":
            pytest.skip("BLAS has only one thread here")
        return printed.splitlines()

    return run


def test_other_limits_that_come_and_go_leave_blas_as_it_was(run):
    printed = run("""
        if counts() != {2}:
            raise SystemExit(print("one thread"))

        # Another thread's limit, as scikit-learn sets it, is in force as a fit begins.
        theirs, ours = in_thread(first, threadpool_limits, 1, "blas"), serial_blas()
        in_thread(first, theirs.__enter__)
        in_thread(second, ours.__enter__)
        in_thread(first, theirs.__exit__, None, None, None)
        in_thread(second, ours.__exit__, None, None, None)
        print(counts())

        # Such limits overlap within a fit.
        both_in = threading.Barrier(2)
        def search(_):
            with threadpool_limits(1, "blas"):
                both_in.wait(60)
            return counts()
        print(map_tasks(search, range(2), 2), counts())

        # The first fit to begin is the first to end.
        early, late = serial_blas(), serial_blas()
        in_thread(first, early.__enter__)
        in_thread(second, late.__enter__)
        in_thread(first, early.__exit__, None, None, None)
        print(in_thread(second, counts))
        in_thread(second, late.__exit__, None, None, None)
        print(counts())
    """)
    assert printed == ["{2}", "[{1}, {1}] {2}", "{1}", "{2}"]


def test_fits_on_points_in_two_threads_leave_blas_as_it_was(run):
    printed = run("""
        before, local = counts(), threading.local()
        first_in, second_in, first_done = (threading.Event() for _ in range(3))

        # A search may limit BLAS itself. Hold the two in the order that does harm.
        def metric(a, b):
            if not hasattr(local, "was_held"):
                local.was_held = True
                with threadpool_limits(1, "blas"):
                    if not first_in.is_set():
                        first_in.set()
                        second_in.wait(10)
                    else:
                        second_in.set()
                        first_done.wait(10)
            return abs(a - b).sum()

        points = numpy.random.default_rng(0).normal(size=(40, 20))
        def fit():
            options = {"affinity": "nearest_neighbors", "metric": metric, "n_jobs": 1}
            RandomWaveletFeatures(4, sigma=9, **options).fit(points)
        early = first.submit(fit)
        assert first_in.wait(60)
        late = second.submit(fit)
        early.result(60)
        first_done.set()
        late.result(60)
        print(counts() == before)
    """)
    assert printed == ["True"]


@pytest.mark.skipif(sys.platform == "win32", reason="its OpenMP has one count for all")
def test_a_limit_that_belongs_to_a_thread_is_given_back_to_each(run):
    printed = run("""
        # OpenMP stands in for a BLAS that is built on it.
        threadpoolctl.OpenMPController.user_api = "blas"
        openmp = threadpoolctl.ThreadpoolController().select(internal_api="openmp")
        def show():
            print(*(in_thread(each, counts, "openmp") for each in (first, second)))

        in_thread(first, lambda: openmp.limit(limits=3))
        in_thread(second, lambda: openmp.limit(limits=5))
        early, late = serial_blas(), serial_blas()
        in_thread(first, early.__enter__)
        in_thread(second, late.__enter__)
        show()
        print(in_thread(second, map_tasks, counts, ["openmp"] * 2, 2))
        in_thread(first, early.__exit__, None, None, None)
        show()
        in_thread(second, late.__exit__, None, None, None)
        show()
    """)
    assert printed == ["{1} {1}", "[{1}, {1}]", "{3} {1}", "{3} {5}"]
