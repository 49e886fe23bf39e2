// SPDX-License-Identifier: GPL-2.0
// Makes the virtual board's LVDS driver restart video for a new pitch or format, as i.MX6 and tilcdc do.
#include <drm/drm_atomic.h>
#include <drm/drm_framebuffer.h>
#include <linux/kprobes.h>
#include <linux/module.h>

static int before_plane_check(struct kprobe *probe, struct pt_regs *regs)
{
	struct drm_plane *plane = (void *)regs_get_kernel_argument(regs, 0);
	struct drm_atomic_state *state = (void *)regs_get_kernel_argument(regs, 1);
	struct drm_plane_state *old = drm_atomic_get_old_plane_state(state, plane);
	struct drm_plane_state *new = drm_atomic_get_new_plane_state(state, plane);

	if (old->fb && new->fb && (old->fb->format != new->fb->format || old->fb->pitches[0] != new->fb->pitches[0]))
		drm_atomic_get_new_crtc_state(state, new->crtc)->mode_changed = true;
	return 0;
}

static struct kprobe probe = {
	.symbol_name = "drm_simple_kms_plane_atomic_check",
	.pre_handler = before_plane_check,
};

static int __init start(void)
{
	return register_kprobe(&probe);
}

module_init(start);
MODULE_DESCRIPTION("Restarts video for a new pitch or format");
MODULE_LICENSE("GPL");
