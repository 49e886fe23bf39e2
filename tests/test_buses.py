"""I2C registers and SPI dimming on a real kernel."""

import re
import statistics
import subprocess

import pytest
from board import board_file

EXPANDER = '[i2c.parts.io]\ntype = "pca9554"\naddress = 0x20\n'
BRIDGE = """[i2c.parts.bridge]
address = 0x2c
registers.control = { index = 4, fields.swing = { bit = 2, width = 2, values = { high = 3 } } }
registers.ready = { index = 5 }
registers.wide = { index = 6, width = 16 }
"""
ON_EXPANDER = [
    (f'gpio = "{name}"', f'register = "io.output.p{bit}"') for bit, name in enumerate(["BIT_SEL", "DATA_FMT0"])
]
PACKETS = {
    8: ("1 2 3 4 5 6 7 8 9 10", [0xAA, 1, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0xA0]),
    10: ("1023 512 3 4 5 6 7 8 9 10", [0x280, 1, 0x3FF, 0x200, 3, 4, 5, 6, 7, 8, 9, 10, 0x376]),
}


def writes(run, address):
    found = [
        (time, re.search(rf"a={address:03x} .* c=(\w+) .*\[(.*)\]", text)) for time, text in run.events("smbus_write")
    ]
    return [(time, int(match[1], 16), match[2]) for time, match in found if match]


def words(run):
    sent = [re.search(r"tx=\[(.*?)\]", text)[1] for _, text in run.events("spi_transfer_stop")]
    return [int.from_bytes(bytes.fromhex(it.replace("-", "")), "little") for it in sent]


def decode_with_sigrok(run, bits):
    edges = [(name, level) for _, name, level in run.changes() if name in ("SCLK", "SIN")]
    levels, rows = {"SCLK": 0, "SIN": 0}, ["0,0"]
    for name, level in edges:
        levels[name] = level
        rows.append("{SCLK},{SIN}".format(**levels))
    (run.out / "spi.csv").write_text("\n".join([*rows, rows[-1]]) + "\n")
    command = [
        "sigrok-cli",
        "-I",
        "csv:header=false:samplerate=1000000",
        "-i",
        run.out / "spi.csv",
        "-P",
        f"spi:clk=0:mosi=1:wordsize={bits}",
        "-A",
        "spi=mosi-data",
    ]
    return [
        int(line.split()[-1], 16)
        for line in subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    ]


@pytest.mark.parametrize("bits", PACKETS)
def test_exact_words_after_each_vblank_and_only_to_a_powered_driver(board, bits):
    levels, packet = PACKETS[bits]
    script = f"""panelctl dim set {levels}; panelctl on; panelctl cycle; panelctl dim set {levels}; mark off; panelctl dim off
        mark ended; sleep 0.3; panelctl off; panelctl dim set {levels}; panelctl stop"""
    doubled = "[backlight]\npwm_per_frame = 2"
    run = board(board_file("lc420euf", ("word_bits = 8", f"word_bits = {bits}"), add=doubled), script)
    run.assert_clean()
    sent = words(run)
    assert sent == decode_with_sigrok(run, bits)
    packets, full = [sent[at : at + 13] for at in range(0, len(sent), 13)], 2**bits - 1
    closing = [packet[0], 0, *[full] * 10, packet[0]]
    count = packets.index(closing)
    assert count > 4 and packets[:count] == [packet] * count and packets[count:] == [closing] * len(packets[count:])
    starts = [time for time, _ in run.events("spi_transfer_stop")[::13]]
    assert len(packets[count:]) >= 3 and run.edges("BL_ON", 1)[0] < starts[0] and starts[-1] < run.mark("ended")
    vblanks = [time for time, _ in run.events("drm_vblank_event")]
    frames = [sum(vblank < start for vblank in vblanks) for start in starts]
    assert statistics.median(start - vblanks[frame - 1] for start, frame in zip(starts, frames, strict=True)) < 3
    periods = [(time, int(text.split("period=")[1].split()[0])) for time, text in run.events("pwm_apply")]
    hz = [round(1e9 / [period for time, period in periods if time < at][-1]) for at in (*starts, run.mark("ended"))]
    assert set(hz[:count]) == {120} and hz[-1] == 240


def test_dim_auto_sends_at_most_a_packet_a_frame(board):
    script = """panelctl on; panelctl pattern black; panelctl dim auto; sleep 2; soon says '"levels":[1,'
        head -c $((1920 * 1080 * 3 * 2)) /dev/zero | tr '\\0' '\\377' | panelctl dim auto --compensate --raw
        soon says '"levels":[255,'; panelctl stop"""
    run = board("lc420euf", script)
    run.assert_clean()
    levels = words(run)[2::13]
    assert levels[0] > 200 and min(levels) == 1 and levels[-1] == 255
    starts = [time for time, _ in run.events("spi_transfer_stop")[::13]]
    assert 20 < len(starts) <= (starts[-1] - starts[0]) * 0.12 + 2


