import io
import os
import sys

import pytest
from hypothesis import HealthCheck, settings

from kfdr_cli.cli.main import kfdr as command
from tests.support import ROOT, Ran, load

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


@pytest.fixture
def kfdr(capfdbinary, monkeypatch):
    """Runs the command in this process."""

    def run(*args, stdin=b""):
        data = stdin.encode() if isinstance(stdin, str) else stdin
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        with pytest.raises(SystemExit) as stop:
            command([str(arg) for arg in args], prog_name="kfdr")
        out, err = capfdbinary.readouterr()
        return Ran(stop.value.code, out, err.decode())

    return run


@pytest.fixture
def shared():
    """Outside files, which are not part of the project."""
    folder = ROOT.parent / "shared"
    if not (folder / "tables").is_dir():
        stop = pytest.fail if os.environ.get("KFDR_REQUIRE_ALL") else pytest.skip
        stop("needs the outside files in ../shared")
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
