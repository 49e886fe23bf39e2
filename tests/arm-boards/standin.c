// SPDX-License-Identifier: GPL-2.0-only OR MIT OR Apache-2.0
/*
 * Stands in for the silicon that QEMU lacks, so that the kernel's real drivers run: the display's registers become
 * spare RAM, a timer raises vblank, and an I2C adapter holds the EVK's expander and an HDMI sink.
 */
#include <drm/drm_crtc.h>
#include <drm/drm_device.h>
#include <drm/drm_vblank.h>
#include <linux/delay.h>
#include <linux/hrtimer.h>
#include <linux/i2c.h>
#include <linux/interrupt.h>
#include <linux/io.h>
#include <linux/kprobes.h>
#include <linux/module.h>
#include <linux/of_platform.h>
#include <linux/platform_device.h>

/* The I2C adapter */

#define EXPANDER_ADDRESS 0x20
#define RIVAL_ADDRESS 0x22 /* Another master always wins this one. */
#define SCDC_ADDRESS 0x54 /* An HDMI 2.0 sink's status and control registers. */

/* The PCA6416's registers. Each has a byte for port 0, and then one for port 1. */
enum { INPUT = 0, OUTPUT = 2, POLARITY = 4, IS_INPUT = 6, EXPANDER_SIZE = 8 };
#define AFTER_RESET { [OUTPUT] = 0xff, 0xff, [IS_INPUT] = 0xff, 0xff }

static u8 expander[EXPANDER_SIZE] = AFTER_RESET;
static u8 scdc[256];

static uint pins;
module_param(pins, hexint, 0444);
MODULE_PARM_DESC(pins, "The expander's 16 levels, with a pull-down on each");

static int refuse;
module_param(refuse, int, 0644);
MODULE_PARM_DESC(refuse, "The expander misses this many writes; with -1 it answers nothing");

static bool stuck;
module_param(stuck, bool, 0644);
MODULE_PARM_DESC(stuck, "Every transfer times out after a second, as with a line that is held low");

/* A kprobe here puts the real levels in the kernel's trace, beside what the GPIO driver believes. */
noinline void standin_pins_moved(uint levels);
noinline void standin_pins_moved(uint levels)
{
	WRITE_ONCE(pins, levels);
}

static void update_pins(void)
{
	uint levels;

	for (int port = 0; port < 2; port++)
		expander[INPUT + port] = expander[OUTPUT + port] & ~expander[IS_INPUT + port];
	levels = expander[INPUT] | expander[INPUT + 1] << 8;
	if (levels != pins)
		standin_pins_moved(levels);
}

static int reset_expander(const char *value, const struct kernel_param *parameter)
{
	static const u8 after_reset[EXPANDER_SIZE] = AFTER_RESET;

	memcpy(expander, after_reset, sizeof(expander));
	update_pins();
	return 0;
}
module_param_call(reset, reset_expander, NULL, NULL, 0200);
MODULE_PARM_DESC(reset, "Any write resets the expander, as a dip in its supply would");

static bool expander_refuses(bool is_write)
{
	if (refuse > 0 && is_write) {
		refuse--;
		return true;
	}
	return refuse < 0;
}

/* The first byte of a write is the index, which counts up with each byte after it. */
static void exchange(u8 *registers, uint size, struct i2c_msg *messages, int count)
{
	uint index = 0;

	for (struct i2c_msg *message = messages; message < messages + count; message++) {
		for (int i = 0; i < message->len; i++) {
			if (message->flags & I2C_M_RD)
				message->buf[i] = registers[index++ % size];
			else if (i == 0)
				index = message->buf[0];
			else
				registers[index++ % size] = message->buf[i];
		}
	}
}

static int transfer(struct i2c_adapter *adapter, struct i2c_msg *messages, int count)
{
	if (stuck) {
		msleep(1000);
		return -ETIMEDOUT;
	}
	if (messages->addr == SCDC_ADDRESS) {
		exchange(scdc, sizeof(scdc), messages, count);
		return count;
	}
	if (messages->addr == RIVAL_ADDRESS)
		return -EAGAIN;
	if (messages->addr != EXPANDER_ADDRESS || expander_refuses(count == 1))
		return -ENXIO;
	exchange(expander, sizeof(expander), messages, count);
	update_pins();
	return count;
}

static u32 functionality(struct i2c_adapter *adapter)
{
	return I2C_FUNC_I2C | I2C_FUNC_SMBUS_EMUL;
}

