import numpy as np
import pytest

from cwduo.streams.windows import FILTER_REACH, filter_gain, output_filter

STEP = 1 / 64
LAGS = np.arange(-FILTER_REACH, FILTER_REACH, STEP)


def test_the_output_filter_is_orthogonal_to_its_shifts():
    overlaps = [output_filter(LAGS) @ output_filter(LAGS - shift) * STEP for shift in range(4)]
    assert overlaps == pytest.approx([1, 0, 0, 0], abs=1e-3)


@pytest.mark.parametrize("cycles", [0, 0.2, 0.5, 0.8, 1.3])
def test_it_passes_a_wave_with_the_gain_that_is_undone_later(cycles):
    passed = output_filter(LAGS) @ np.cos(2 * np.pi * cycles * LAGS) * STEP
    assert passed == pytest.approx(filter_gain("meyer", np.array(min(cycles, 1))), abs=5e-3)
