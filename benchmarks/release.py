"""Release 0.1.0 as a peer. It runs in a process of its own, from a clone's history."""

from __future__ import annotations

import pickle
import subprocess
import sys
import tarfile
import tempfile
from io import BytesIO
from pathlib import Path
from typing import Any

from benchmarks.harness import Timed

RELEASE = "3d7d482"
SCRIPT = """
import pickle, sys
from harness import first_call
from polysys import *
x = pickle.load(sys.stdin.buffer)
{setup}
result, seconds, memory = first_call(lambda: {call})
seconds = min([seconds, *(first_call(lambda: {call})[1] for _ in range({repeats}))])
pickle.dump(({report}, seconds, memory), sys.stdout.buffer)
"""


def in_release(
    call: str, x: Any, report: str = "result", setup: str = "", repeats: int = 0
) -> Timed:
    """`call` is an expression in `x`, and `report` one in its `result`. `setup` is not timed."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "polysys"], capture_output=True, check=True
    )
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        Path(folder, "harness.py").write_bytes(Path(__file__).with_name("harness.py").read_bytes())
        script = SCRIPT.format(call=call, report=report, setup=setup, repeats=repeats)
        command = [sys.executable, "-c", script]
        given = pickle.dumps(x)
        done = subprocess.run(command, input=given, cwd=folder, capture_output=True, check=True)
    return Timed(*pickle.loads(done.stdout))
