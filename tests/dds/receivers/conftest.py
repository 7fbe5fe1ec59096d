import os

import pytest

from . import interfaces
from .tools import Recording, solve


@pytest.fixture(scope="session")
def recording(data, tmp_path_factory):
    return Recording.read(data / "taroz_mosaicx5_static", tmp_path_factory.mktemp("recording"))


@pytest.fixture(scope="session")
def reference(recording):
    """The RINEX files' own attitude."""
    return solve(
        "--nav", recording.navigation_file, recording.folder / "ant1.obs", recording.folder / "ant2.obs"
    )


@pytest.fixture
def install(monkeypatch):
    """Makes one driver's messages, and no other's, known to this process and to those it starts."""

    def install(package):
        module, libraries = interfaces.load(package)
        monkeypatch.setenv("LD_LIBRARY_PATH", str(libraries), prepend=os.pathsep)
        return module

    return install