def test_a_controller_without_ten_bit_words_is_refused(board):
    # spi-gpio takes any size, so the kernel's refusal is injected into the third ioctl, which sets it.
    script = """echo spidev >/sys/bus/spi/devices/spi0.0/driver_override; echo spi0.0 >/sys/bus/spi/drivers_probe
        exits 2 strace -o $OUT/calls -P /dev/spidev0.0 -e trace=ioctl -e inject=ioctl:error=EINVAL:when=3 panelctl serve"""
    run = board(board_file("lc420euf", ("word_bits = 8", "word_bits = 10")), script)
    assert "cannot send 10-bit words; set `word_bits = 8`" in run.output and list(run.changes()) == []
    assert re.search(r"BITS_PER_WORD.*INJECTED", (run.out / "calls").read_text())


def test_no_command_touches_a_reserved_address(board):
    script = """for address in 0x50 0x74 0x75 0xA0 0xE9 EA 80; do
            exits 2 panelctl reg read $address 0; exits 2 panelctl reg write $address 0 1; exits 2 panelctl reg dump $address --count 2
        done
        panelctl doctor; panelctl init lc650eqd -o - >/dev/null; panelctl bringup --dwell 10ms --out $OUT/b
        panelctl reg write bridge control.swing high; panelctl reg write 0x2c 6 0x1234; panelctl reg dump; panelctl reg read 0x20 0x11
        exits 3 panelctl reg read 0x33 0; panelctl dim auto; panelctl on; panelctl dim off; panelctl stop"""
    run = board(board_file("lc650eqd", add=EXPANDER + BRIDGE), script)
    run.assert_clean()
    assert set(re.findall(r" a=(\w+) ", run.trace.read_text())) == {"020", "02c", "033"}
    assert [write[1:] for write in writes(run, 0x2C)] == [(4, "0c"), (6, "12-34")]
    assert "0x3 (high)" in run.output and "0x1234" in run.output and "NACK" in run.output
    assert run.order("LDIM_EN") == "+LDIM_EN -LDIM_EN"


def test_a_kernel_driver_on_a_reserved_address_is_reported(board):
    script = "echo lm75 0x50 >/sys/bus/i2c/devices/i2c-0/new_device; exits 4 panelctl doctor; panelctl off"
    assert board("lc650eqd", script).output.count("`lm75` is bound at 0x50") == 2


def test_option_pins_on_an_expander_move_in_their_turn(board):
    steps = '[[i2c.steps]]\nwhen = "after-vlcd"\nwrite = "bridge.control.swing"\nvalue = "high"\n'
    steps += '[[i2c.steps]]\nwhen = "after-video"\nwait = "bridge.ready"\nvalue = 1\ntimeout_ms = 100\n'
    script = """i2cset -y 0 0x20 1 0xff; i2cset -y 0 0x20 3 0xff; exits 3 panelctl bringup --out $OUT/b; i2cset -y 0 0x2c 5 1; mark ready
        panelctl on; exits 2 panelctl reg write io output 0; panelctl option division 2; panelctl stop"""
    run = board(board_file("lc650eqd", *ON_EXPANDER, add=EXPANDER + BRIDGE + steps), script)
    run.assert_clean()
    assert "bridge.ready did not become 0x1" in run.output
    assert [write[1:] for write in writes(run, 0x20)[2:6]] == [(1, "fd"), (3, "fd"), (1, "fc"), (3, "fc")], (
        "each latch, then its direction"
    )
    timeline = [(time, f"{'-+'[level]}{name}") for time, name, level in run.changes() if name in ("VLCD_EN", "VIDEO")]
    timeline += [(time, value) for time, index, value in writes(run, 0x20) if index == 1] + [
        (time, "step") for time, index, _ in writes(run, 0x2C) if index == 4
    ]
    words = [word for time, word in sorted(timeline) if time > run.mark("ready")]
    distinct = [word for word, before in zip(words, [None, *words], strict=False) if word != before]
    assert " ".join(distinct) == "fc +VLCD_EN step fd +VIDEO -VIDEO fd ff +VIDEO -VIDEO fe fc -VLCD_EN"


