"""Each release's flags, files and socket requests still work. panel-drv/tests/released.rs holds its Rust API."""

import json
import shutil

import pytest
from board import ROOT, panelctl
from released.observe import CARD, Observer

RELEASES = [path.parent for path in (ROOT / "tests/released").glob("*/observed.json")]


def lost(promised, found, where=""):
    """Whatever was promised and is missing or different. Keys may be added."""
    if isinstance(promised, dict) and isinstance(found, dict):
        return [it for key, value in promised.items() for it in lost(value, found.get(key), f"{where}/{key}")]
    if isinstance(promised, list) and isinstance(found, list) and len(promised) == len(found):
        return [it for pair in zip(promised, found, strict=True) for it in lost(*pair, where)]
    return [] if promised == found else [f"{where}: {promised} is now {found}"]


def test_every_release_is_held():
    names = {release.name for release in RELEASES}
    assert names >= {"eed0b12", "41eab14"}
    assert (ROOT / "tests/released/41eab14/card").is_dir()
    api = (ROOT / "panel-drv/tests/released.rs").read_text()
    assert all(f'include!("released/{name}.in");' in api for name in names)
    assert lost({"a": {"b": [1]}}, {"a": {"b": [2], "c": 3}}) == ["/a/b: 1 is now 2"]


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_flags_files_and_requests(release, own_folders):
    promised = json.loads((release / "observed.json").read_text())
    assert lost(promised, Observer("panelctl", release, own_folders).observe(promised["flags"])) == []


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_stored_state_and_profiles(release, own_folders, tmp_path):
    shutil.copy(release / "state.json", own_folders / "sim-lc320wxe.json")
    status = json.loads(panelctl("--sim", "lc320wxe", "--sim-speed", 20, "--json", "blank"))
    assert (status["brightness"]["requested"], status["notes"]) == (42.5, [])
    for profile in ("lc320wxe", "lm250wq1", "lc420euf"):
        options = ("--sim-speed", 50, "bringup", "--out", tmp_path)
        assert "PASS: " in panelctl("--sim", release / f"profiles/{profile}.toml", *options)


@pytest.mark.parametrize("card", sorted(ROOT.glob("tests/released/*/card")), ids=lambda card: card.parent.name)
@pytest.mark.parametrize("upgrades", [False, True])
def test_what_a_release_set_up_can_be_undone(card, upgrades, tmp_path):
    root = shutil.copytree(card, tmp_path / "card")
    if upgrades:
        panelctl("setup", "lc320wxe", "--board", "rpi4", "--root", root, "--yes")
    panelctl("setup", "--undo", "--root", root, "--yes")
    assert {str(path.relative_to(root)): path.read_text() for path in root.rglob("*") if path.is_file()} == CARD
