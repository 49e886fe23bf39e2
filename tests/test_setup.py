"""`setup`, on a folder that is laid out as Raspberry Pi OS is."""

import json
import os
import pty
import shutil
import subprocess

import pytest
from board import MODELS, ROOT, panelctl

CONFIG = "# The boot settings\ndtparam=audio=on\nauto_initramfs=1\ndtoverlay=vc4-kms-v3d\n\n[cm4]\notg_mode=1\n"
CMDLINE = "console=serial0,115200 console=tty1 root=PARTUUID=0badcafe-02 rootwait\n"
TREES = {"rpi4": b"raspberrypi,4-model-b\0brcm,bcm2711\0", "rpi5": b"raspberrypi,5-model-b\0brcm,bcm2712\0"}


class Card:
    def __init__(self, folder):
        self.root, self.boot = folder, folder / "boot/firmware"
        self.config, self.cmdline = self.boot / "config.txt", self.boot / "cmdline.txt"
        self.board_file = folder / "etc/panelctl/panel.toml"
        self.compatible = folder / "sys/firmware/devicetree/base/compatible"
        for name in ("boot/firmware/overlays", "usr/lib/firmware", "etc/initramfs-tools/hooks", "var/backups", "proc"):
            (folder / name).mkdir(parents=True)
        (folder / "lib").symlink_to("usr/lib")
        # This link is absolute, as it is on a running system.
        (folder / "proc/device-tree").symlink_to("/sys/firmware/devicetree/base")
        (folder / "boot/config.txt").write_text("This file has moved.\n")
        self.compatible.parent.mkdir(parents=True)
        self.compatible.write_bytes(TREES["rpi4"])
        self.config.write_text(CONFIG)
        self.cmdline.write_text(CMDLINE)

    def setup(self, *words, code=0, **options):
        command = ["panelctl", "setup", "--root", self.root, *words]
        options = {"stdin": subprocess.DEVNULL, **options}
        done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
        assert done.returncode == code, done.stdout + done.stderr
        return done.stdout + done.stderr

    def files(self):
        paths = (path for path in self.root.rglob("*") if not path.is_symlink())
        return {str(path.relative_to(self.root)): path.is_file() and path.read_bytes() for path in paths}

    def settings(self):
        return [line for line in self.config.read_text("latin-1").splitlines() if line and line[0] != "#"]


@pytest.fixture
def card(tmp_path):
    return Card(tmp_path / "card")


def test_everything_is_installed(card, tmp_path):
    said = card.setup("lc420euf")
    assert "LC420EUF on Raspberry Pi 4" in said and "- dtparam=audio=on" in said and "+ video=HDMI-A-1:e" in said
    ours = ["dtoverlay=lc420euf", "dtoverlay=", "dtparam=strict_gpiod", "dtparam=audio=off", "hdmi_enable_4kp60=1"]
    assert card.settings() == ["auto_initramfs=1", "dtoverlay=vc4-kms-v3d", "[cm4]", "otg_mode=1", "[all]", *ours]
    assert card.cmdline.read_text() == (
        f"{CMDLINE.strip()} drm.edid_firmware=HDMI-A-1:edid/panelctl-lc420euf.bin video=HDMI-A-1:e "
        "drm_kms_helper.fbdev_emulation=0 spi_bcm2835.polling_limit_us=200\n"
    )
    files = card.files()
    assert files["boot/firmware/config.txt.bak"] == CONFIG.encode()
    assert files["boot/firmware/cmdline.txt.bak"] == CMDLINE.encode()
    assert files["boot/config.txt"] == b"This file has moved.\n"
    assert files["etc/modules-load.d/panelctl.conf"].endswith(b"\ni2c-dev\nspidev\n")
    assert files["etc/panelctl/panel.toml"] == (ROOT / "dts/rpi4/lc420euf.toml").read_bytes()
    assert files["etc/panelctl/wiring/lc420euf.svg"] == (ROOT / "dts/rpi4/lc420euf.svg").read_bytes()
    overlay = subprocess.check_output(["dtc", "-@", "-O", "dtb", ROOT / "dts/rpi4/lc420euf.dtso"])
    assert files["boot/firmware/overlays/lc420euf.dtbo"] == overlay
    edid = card.root / "lib/firmware/edid/panelctl-lc420euf.bin"
    panelctl("check", "lc420euf", "--edid", edid)

    # The hook names the system's own /lib, so it is pointed at the card's.
    hook = card.root / "etc/initramfs-tools/hooks/panelctl"
    assert os.access(hook, os.X_OK) and subprocess.check_output([hook, "prereqs"]) == b""
    script = hook.read_text().replace(" /lib/", f" {card.root}/lib/")
    subprocess.run(["sh", "-c", script], env={**os.environ, "DESTDIR": str(tmp_path / "initramfs")}, check=True)
    assert (tmp_path / "initramfs/lib/firmware/edid" / edid.name).read_bytes() == edid.read_bytes()


