"""Fixtures for the tests that need more than Rust."""

import functools
import itertools
import os

import arm_boards
import pytest
from board import JOBS, ROOT, ArmRun, Board, panelctl


def pytest_configure(config):
    config.addinivalue_line("markers", "board: may boot the virtual board")
    config.addinivalue_line("markers", "arm(board, script): runs the script on an emulated ARM board")
    config.addinivalue_line("markers", "deadline: judges a maximum in real time, so nothing may run beside it")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "board" in item.fixturenames:
            item.add_marker(pytest.mark.board)


def pytest_terminal_summary(terminalreporter):
    if JOBS:
        retried = [(test, lines) for test, lines in JOBS if lines]
        terminalreporter.section(f"the virtual board retried {len(retried)} of {len(JOBS)} jobs", yellow=bool(retried))
        for test, lines in retried:
            terminalreporter.write_line("\n    ".join([test, *lines]))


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


@pytest.fixture(scope="session")
def arm_packages(tmp_path_factory):
    return arm_boards.build_packages(tmp_path_factory.mktemp("packages"))


@pytest.fixture(scope="session")
def booted_arm_board(request, arm_packages, tmp_path_factory):
    """Boots an ARM board, once. That is slow, so it runs the scripts of all the tests that were chosen for it."""

    @functools.cache
    def boot(name):
        marks = {item.name: item.get_closest_marker("arm") for item in request.session.items}
        scripts = {test: mark.args[1] for test, mark in marks.items() if mark and mark.args[:1] == (name,)}
        return arm_boards.BOARDS[name](tmp_path_factory.mktemp(name), arm_packages, scripts)

    return boot


@pytest.fixture
def arm(request, booted_arm_board):
    """The output and the trace of the script in the test's `arm` mark."""
    name, _ = request.node.get_closest_marker("arm").args
    return ArmRun(booted_arm_board(name), request.node.name)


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
