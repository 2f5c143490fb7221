"""Images from files as numpy arrays."""
import numpy as np
import pytest
import tcspcd
import tifffile

from support import DATA, analyze, needs_data

pytestmark = pytest.mark.unsanitized  # A sanitizer's runtime has to be loaded before Python.


@needs_data
def test_the_arrays_are_those_of_the_program(tmp_path):
    settings = {"image.region": "100,100,200,200", "density.method": "trig"}
    analysis = tcspcd.analyze(DATA / "pie_image.ptu", settings=settings)
    assert set(analysis.images) == {0, 1}
    for result in analyze(DATA / "pie_image.ptu", settings, "--image", tmp_path)["channels"]:
        image, told = analysis.images[result["channel"]], result["image"]
        np.testing.assert_array_equal(list(image.planes.values()), tifffile.imread(told["file"]))
        assert image.region.result.photons == told["region"]["result"]["photons"] > 0
        assert analysis.channels[result["channel"]].image["photons"] == told["photons"]
