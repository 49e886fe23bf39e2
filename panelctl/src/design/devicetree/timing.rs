//! A timing node of the kernel's binding.

use super::source::is_unread_statement;
use super::tree::Node;
use crate::design::known::{Known, level};
use panel_drv::profile::{ClockEdge, Range};
use panel_drv::{Axis, Error, Level, Mode, Result};

/// The flags that make a timing one that no panel here takes.
const UNFIT: [&str; 3] = ["interlaced", "doublescan", "doubleclk"];

/// A property's one cell, or its three. Some panels give a porch's from the most to the least, as it shrinks while the
/// sync grows.
fn range(timing: Node<'_>, name: &str) -> Result<Range<u32>> {
    let (first, typ, last) = match timing.needed_numbers(name)?[..] {
        [typ] => (typ, typ, typ),
        [first, typ, last] => (first, typ, last),
        ref cells => {
            return Err(Error::invalid(format!(
                "`{name}` has {} cells, and should have one or three",
                cells.len()
            )));
        }
    };
    Ok(Range {
        min: first.min(typ).min(last),
        typ,
        max: first.max(typ).max(last),
    })
}

fn polarity(timing: Node<'_>, name: &str) -> Result<Option<Level>> {
    // A flag with no cell is one that the kernel cannot read, and passes over.
    if timing
        .understand(name, |value| value.cells.first())
        .is_none()
    {
        return Ok(None);
    }
    Ok(Some(level(range(timing, name)?.typ != 0)))
}

/// An axis from its picture, front porch, sync and back porch.
fn axis(active: u32, porches: [Range<u32>; 3], sync_active: Option<Level>) -> Result<Axis> {
    let [front, sync, back] = porches.map(|range| range.typ);
    let sync_positive = sync_active != Some(Level::Low);
    Axis::from_edges(
        Axis {
            active,
            front,
            sync,
            back,
            sync_positive,
        }
        .edges(),
        sync_positive,
    )
}

/// An axis from its picture, total, sync and back porch. The front porch is what is left.
pub fn axis_in_total([active, total, sync, back]: [u32; 4], sync_positive: bool) -> Result<Axis> {
    let end = total.saturating_sub(back);
    Axis::from_edges([active, end.saturating_sub(sync), end, total], sync_positive).map_err(|_| {
        Error::invalid(format!("a picture of {active}, a sync of {sync} and a back porch of {back} do not fit a total of {total}"))
    })
}

pub fn read(timing: Node<'_>) -> Result<Known> {
    if let Some(flag) = UNFIT.iter().find(|flag| timing.has(flag)) {
        return Err(Error::out_of_spec(format!(
            "it has `{flag}`, and these panels take only plain progressive video"
        )));
    }
    if let Some(statement) = timing.names().find(|name| is_unread_statement(name)) {
        return Err(Error::invalid(format!(
            "`{statement}` is no property; compile the tree and check the blob"
        )));
    }
    let direction = |letter: char| -> Result<_> {
        let range = |part: &str| range(timing, &format!("{letter}{part}"));
        let active = range("active")?.typ;
        let porches = [
            range("front-porch")?,
            range("sync-len")?,
            range("back-porch")?,
        ];
        let sync_active = polarity(timing, &format!("{letter}sync-active"))?;
        Ok((axis(active, porches, sync_active)?, porches, sync_active))
    };
    let clock_khz = range(timing, "clock-frequency")?.map(|hz| hz / 1000);
    let ((h, h_porches, h_level), (v, v_porches, v_level)) = (direction('h')?, direction('v')?);
    let mut known = Known::from(Mode {
        clock_khz: clock_khz.typ,
        h,
        v,
    });
    known.clock_khz = clock_khz;
    (known.h.porches, known.h.sync_active) = (h_porches, h_level);
    (known.v.porches, known.v.sync_active) = (v_porches, v_level);
    known.de_active = polarity(timing, "de-active")?;
    // `pixelclk-active` names the edge at which the controller drives, and the panel samples at the other.
    known.clock_edge = polarity(timing, "pixelclk-active")?.map(|drives| {
        if drives == Level::High {
            ClockEdge::Falling
        } else {
            ClockEdge::Rising
        }
    });
    Ok(known)
}
