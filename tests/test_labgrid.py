"""The labgrid package, installed, with a real coordinator and exporter on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import pytest
from board import ROOT, panelctl

EXAMPLE = ROOT / "labgrid/example"


@pytest.fixture(scope="session")
def installed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labgrid")
    shutil.copytree(ROOT / "labgrid", folder / "source")
    pip = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--target",
        folder / "site",
    ]
    subprocess.run([*pip, folder / "source"], check=True)
    assert (folder / "site/labgrid_panelctl/py.typed").exists()
    sys.path.insert(0, str(folder / "site"))
    return folder / "site"


@pytest.fixture
def lab(installed, own_folders, tmp_path, monkeypatch):
    """Starts both daemons, makes a place of each exported panel, and gives a way to run labgrid-client."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    for name, value in {
        "LG_COORDINATOR": address,
        "PYTHONPATH": str(installed),
        "PANELCTL_SIM_SPEED": "5",
        "no_proxy": "127.0.0.1",
    }.items():
        monkeypatch.setenv(name, value)

    def client(*words, check=True):
        return subprocess.run(["labgrid-client", *words], stdout=subprocess.PIPE, text=True, check=check).stdout

    def until(words, expected):
        deadline = time.monotonic() + 60
        while expected not in client(*words, check=False):
            assert time.monotonic() < deadline, f"never saw {expected}"

    daemons = [subprocess.Popen(["labgrid-coordinator", "-l", address], cwd=tmp_path)]
    try:
        until(["who"], "Place")
        daemons.append(
            subprocess.Popen(
                ["labgrid-exporter", "-c", address, "-n", "rig", "--hostname", "localhost", EXAMPLE / "exporter.yaml"]
            )
        )
        until(["resources"], "rig/right/PanelctlPanel")
        for place in ("left", "right"):
            for words in (["create"], ["add-match", f"rig/{place}/*"], ["acquire"]):
                client("-p", place, *words)
        yield client
    finally:
        for daemon in reversed(daemons):
            daemon.kill()
            daemon.wait()


def test_two_places_through_a_coordinator(lab, monkeypatch):
    def states():
        panels = [("lc420euf", "left"), ("lc650eqd", "right")]
        return [
            json.loads(panelctl("--json", "--sim", model, "--instance", name, "status"))["state"]
            for model, name in panels
        ]

    for place, expected in [("left", ["on", "off"]), ("right", ["off", "on"])]:
        monkeypatch.setenv("LG_PLACE", place)
        lab("-c", EXAMPLE / "env.yaml", "power", "on")
        assert states() == expected and lab("-c", EXAMPLE / "env.yaml", "power", "get").endswith("is on\n")
        suite = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "--lg-env", EXAMPLE / "env.yaml", EXAMPLE]
        assert "4 passed" in subprocess.run(suite, stdout=subprocess.PIPE, text=True, check=False).stdout
        assert states() == ["off", "off"]


def make_target(console=False, **panel):
    from labgrid.driver import ExternalConsoleDriver, ShellDriver
    from labgrid_panelctl import PanelctlDriver, PanelctlPanel

    from labgrid import Target

    target = Target("test")
    PanelctlPanel(target, None, **panel)
    if console:
        shell = "import pty; pty.spawn(['env', 'PS1=rig> ', 'TERM=dumb', 'bash', '--norc', '--noediting'])"
        ExternalConsoleDriver(target, None, cmd=f'{sys.executable} -c "{shell}"')
        ShellDriver(target, None, prompt="rig> ", login_prompt="login: ", username="nobody")
    PanelctlDriver(target, None)
    return target


def test_over_a_command_driver_arguments_stay_words(installed, own_folders, tmp_path, monkeypatch):
    from labgrid_panelctl import PanelctlError

    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PANELCTL_SIM_SPEED", "10")
    target = make_target(console=True, sim="lc420euf", host="rig")
    driver = target.get_driver("PanelctlDriver")
    odd = "it's $(touch made); a folder"
    driver.on()
    assert driver.brightness("-10%")["actual"] == 90 and driver.dim([1] * 10)["dimming"]["levels"] == [1] * 10
    assert driver.bringup(odd)["verdict"] == "pass" == driver.verify(f"{odd}/trace.vcd")["verdict"]
    assert "<testsuite" in driver.read(f"{odd}/junit.xml")
    for name, cause in [(odd, "is no pattern"), ("--help", "is no pattern"), ("red\ntouch made", "control character")]:
        with pytest.raises(PanelctlError, match=cause) as caught:
            driver.pattern(name)
        assert caught.value.code == 2
    target.cleanup()
    assert os.listdir(tmp_path) == [odd]


def test_a_panel_elsewhere_is_never_taken_for_one_here(installed):
    from labgrid_panelctl import PanelctlError

    with pytest.raises(PanelctlError, match="add a command driver"):
        make_target(sim="lc420euf", host="rig").get_driver("PanelctlDriver")
