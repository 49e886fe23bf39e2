"""Installing from a Git URL and from the packaged crates, and running the main job away from the checkout."""

import os
import subprocess
import tarfile

from board import ROOT


def cargo(*words, cwd):
    # The dependencies are built once for all of these, so the workspace's own profile is set aside.
    plain = [f"--config=profile.dev.{setting}" for setting in ("opt-level=0", "debug=false", "incremental=false")]
    environment = {**os.environ, "CARGO_TARGET_DIR": str(ROOT / "target/install")}
    return subprocess.run(
        ["cargo", *words, *plain], cwd=cwd, env=environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def assert_main_job(folder):
    done = subprocess.run(
        [folder / "bin/panelctl", "--sim", "lc320wxe", "--sim-speed", "20", "bringup"],
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    )
    assert "PASS: " in done.stdout and (folder / "bringup-out/trace.vcd").exists()


def test_cargo_install_from_git(tmp_path, own_folders):
    # A repository of the files as they stand, since the checkout may be shallow or have changes.
    git = [
        "git",
        f"--git-dir={tmp_path}/git",
        f"--work-tree={ROOT}",
        "-c",
        "user.name=test",
        "-c",
        "user.email=test@localhost",
    ]
    for words in ("init -q", "add -A", "commit -qm all --no-gpg-sign"):
        subprocess.run([*git, *words.split()], cwd=ROOT, check=True)
    url = (tmp_path / "git").as_uri()
    cargo("install", "--locked", "--debug", "--root", tmp_path, "--git", url, "panelctl", cwd=tmp_path)
    assert_main_job(tmp_path)


def test_the_packaged_crates(tmp_path, own_folders):
    cargo("package", "--workspace", "--locked", "--allow-dirty", "--no-verify", cwd=ROOT)
    for crate in (ROOT / "target/install/package").glob("*.crate"):
        with tarfile.open(crate) as archive:
            archive.extractall(tmp_path)
    library, command = (next(tmp_path.glob(f"{name}-[0-9]*")) for name in ("panel-drv", "panelctl"))
    assert (library / "LICENSE-MIT").read_text().startswith("MIT")
    cargo(
        "install",
        "--debug",
        "--root",
        tmp_path,
        "--path",
        command,
        "--config",
        f"patch.crates-io.panel-drv.path='{library}'",
        cwd=tmp_path,
    )
    assert_main_job(tmp_path)
