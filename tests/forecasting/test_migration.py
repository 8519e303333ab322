"""The forecasters of release 0.3.0 open, and go on about as well as they did then."""

import lzma
import pickle
from pathlib import Path

import pytest
from saved.forecasters3 import cases, go_on

CASES = cases()
FILE = Path(__file__).parents[1] / "saved" / "forecasters3.pickle.xz"


@pytest.mark.parametrize("name", CASES)
def test_a_saved_forecaster_goes_on(name):
    saved, former_error, former_coverage = pickle.loads(lzma.decompress(FILE.read_bytes()))[name]
    model = pickle.loads(pickle.dumps(pickle.loads(saved)))
    assert "Step" in model.debug_one()
    error, coverage = go_on(model, *CASES[name][2:])
    slack = 1.3 if name == "dated" else 1.15  # its holidays are 40 times its noise
    assert error < slack * former_error and coverage > min(former_coverage, 0.8) - 0.1
