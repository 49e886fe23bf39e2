"""Fixtures for the tests that need more than Rust."""

import itertools
import os

import pytest
from board import ROOT, Board, panelctl


def pytest_configure(config):
    config.addinivalue_line("markers", "board: may boot the virtual board")
    config.addinivalue_line("markers", "deadline: judges a maximum in real time, so nothing may run beside it")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "board" in item.fixturenames:
            item.add_marker(pytest.mark.board)


@pytest.fixture(scope="session", autouse=True)
def program_on_path():
    folder = (ROOT / os.environ.get("CARGO_TARGET_DIR", "target") / "release").resolve()
    assert (folder / "panelctl").exists(), "run these tests through tests/run"
    os.environ["PATH"] = f"{folder}:{os.environ['PATH']}"


@pytest.fixture
def board(tmp_path):
    """Boots the virtual board, runs a script there, and gives its output and the kernel's trace."""
    numbers = itertools.count()
    return lambda *args, **kwargs: Board(tmp_path / str(next(numbers)), *args, **kwargs)


@pytest.fixture
def own_folders(tmp_path_factory, monkeypatch):
    """Keeps simulated services apart from the user's, and ends those that a test leaves."""
    folder = tmp_path_factory.mktemp("run")
    monkeypatch.setenv("PANELCTL_RUNTIME_DIR", str(folder))
    monkeypatch.setenv("PANELCTL_STATE_DIR", str(folder))
    yield folder
    for socket in folder.glob("sim-*.sock"):
        _, model, *name = socket.stem.split("-", 2)
        panelctl("--sim", model, *(f"--instance={it}" for it in name), "stop")
