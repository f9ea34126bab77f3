import numpy as np
import pytest
from numpy.testing import assert_allclose

import families
from random_wavelet_features import RandomWaveletFeatures, kernels
from truth import NAMED_KERNELS


@pytest.mark.parametrize(("options", "h"), NAMED_KERNELS)
def test_a_name_gives_the_public_callable_with_its_formula(options, h):
    kernel = RandomWaveletFeatures(**options).fit(families.path(4)).kernel_
    assert type(kernel).__name__ in kernels.__all__
    points = np.linspace(0, 2, 9)
    assert_allclose(kernel(points), h(points), atol=1e-15)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kernel": "random_walk", "sigma": 1.5}, "at least 2"),
        (
            {"kernel": "random_walk", "sigma": 2, "laplacian": "combinatorial"},
            "least 4",
        ),
        ({"kernel": "random_walk", "sigma": -2}, "positive"),
        ({"kernel": "inverse_cosine", "sigma": -1.5}, "at most 1"),
    ],
)
def test_a_sigma_that_gives_no_kernel_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        RandomWaveletFeatures(**options).fit(families.path(9))
