"""An example suite: LG_PLACE=left pytest --lg-env env.yaml"""

import pytest


@pytest.fixture
def panel(target):
    driver = target.get_driver("PanelctlDriver")
    yield driver
    driver.off()


def test_it_lights_and_shows_a_pattern(panel):
    panel.on()
    panel.pattern("grey:50%")
    assert panel.get() and panel.status()["picture"] == "grey:50%"


def test_a_forbidden_duty_is_adjusted(panel):
    panel.on()
    assert panel.brightness(99.3, fade=0.2)["actual"] == 99


def test_local_dimming_follows_the_picture(panel):
    panel.on()
    status = panel.dim("auto")
    assert status["options"].get("local-dimming") == "on" or status["dimming"]["mode"] == "auto"
    panel.dim("off")


def test_no_rule_is_broken_in_three_cycles(panel, tmp_path):
    report = panel.bringup(str(tmp_path), cycles=3)
    assert report["verdict"] == "pass", [rule["violations"] for rule in report["rules"]]
    assert "<testsuite" in panel.read(str(tmp_path / "junit.xml"))