@pytest.mark.parametrize("tree", TREES)
@pytest.mark.parametrize("model", MODELS)
def test_a_dry_run_and_a_second_run_change_nothing_and_undo_leaves_no_trace(card, tree, model):
    card.compatible.write_bytes(TREES[tree])
    stock = card.files()
    planned = json.loads(card.setup(model, "--dry-run", "--json"))
    assert card.files() == stock
    assert json.loads(card.setup(model, "--json"))["changes"] == planned["changes"]
    assert card.board_file.read_text() == (ROOT / f"dts/{tree}/{model}.toml").read_text()
    installed = card.files()
    assert "nothing to change" in card.setup(model)
    assert "remove /etc/panelctl/panel.toml" in card.setup("--undo", "--dry-run")
    assert card.files() == installed
    card.setup("--undo")
    assert "nothing to change" in card.setup("--undo")
    assert card.files() == stock


def test_another_panel_takes_the_place_of_the_first(card, tmp_path):
    stock, other = card.files(), Card(tmp_path / "other")
    card.setup("lc420euf")
    card.setup("lc650eqd")
    other.setup("lc650eqd")
    assert card.cmdline.read_text() == CMDLINE and card.config.read_text() == other.config.read_text()
    assert [name for name in card.files() if "lc420euf" in name] == []
    card.setup("--undo")
    assert card.files() == stock


def test_edits_outlive_a_second_run_and_undo(card):
    card.setup("lc420euf")
    edited = card.board_file.read_text().replace('depth = "10"', 'depth = "8"')
    card.board_file.write_text(edited)
    card.config.write_text(card.config.read_text() + "gpu_mem=64\n")
    card.cmdline.write_text("quiet " + card.cmdline.read_text())
    assert "is kept as you have it" in card.setup("lc420euf")
    assert card.board_file.read_text() == edited and "hdmi_enable_4kp60=1" not in card.settings()
    decoded = subprocess.check_output(["edid-decode", card.root / "lib/firmware/edid/panelctl-lc420euf.bin"])
    assert b"DC_30bit" not in decoded
    assert "nothing to change" in card.setup("lc420euf")

    card.cmdline.write_text("splash " + card.cmdline.read_text())
    card.setup("--undo")
    assert card.config.read_text() == CONFIG + "[all]\ngpu_mem=64\n"
    assert card.cmdline.read_text() == "splash quiet " + CMDLINE
    assert not card.board_file.exists() and card.board_file.with_suffix(".toml.bak").read_text() == edited


def test_a_board_file_is_replaced_only_with_a_backup(card):
    card.board_file.parent.mkdir()
    card.board_file.write_text("mine")
    card.setup("lc320wxe")
    card.board_file.write_text("typo")
    assert "--fresh" in card.setup("lc320wxe", code=2)
    card.setup("lc320wxe", "--fresh")
    assert [card.board_file.with_suffix(it).read_text() for it in (".toml.bak", ".toml.bak2")] == ["mine", "typo"]
    card.setup("--undo")
    assert card.board_file.read_text() == "mine"


def test_a_profile_of_ones_own_is_installed_too(card, tmp_path, own_folders):
    profile = tmp_path / "mine.toml"
    profile.write_text((ROOT / "panel-drv/panels/lc420euf.toml").read_text().replace("LC420EUF", "SIBLING"))
    card.setup(profile, "--link-bits", "8")
    profile.unlink()
    assert "hdmi_enable_4kp60=1" not in card.settings()
    assert "SIBLING" in panelctl("--config", card.board_file, "status")

    copy = card.root / "etc/panelctl/profiles/sibling.toml"
    copy.write_text(copy.read_text() + "# my note\n")
    card.setup(copy)
    card.setup("--undo")
    assert copy.with_suffix(".toml.bak").read_text().endswith("# my note\n")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.rstrip(),
        lambda text: b"\xef\xbb\xbf" + text,
        lambda text: text + b"# caf\xe9\n",
    ],
    ids=["crlf", "no last line end", "byte-order mark", "latin-1"],
)
def test_boot_files_as_editors_save_them(card, save):
    for path in (card.config, card.cmdline):
        path.write_bytes(save(path.read_bytes()))
    stock = card.files()
    card.setup("lc320wxe")
    assert card.settings()[-6:-3] == ["otg_mode=1", "[all]", "dtoverlay=lc320wxe"]
    assert card.cmdline.read_bytes().splitlines()[0].endswith(b"video=HDMI-A-1:e drm_kms_helper.fbdev_emulation=0")
    card.setup("--undo")
    assert card.files() == stock


