//! A [`Mode`] in the kernel's form, and back.

use crate::{Axis, Mode};
use drm::control::{self, ModeFlags};
use drm_ffi::drm_mode_modeinfo;

pub(super) fn modeinfo(mode: &Mode) -> drm_mode_modeinfo {
    let edges = |axis: Axis| {
        axis.edges()
            .map(|edge| u16::try_from(edge).unwrap_or(u16::MAX))
    };
    let [hdisplay, hsync_start, hsync_end, htotal] = edges(mode.h);
    let [vdisplay, vsync_start, vsync_end, vtotal] = edges(mode.v);
    let mut name = [0; 32];
    for (slot, byte) in name
        .iter_mut()
        .zip(format!("{hdisplay}x{vdisplay}").bytes())
    {
        *slot = byte as std::ffi::c_char;
    }
    let h_sign = if mode.h.sync_positive {
        ModeFlags::PHSYNC
    } else {
        ModeFlags::NHSYNC
    };
    let v_sign = if mode.v.sync_positive {
        ModeFlags::PVSYNC
    } else {
        ModeFlags::NVSYNC
    };
    drm_mode_modeinfo {
        clock: mode.clock_khz,
        hdisplay,
        hsync_start,
        hsync_end,
        htotal,
        vdisplay,
        vsync_start,
        vsync_end,
        vtotal,
        vrefresh: mode.refresh_hz().round() as u32,
        flags: (h_sign | v_sign).bits(),
        type_: drm_ffi::DRM_MODE_TYPE_USERDEF,
        name,
        ..Default::default()
    }
}

/// The mode as it lies in a blob or in a program's call.
pub(in crate::linux) fn bytes_of(mode: &drm_mode_modeinfo) -> Vec<u8> {
    // SAFETY: the structure has only integers and no padding, so each of its bytes is initialised.
    unsafe { std::slice::from_raw_parts(std::ptr::from_ref(mode).cast(), size_of_val(mode)) }
        .to_vec()
}

/// A mode is given as it is sent: half of its lines in each field if it is interlaced, and each line as often as
/// it is scanned.
pub(in crate::linux) fn mode_of(mode: control::Mode) -> Mode {
    let has = |flag| mode.flags().contains(flag);
    let (width, height) = mode.size();
    let h = axis(width, mode.hsync(), !has(ModeFlags::NHSYNC));
    let mut v = axis(height, mode.vsync(), !has(ModeFlags::NVSYNC));
    let fields = if has(ModeFlags::INTERLACE) { 2 } else { 1 };
    let doubling = if has(ModeFlags::DBLSCAN) { 2 } else { 1 };
    let scans = u32::from(mode.vscan().max(1)) * doubling;
    for lines in [&mut v.active, &mut v.front, &mut v.sync, &mut v.back] {
        *lines = (*lines / fields).saturating_mul(scans);
    }
    Mode {
        clock_khz: mode.clock(),
        h,
        v,
    }
}

fn axis(active: u16, (start, end, total): (u16, u16, u16), sync_positive: bool) -> Axis {
    Axis {
        active: active.into(),
        front: start.saturating_sub(active).into(),
        sync: end.saturating_sub(start).into(),
        back: total.saturating_sub(end).into(),
        sync_positive,
    }
}