static int add_adapter(struct platform_device *device)
{
	static const struct i2c_algorithm algorithm = { .master_xfer = transfer, .functionality = functionality };
	struct i2c_adapter *adapter = devm_kzalloc(&device->dev, sizeof(*adapter), GFP_KERNEL);

	if (!adapter)
		return -ENOMEM;
	strscpy(adapter->name, dev_name(&device->dev));
	adapter->algo = &algorithm;
	adapter->dev.parent = &device->dev;
	adapter->dev.of_node = device->dev.of_node;
	return i2c_add_adapter(adapter);
}

static const struct of_device_id adapter_ids[] = { { .compatible = "test,i2c" }, {} };
static struct platform_driver adapter_driver = {
	.probe = add_adapter,
	.driver = { .name = "standin-i2c", .of_match_table = adapter_ids },
};

/* The display. The registers' names are those of vc4_regs.h, vc4_hdmi_regs.h and lcdif_regs.h. */

#define PV_V_CONTROL 0x04
#define PV_INTEN 0x24
#define PV_INTSTAT 0x28
#define SCALER_DISPLIST(channel) (0x20 + 4 * (channel))
#define SCALER_DISPLACT(channel) (0x30 + 4 * (channel))
#define SCALER_DISPSTAT(channel) (0x48 + 16 * (channel))
#define HDMI_FIFO_CTL 0x74
#define HDMI_RAM_PACKET_CONFIG 0xbc
#define HDMI_RAM_PACKET_STATUS 0xc4
#define HDMI_SCHEDULER_CONTROL 0xe0
#define LCDC_V8_DISP_PARA 0x10
#define LCDC_V8_INT_STATUS_D0 0x24
#define LCDC_V8_INT_ENABLE_D0 0x28
#define LCDC_V8_CTRLDESCL0_5 0x214

#define PV_VCONTROL_VIDEN BIT(0)
#define PV_INT_VFP_START BIT(7)
#define SCALER_DISPSTATX_EMPTY BIT(28)
#define VC4_HDMI_FIFO_CTL_RECENTER_DONE BIT(14)
#define VC4_HDMI_SCHEDULER_CONTROL_MODE_HDMI BIT(0)
#define VC4_HDMI_SCHEDULER_CONTROL_HDMI_ACTIVE BIT(1)
#define DISP_PARA_DISP_ON BIT(31)
#define INT_STATUS_D0_VS_BLANK BIT(2)
#define CTRLDESCL0_5_SHADOW_LOAD_EN BIT(30)

#define IDLE_PERIOD (8 * NSEC_PER_MSEC)

static struct hrtimer timer;
static struct platform_device *card;
static void __iomem *crtc, *hvs, *hdmi;
static int vblank_irq;
static bool is_pi;

static void set_bits_to(void __iomem *address, u32 bits, bool on)
{
	writel(on ? readl(address) | bits : readl(address) & ~bits, address);
}

static void raise_vblank(uint enable, uint status, u32 bit)
{
	if (!readl(crtc + enable))
		return;
	writel(bit, crtc + status);
	irq_set_irqchip_state(vblank_irq, IRQCHIP_STATE_PENDING, true);
}

/* Gives the answers that vc4 waits for, and says whether video runs. */
static bool pi_frame(void)
{
	bool hdmi_mode = readl(hdmi + HDMI_SCHEDULER_CONTROL) & VC4_HDMI_SCHEDULER_CONTROL_MODE_HDMI;

	for (int channel = 0; channel < 3; channel++) {
		writel(readl(hvs + SCALER_DISPLIST(channel)), hvs + SCALER_DISPLACT(channel));
		writel(SCALER_DISPSTATX_EMPTY, hvs + SCALER_DISPSTAT(channel));
	}
	writel(readl(hdmi + HDMI_RAM_PACKET_CONFIG), hdmi + HDMI_RAM_PACKET_STATUS);
	set_bits_to(hdmi + HDMI_FIFO_CTL, VC4_HDMI_FIFO_CTL_RECENTER_DONE, true);
	set_bits_to(hdmi + HDMI_SCHEDULER_CONTROL, VC4_HDMI_SCHEDULER_CONTROL_HDMI_ACTIVE, hdmi_mode);
	if (!(readl(crtc + PV_V_CONTROL) & PV_VCONTROL_VIDEN))
		return false;
	raise_vblank(PV_INTEN, PV_INTSTAT, PV_INT_VFP_START);
	return true;
}

