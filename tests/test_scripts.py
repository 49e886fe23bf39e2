"""The tests' and the package's own scripts fail when they should."""

import os
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest
from board import JOBS, ROOT, Board

# It stands in for QEMU. The first boot leaves a file and meets its mishap, and the second runs the job.
FAKE_QEMU = """#!/bin/bash
for word; do
    [[ ! $word =~ path=(.*),mount_tag=(out|job) ]] || declare "${BASH_REMATCH[2]}=${BASH_REMATCH[1]}"
done
echo "boot" >>"$0.boots"
echo "last words" >"$out/console.log"
if (($(wc -l <"$0.boots") == 1)); then
    touch "$out/stale"
    MISHAP
fi
touch "$job/pulse" "$out/kernel.trace"
echo 0 >"$job/status"
"""


def in_guests_shell(script: str) -> subprocess.CompletedProcess[str]:
    """Runs the script with guest.sh's helpers, and a panelctl that always fails."""
    prelude = f"source {ROOT}/tests/lib/guest.sh; panelctl() {{ return 4; }}; WITHIN=1"
    command = ["bash", "-c", f"{prelude}; {script}; echo went on"]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=30)


@pytest.mark.parametrize(
    "script",
    [
        "soon false",
        "await on",
        "exits 3 true",
        "not true",
        "not no-such-command",
        "not says anything",
        "not is_high no-such-line",
        "read -r main twin < <(pids)",
        "gone ''",
    ],
)
def test_a_helper_ends_the_script(script: str) -> None:
    done = in_guests_shell(script)
    assert done.returncode != 0 and "went on" not in done.stdout


def test_the_helpers_let_what_is_true_pass() -> None:
    script = """panelctl() { echo '{"state":"on","pids":[12,34]}'; }
        await on; not says off; exits 1 false; [[ $(pids) == '12 34' ]]; not gone $$; true & wait; gone $!"""
    assert in_guests_shell(script).stdout == "went on\n"


@pytest.mark.parametrize(
    ("command", "says"),
    [
        (["packaging/build-deb", "--program", "no-such-program"], "no-such-program: No such file"),
        (["packaging/build-deb", "--programme"], "usage:"),
        (["tests/arm", "--programme"], "usage:"),
    ],
)
def test_a_mistyped_argument_is_refused(command: list[str], says: str) -> None:
    done = subprocess.run(command, capture_output=True, text=True, check=False, cwd=ROOT, timeout=30)
    assert done.returncode != 0 and says in done.stderr and done.stdout == ""


def fake_qemu(folder: Path, monkeypatch: pytest.MonkeyPatch, mishap: str) -> None:
    qemu = folder / "qemu-system-x86_64"
    qemu.write_text(FAKE_QEMU.replace("MISHAP", mishap))
    qemu.chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    monkeypatch.setenv("BOARD_SILENCE_S", "1")


@pytest.mark.parametrize(
    ("mishap", "cause"),
    [
        ('touch "$job/pulse"; exec sleep 60', "no life"),
        ("exec sleep 60", "no life"),
        ("exit", "before its first pulse"),
        ("ulimit -c 0; kill -SEGV $$", "QEMU crashed"),
    ],
    ids=["lock-up", "early hang", "early panic", "crash"],
)
def test_a_retry_is_shown_and_counted_and_starts_clean(
    board: Callable[..., Board], tmp_path: Path, monkeypatch: pytest.MonkeyPatch, mishap: str, cause: str
) -> None:
    fake_qemu(tmp_path, monkeypatch, mishap)
    run = board("lc320wxe", "true")
    # The summary is for real boots.
    test, lines = JOBS.pop()
    assert "test_a_retry" in test and cause in lines[0] and "last words" in lines[1]
    assert sorted(os.listdir(run.out)) == ["console.log", "kernel.trace"]


@pytest.mark.parametrize(
    "mishap",
    ['touch "$job/pulse"; exit', 'touch "$job/pulse"; echo 7 >"$job/status"; exec sleep 60'],
    ids=["panic under the job", "lock-up after a failed job"],
)
def test_what_the_job_did_is_not_retried(
    board: Callable[..., Board], tmp_path: Path, monkeypatch: pytest.MonkeyPatch, mishap: str
) -> None:
    fake_qemu(tmp_path, monkeypatch, mishap)
    with pytest.raises(AssertionError):
        board("lc320wxe", "true")
    assert JOBS.pop()[1] == [] and (tmp_path / "qemu-system-x86_64.boots").read_text() == "boot\n"
