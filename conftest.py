import json
import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, Phase, settings

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("POLYSYS_EXAMPLES", "12")),
    phases=[Phase.explicit, Phase.generate] if os.environ.get("POLYSYS_SHRINK") == "0" else Phase,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def model():
    """Loads a public benchmark model from the folder that POLYSYS_MODELS names."""
    folder = os.environ.get("POLYSYS_MODELS")
    if not folder:
        pytest.skip("POLYSYS_MODELS is not set")
    return lambda name: json.loads((Path(folder) / f"{name}.json").read_text())
