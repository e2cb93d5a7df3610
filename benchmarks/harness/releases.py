"""A process that runs this checkout or the first release, so that the two can be timed in turns."""

import io
import json
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

FIRST_RELEASE = "9f5d725"
ROOT = Path(__file__).parents[2]

SERVER = """
import json, sys, time, warnings
warnings.simplefilter("ignore")
scope = {}
for line in sys.stdin:
    began = time.perf_counter(), time.process_time()
    exec(json.loads(line), scope)
    print(json.dumps([time.perf_counter() - began[0], time.process_time() - began[1], scope.pop("answer", None)]))
    sys.stdout.flush()
"""


def extracted(folder):
    """The first release's source."""
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "engine", "kernels"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"needs a git checkout that has the commit {FIRST_RELEASE}")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def environment(source, cache):
    folders = [source / "engine", source / "kernels", ROOT / "benchmarks", ROOT / "tests"]
    return os.environ | {"PYTHONPATH": os.pathsep.join(map(str, folders)), "ODESWEEP_CACHE_DIR": str(cache)}


class Process(subprocess.Popen):
    def __init__(self, source, cache):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        super().__init__([sys.executable, "-c", SERVER], env=environment(source, cache), **pipes)

    def run(self, code):
        """The seconds that it took, the seconds of CPU time, and its variable `answer`."""
        print(json.dumps(code), file=self.stdin, flush=True)
        return json.loads(self.stdout.readline())