def test_a_nack_in_mid_sequence(board):
    absent = EXPANDER.replace("0x20", "0x21") + 'supply = "vlcd"'
    run = board(board_file("lc650eqd", *ON_EXPANDER, add=absent), "exits 3 panelctl bringup --out $OUT/b")
    run.assert_clean()
    assert "i2c: BIT_SEL" in run.output and "NACK" in run.output
    assert run.order("VLCD_EN", "VIDEO", "BL_ON") == "+VLCD_EN -VLCD_EN"


@pytest.mark.deadline
def test_brightness_in_a_register_and_a_sixteen_bit_index(board):
    parts = '[i2c]\nbus = "SMBus stub driver"\n[i2c.parts.led]\naddress = 0x2c\nregisters.current = { index = 1 }\n'
    parts += "[i2c.parts.far]\naddress = 0x20\nindex_bits = 16\nregisters.r = { index = 0x1234, read_back = false }"
    script = "panelctl brightness 40; panelctl on; panelctl reg write far r 0x56; panelctl stop"
    run = board(board_file("lm250wq1", ('pwm = "pwm-clk"', 'register = "led.current"'), add=parts), script)
    run.assert_clean()
    assert [write[2] for write in writes(run, 0x2C)] == ["00", "66", "00"]
    assert [write[1:] for write in writes(run, 0x20)] == [(0x12, "34-56")]


def test_an_adapter_with_plain_transfers(board):
    # Both wires are left at their pulls: the clock high, and the data low, which acknowledges everything.
    overlay = """/dts-v1/; /plugin/; &{/} { plain { compatible = "i2c-gpio"; i2c-gpio,scl-output-only;
        sda-gpios = <&gpio 8 6>; scl-gpios = <&gpio 9 6>; }; };"""
    parts = '[i2c]\nbus = "plain"\n[i2c.parts.far]\naddress = 0x2c\nindex_bits = 16\nregisters.r = { index = 0x1234, width = 16, read_back = false }'
    run = board(
        board_file("lc320wxe", add=parts),
        "panelctl reg write far r 0xABCD; panelctl reg read far r; panelctl stop",
        overlay=overlay,
    )
    assert [text.split()[-1] for _, text in run.events("i2c_write")] == ["[12-34-ab-cd]", "[12-34]"]
    assert [text.split()[-1] for _, text in run.events("i2c_read")] == ["l=2"]


ENABLE_ON_EXPANDER = ('gpio = "BL_ON"', 'register = "io.output.p0"')


def test_an_enable_that_would_not_go_off_is_tried_again(board):
    # The stub adapter always answers, so strace makes it fail.
    script = """i2cset -y 0 0x20 3 0xff; panelctl on; read -r main _ < <(pids)
        strace -fqq -o /dev/null -p $main -P /dev/i2c-0 -e inject=ioctl:error=ENXIO & tracer=$!
        soon grep -q 'TracerPid:.[1-9]' /proc/$main/status; exits 3 panelctl off; exits 3 panelctl off
        mark freed; kill $tracer; wait $tracer || true; panelctl off; panelctl stop"""
    run = board(board_file("lc650eqd", ENABLE_ON_EXPANDER, add=EXPANDER), script)
    latch = [(time > run.mark("freed"), value) for time, index, value in writes(run, 0x20) if index == 1]
    assert latch[-2:] == [(False, "01"), (True, "00")] and run.edges("VBL_EN", 0)[0] < run.mark("freed")


def test_leftovers_in_a_part_on_an_external_vlcd_go_off_in_order(board):
    script = """i2cset -y 0 0x20 3 0xff; panelctl on; read -r main twin < <(pids); kill -STOP $twin; kill -KILL $main $twin
        soon gone $main; soon gone $twin; mark died; panelctl off"""
    external = ('{ gpio = "VLCD_EN" }', '"external"')
    run = board(board_file("lc650eqd", ENABLE_ON_EXPANDER, external, add=EXPANDER + 'supply = "vlcd"'), script)
    dark, *write = writes(run, 0x20)[-1]
    pwm_off, _ = run.events("pwm_apply")[-1]
    assert write == [1, "00"] and run.mark("died") < dark < pwm_off and run.duties()[-1] == 0


def test_a_reversed_power_down_replays_the_steps_of_a_part_on_vbl(board):
    step = '[[i2c.steps]]\nwhen = "after-video"\nwrite = "bridge.control"\nvalue = 0x4d\n'
    script = """panelctl on; panelctl off & vbl=/sys/bus/gpio/devices/gpiochip0/sim_gpio1/value
        while read -r level <$vbl && ((level)); do :; done; panelctl on; wait $! || true; panelctl stop"""
    run = board(board_file("lc650eqd", add=BRIDGE + 'supply = "vbl"\n' + step), script)
    run.assert_clean()
    assert len(writes(run, 0x2C)) == len(run.edges("VBL_EN", 1)) == 2
