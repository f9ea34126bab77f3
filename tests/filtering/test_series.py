import pytest

import families
from random_wavelet_features import GraphKernel, graph_filter


def jump(eigenvalues):
    return 1.0 * (eigenvalues < 0.05)


@pytest.mark.parametrize("laplacian", ["normalized", "combinatorial"])
@pytest.mark.parametrize(
    ("call", "has", "lacks"),
    [
        (lambda g, **options: graph_filter(g, jump, **options), "tol", "sigma"),
        (
            lambda g, **options: GraphKernel(g, sigma=1e6, **options).fit([0]),
            "sigma",
            "tol",
        ),
    ],
)
def test_past_the_degree_only_what_the_caller_has_is_advised(
    call, has, lacks, laplacian
):
    with pytest.raises(ValueError, match="past the limit") as caught:
        call(families.make("mesh", 500), laplacian=laplacian)
    message = str(caught.value)
    assert has in message
    assert lacks not in message
    assert ("normalized" in message) == (laplacian != "normalized")
