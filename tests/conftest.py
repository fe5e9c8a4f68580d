import os
import sys
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings

from tests.support import ROOT, Ran, load, unwrapped
from tests.worker import Worker

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def private_folders(tmp_path, monkeypatch):
    """Each test works in a folder of its own, and sees no cached download."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))
    monkeypatch.setenv("MPLCONFIGDIR", str(ROOT / ".matplotlib_cache"))
    monkeypatch.delenv("KFDR_HEDENFALK_DATA", raising=False)


@pytest.fixture(scope="session")
def worker():
    with closing(Worker()) as running:
        yield running


@pytest.fixture
def kfdr(worker, monkeypatch):
    """Runs the command. What the test has patched in the package is patched for it too."""

    def run(*args, stdin=b""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        patches = [
            (module.__name__, name, getattr(module, name))
            for module, name, _ in monkeypatch._setattr
            if getattr(module, "__name__", "").startswith("kfdr_cli.")
        ]
        code, out, err = worker.run([str(arg) for arg in args], data, patches)
        assert code != "crashed", err.decode()
        return Ran(code, out, unwrapped(err.decode()))

    return run


@pytest.fixture
def shared():
    """Outside files, which are not part of the project."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("needs the outside files in ../shared")
    return folder


@pytest.fixture
def installed(monkeypatch):
    """Puts this environment's `kfdr` and `python` first on the PATH."""
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)


@pytest.fixture
def summary(kfdr):
    """Runs `kfdr adjust`, which must succeed, and gives its summary."""

    def run(*args, **settings):
        ran = kfdr("adjust", *args, "--summary", "summary.json", **settings)
        assert ran.code == 0, ran.err
        return load("summary.json")

    return run
