"""Published SBML models, which are not part of this repository."""

import os
import tarfile

import pytest


def extracted(folder):
    """The files' paths."""
    if not (archive := os.environ.get("ODESWEEP_TEST_BIOMODELS")):
        pytest.skip("set ODESWEEP_TEST_BIOMODELS to an archive of SBML files")
    with tarfile.open(archive) as members:
        members.extractall(folder, filter="data")
    return sorted(folder.rglob("*.xml"))