def test_an_older_layout_and_a_card_in_another_computer(card):
    shutil.rmtree(card.root / "sys")
    for name in ("config.txt", "cmdline.txt", "overlays"):
        (card.boot / name).rename(card.root / "boot" / name)
    card.boot.rmdir()
    assert "--board rpi4" in card.setup("lc320wxe", code=2)
    card.setup("lc320wxe", "--board", "rpi5")
    assert (card.root / "boot/overlays/lc320wxe.dtbo").exists()


def test_a_link_does_not_lead_out_of_the_root(card, tmp_path):
    (card.root / "etc/panelctl").symlink_to(tmp_path / "outside")
    card.setup("lc320wxe")
    assert not (tmp_path / "outside").exists() and (card.root / str(tmp_path)[1:] / "outside/panel.toml").exists()


@pytest.mark.parametrize(
    ("name", "contents", "says"),
    [
        ("compatible", b"raspberrypi,3-model-b\0brcm,bcm2837\0", "panelctl init lc320wxe"),
        ("config", None, "is the boot partition mounted"),
        ("config", CONFIG.encode("utf-16"), "UTF-16"),
        ("config", b"os_prefix=current/\n", "os_prefix=current/"),
        ("cmdline", b"\n" + CMDLINE.encode(), "does not start with"),
    ],
)
def test_what_cannot_be_set_up_gets_the_steps(card, name, contents, says):
    getattr(card, name).unlink()
    if contents:
        getattr(card, name).write_bytes(contents)
    stock = card.files()
    said = card.setup("lc320wxe", code=2)
    assert says in said and "by hand:\n1. " in said and "fbdev_emulation=0" in said
    assert card.files() == stock


def test_an_unknown_boot_loader_leaves_one_step(card):
    card.compatible.write_bytes(b"fsl,imx8mp-evk\0fsl,imx8mp\0")
    said = card.setup("lc320wxe")
    assert "fdtoverlay" in said and "fbdev_emulation=0" in said and "EXP_P1_1" in card.board_file.read_text()
    assert card.config.read_text() == CONFIG


@pytest.mark.parametrize(
    ("lines", "pins"),
    [
        ("gpio=17,27=op,dh", "GPIO17 (VLCD), GPIO27 (VBL)"),
        ("[pi4]\ngpio=21-22=pu", "GPIO22 (BL_ON)"),
        ("dtoverlay=w1-gpio,gpiopin=17", "GPIO17 (VLCD)"),
        ("dtoverlay=gpio-fan", "GPIO12 (PWM)"),
        ("dtoverlay=gpio-fan,gpiopin=4", None),
        ("gpio=17=op,dl", None),
        ("[pi5]\ngpio=17=op,dh", None),
    ],
)
def test_a_line_that_takes_our_pins_is_named(card, lines: str, pins: str | None) -> None:
    card.config.write_text("dtoverlay=vc4-kms-v3d\ninclude extra.txt\n")
    (card.boot / "extra.txt").write_text(lines)
    said = card.setup("lc420euf")
    assert (f"extra.txt has `{lines.split()[-1]}`" in said) == bool(pins) and (pins or "") in said


def test_kms_for_another_model_does_not_count(card) -> None:
    card.config.write_text("[pi5]\ndtoverlay=vc4-kms-v3d\n")
    assert "lacks `dtoverlay=vc4-kms-v3d`" in card.setup("lc420euf")


def test_a_missing_compiler_or_a_damaged_record_changes_nothing(card):
    stock = card.files()
    path = os.path.dirname(shutil.which("panelctl"))
    assert "device-tree-compiler" in card.setup("lc320wxe", code=2, env={"PATH": path})
    assert card.files() == stock
    card.setup("lc320wxe")
    (card.root / "var/backups/panelctl/setup.json").write_text("{")
    installed = card.files()
    assert "is damaged" in card.setup("--undo", code=2)
    assert card.files() == installed


@pytest.mark.parametrize(("answer", "code"), [(b"\n", 2), (b"y\n", 0)])
def test_a_terminal_is_asked_first(card, answer, code):
    keyboard, terminal = pty.openpty()
    os.write(keyboard, answer)
    assert "Make these changes?" in card.setup("lc320wxe", code=code, stdin=terminal)
    assert card.board_file.exists() == (code == 0)
    os.close(keyboard)
    os.close(terminal)


def test_the_console_is_kept_on_request_and_then_by_the_board_file(card):
    card.setup("lc320wxe")
    assert "until the service starts" not in card.setup("lc320wxe", "--console")
    assert "[video]\nconsole = true\n" in card.board_file.read_text()
    card.board_file.write_text(card.board_file.read_text().replace("\nTX_EN =", "\n# TX_EN ="))
    assert "until the service starts" in card.setup("lc320wxe")
    assert [word for word in card.cmdline.read_text().split() if "fbdev" in word] == [
        "drm_kms_helper.fbdev_emulation=1"
    ]
