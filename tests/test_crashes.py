"""Signals and deaths, at each step of the sequence."""

import pytest
from board import board_file, marked

STEPS = {
    "lc420euf": "VLCD+ VBL+ BIT_SEL+ VIDEO+ PWM+ BL_ON+ BL_ON- PWM- VBL- VIDEO- BIT_SEL- VLCD-",
    # No strike falls inside its two deadlines of 50 ms, since the emulated twin can take longer than that to start.
    "lm250wq1": "VIDEO+ PWM+ BL_ON+ BL_ON-",
    "lc650eqd": "VBL+ VIDEO+ BL_ON+ VBL- VIDEO-",
}
# strike SIGNAL main|twin STEP: follows the service's log through one cycle, and strikes right after that edge.
STRIKE = """
strike() {
    local edge=${3/+/ high} main twin line
    exec 5< <(exec panelctl -v serve 2>&1)
    soon says '"running":true'
    read -r main twin < <(pids)
    (panelctl on && panelctl off) &>/dev/null &
    while read -r -u 5 line && [[ $line != "${edge/-/ low}" ]]; do :; done
    kill -"$1" "${!2}"
    cat <&5 >/dev/null
    wait $! || true
}
"""


@pytest.mark.parametrize("model", marked(STEPS))
def test_a_kill_at_each_step(board, model):
    steps = STEPS[model].split()
    twin_steps = {"lc420euf": steps, "lm250wq1": steps[:2], "lc650eqd": steps[1:3]}[model]
    strikes = [f"strike KILL main {step}" for step in steps] + [f"strike KILL twin {step}" for step in twin_steps]
    run = board(model, STRIKE + "\n".join(strikes))
    run.assert_clean()
    assert len(run.edges("VLCD_EN", 0)) == len(strikes)


def test_signals_and_a_panic(board):
    # A panic aborts, so SIGABRT stands for one.
    run = board("lc320wxe", STRIKE + "for signal in TERM INT HUP ABRT; do strike $signal main BL_ON+; done")
    run.assert_clean()
    assert len(run.edges("BL_ON", 0)) == 4


def test_a_killed_bringup_is_finished_by_its_twin(board):
    script = """set -m; panelctl bringup --dwell 5 --out $OUT/b & set +m; group=$!; await on
        read -r _ twin < <(pids); kill -KILL -- -$group; soon gone $twin"""
    board("lc420euf", script).assert_clean()


def test_status_and_stop_after_everything_died(board):
    script = """panelctl on; read -r main twin < <(pids); kill -STOP $twin; kill -KILL $main $twin
        soon gone $main; soon gone $twin; panelctl status; says '"killed":true'; panelctl stop; says '"killed":false'"""
    run = board("lc420euf", script)
    assert "the last one was killed" in run.output and run.duties()[-1] == 0 and len(run.edges("VIDEO", 0)) == 1


def test_after_everything_dies_the_next_start_cleans_up(board):
    script = """panelctl on; read -r main twin < <(pids); kill -STOP $twin; kill -KILL $main $twin
        soon gone $main; soon gone $twin; mark died; panelctl on; mark lit; panelctl stop"""
    run = board(board_file("lc420euf", ('[i2c]\nbus = "SMBus stub driver"', "")), script)
    assert "found on at the start" in run.output and "PWM" in run.output
    pwm_off = next(
        time for time, text in run.events("pwm_apply") if time > run.mark("died") and "duty_cycle=0 " in text
    )
    assert run.edges("VLCD_EN", 1)[1] - max(pwm_off, run.edges("VIDEO", 0)[0]) > 900
    assert run.edges("VLCD_EN", 1)[1] - run.edges("VLCD_EN", 0)[0] > 1000
    late = [it for rule in run.report()["rules"] for it in rule["violations"] if it["at_ns"] / 1e6 > run.mark("died")]
    assert late == []