/* The same for lcdif. */
static bool evk_frame(void)
{
	if (!(readl(crtc + LCDC_V8_DISP_PARA) & DISP_PARA_DISP_ON))
		return false;
	set_bits_to(crtc + LCDC_V8_CTRLDESCL0_5, CTRLDESCL0_5_SHADOW_LOAD_EN, false);
	raise_vblank(LCDC_V8_INT_ENABLE_D0, LCDC_V8_INT_STATUS_D0, INT_STATUS_D0_VS_BLANK);
	return true;
}

/* Frames start at the multiples of their period. That follows the mode that was asked for, and not the clock tree. */
static ktime_t frame_start(u64 period)
{
	return rounddown(ktime_get_ns(), period);
}

static bool exact_timestamp(struct drm_crtc *drm_crtc, int *max_error, ktime_t *time, bool in_interrupt)
{
	u64 period = drm_crtc_vblank_crtc(drm_crtc)->framedur_ns;

	*time = frame_start(period ?: IDLE_PERIOD);
	return true;
}

/* A busy host makes the timer late, which would look like a wrong frame rate. So vblank gets the time that it was due. */
static void use_exact_timestamps(struct drm_crtc *drm_crtc)
{
	static struct drm_crtc_funcs funcs;

	if (drm_crtc->funcs == &funcs)
		return;
	funcs = *drm_crtc->funcs;
	funcs.get_vblank_timestamp = exact_timestamp;
	smp_store_release(&drm_crtc->funcs, &funcs);
}

static enum hrtimer_restart frame(struct hrtimer *unused)
{
	bool runs = is_pi ? pi_frame() : evk_frame();
	struct drm_device *drm = platform_get_drvdata(card);
	u64 period = IDLE_PERIOD;

	/* A driver that is unbound may leave its registers saying that video runs. */
	if (runs && drm) {
		struct drm_crtc *drm_crtc;

		drm_for_each_crtc(drm_crtc, drm) {
			if (drm_crtc_vblank_crtc(drm_crtc)->framedur_ns) {
				period = drm_crtc_vblank_crtc(drm_crtc)->framedur_ns;
				use_exact_timestamps(drm_crtc);
			}
		}
	}
	hrtimer_set_expires(&timer, frame_start(period) + period);
	return HRTIMER_RESTART;
}

static uint core_mhz = 500;
module_param(core_mhz, uint, 0644);
MODULE_PARM_DESC(core_mhz, "The Pi's fastest core clock. Its firmware says 550 with hdmi_enable_4kp60=1");

static int answer_for_firmware(struct kretprobe_instance *instance, struct pt_regs *registers)
{
	regs_set_return_value(registers, core_mhz * 1000000);
	return 0;
}

static struct kretprobe firmware = {
	.kp.symbol_name = "rpi_firmware_clk_get_max_rate",
	.handler = answer_for_firmware,
};

static struct platform_device *device_at(const char *path)
{
	return of_find_device_by_node(of_find_node_by_path(path));
}

/* The device keeps its name, and its registers move by `offset` into RAM that `mem=` has left alone. */
static void __iomem *move_to_ram(struct platform_device *device, long offset)
{
	if (!device)
		return NULL;
	device->resource->start += offset;
	device->resource->end += offset;
	return ioremap(device->resource->start, resource_size(device->resource));
}

static int __init start(void)
{
	struct platform_device *vblank_source;

	is_pi = of_machine_is_compatible("brcm,bcm2711");
	if (is_pi) {
		/* The display's registers have been moved in the device tree already. */
		move_to_ram(device_at("/soc/pwm@7e20c000"), -0x80000000L);
		card = device_at("/gpu");
		vblank_source = device_at("/soc/pixelvalve@7e20a000");
		crtc = move_to_ram(vblank_source, 0);
		hvs = move_to_ram(device_at("/soc/hvs@7e400000"), 0);
		hdmi = move_to_ram(device_at("/soc/hdmi@7ef00700"), 0);
		register_kretprobe(&firmware);
	} else {
		card = device_at("/soc@0/bus@32c00000/display-controller@32e90000");
		vblank_source = card;
		crtc = move_to_ram(card, 0x50000000);
	}
	/* Without its overlay, the EVK has no display. */
	if (vblank_source) {
		vblank_irq = platform_get_irq(vblank_source, 0);
		hrtimer_init(&timer, CLOCK_MONOTONIC, HRTIMER_MODE_REL);
		timer.function = frame;
		hrtimer_start(&timer, NSEC_PER_MSEC, HRTIMER_MODE_REL);
	}
	return platform_driver_register(&adapter_driver);
}
module_init(start);
MODULE_DESCRIPTION("Stand-ins for devices that QEMU lacks");
MODULE_LICENSE("GPL");
