import numpy as np
import pytest

from synclib.book.figure_data import series_of
from synclib.book.slider import Slider

GOOD = {"control": "Gain", "positions": [1, 2], "x": [0, 1], "x_label": "x", "y_label": "y"}
CURVES = {"moving": [[0, 1], [0, 2]], "fixed": [5, np.nan]}


def test_the_still_picture_is_the_starting_position():
    slider = Slider(**GOOD, curves=CURVES, start=1.8)
    still, stored = series_of(slider.still()), slider.record()["series"]
    shown = [(each["panel"], each["y"]) for each in stored[2:]]
    assert [(each["panel"], each["y"]) for each in still] == shown
    assert shown == [("Gain: 2", "0 2"), ("Gain: 2", "5 nan")]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"notes": ["one"]}, "1 notes do not match"),
        ({"positions": [1, 1]}, "all different"),
        ({"curves": {"gap": np.nan}}, "empty"),
        ({"x": range(10**5), "curves": {"flat": 0}}, "up to 100,000"),
    ],
)
def test_a_faulty_slider(change, message):
    with pytest.raises(ValueError, match=message):
        Slider(**GOOD | {"curves": CURVES} | change)
