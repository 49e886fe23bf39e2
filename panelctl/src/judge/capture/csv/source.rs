//! One CSV file as samples in the order of time.
//!
//! Peak detect gives the least and the most of each stretch, and not which came first. The one nearer to the sample
//! before is taken first, so that an edge stays one edge.

use super::header::Header;
use super::rows::{Rows, SampleRow};
use crate::judge::capture::lines::Lines;
use panel_drv::Result;
use std::collections::BTreeMap;

pub struct Source {
    rows: Rows,
    /// The next samples to hand on, unless the file has ended.
    pub row: SampleRow,
    pub ended: bool,
    /// The sample period, in nanoseconds, if the file was sampled.
    pub period: Option<f64>,
    envelope: Option<Envelope>,
    rounding: Rounding,
}

#[derive(Default)]
struct Envelope {
    /// Whether the two extremes are in two rows, and whether those rows then have the same time.
    in_rows: bool,
    same_time: bool,
    /// The second half of the present stretch, and a row that was read too soon.
    second: Option<SampleRow>,
    ahead: Option<SampleRow>,
    last: BTreeMap<usize, f64>,
}

/// Times that are printed with few digits grow coarser away from zero, and then repeat.
#[derive(Default)]
struct Rounding {
    last: Option<f64>,
    repeated: bool,
    coarsest: f64,
}

impl Rounding {
    #[inline]
    fn see(&mut self, time: f64) {
        let Some(last) = self.last.replace(time) else {
            return;
        };
        if self.repeated {
            self.coarsest = self.coarsest.max(time - last);
        }
        self.repeated = time == last;
    }
}

impl Source {
    /// Opens the file at its first samples. See [`Rows::new`] for `used`.
    pub fn open(
        lines: Lines,
        header: Header,
        used: &[Option<usize>],
        origin: Option<i64>,
    ) -> Result<Self> {
        let envelope = header.is_envelope().then(|| Envelope {
            in_rows: header.pace.paired || header.alternating,
            same_time: header.pace.paired,
            ..Envelope::default()
        });
        let period = header.pace.period;
        let rows = Rows::new(lines, header, used, origin)?;
        let mut source = Self {
            rows,
            row: SampleRow::default(),
            ended: false,
            period,
            envelope,
            rounding: Rounding::default(),
        };
        source.advance()?;
        Ok(source)
    }

    pub fn origin(&self) -> Option<i64> {
        self.rows.origin()
    }

    pub fn line(&self) -> u64 {
        self.rows.lines.number()
    }

    /// How closely the times that were read place a sample, in nanoseconds, if they turned out to be rounded.
    pub fn resolution(&self) -> Option<f64> {
        let coarsest = self.rounding.coarsest;
        let period = self.period?;
        (coarsest > 0.0).then_some(period + coarsest)
    }

    /// Moves `row` on. At the end of the file it keeps its time.
    #[inline]
    pub fn advance(&mut self) -> Result<()> {
        let time = self.row.time;
        let more = match self.envelope {
            Some(_) => self.next_extreme()?,
            None => self.next_row()?,
        };
        self.ended = !more;
        if self.ended {
            self.row.time = time;
        }
        Ok(())
    }

    #[inline]
    fn next_row(&mut self) -> Result<bool> {
        let more = self.rows.next(&mut self.row)?;
        if more {
            self.rounding.see(self.row.time);
        }
        Ok(more)
    }

    fn next_extreme(&mut self) -> Result<bool> {
        let Some(envelope) = &mut self.envelope else {
            return Ok(false);
        };
        if let Some(second) = envelope.second.take() {
            self.row = second;
            return Ok(true);
        }
        let before = self.row.time;
        match envelope.ahead.take() {
            Some(row) => self.row = row,
            None if self.rows.next(&mut self.row)? => {}
            None => return Ok(false),
        }
        let first = &mut self.row;
        let mut second = SampleRow::default();
        if !envelope.in_rows {
            second.values = std::mem::take(&mut first.partners);
        } else if self.rows.next(&mut second)? && envelope.same_time && second.time != first.time {
            envelope.ahead = Some(std::mem::take(&mut second));
        }
        let half = self.period.unwrap_or(0.0) / 2.0;
        let repeats = self
            .rounding
            .last
            .is_some_and(|last| (last..before).contains(&first.time));
        self.rounding.see(first.time);
        second.time = first.time + half;
        if repeats {
            first.time = before;
        }
        for (channel, late) in &mut second.values {
            let early = first.values.iter_mut().find(|(other, _)| other == channel);
            if let (Some((_, early)), Some(last)) = (early, envelope.last.get(channel))
                && (*late - last).abs() < (*early - last).abs()
            {
                std::mem::swap(early, late);
            }
            envelope.last.insert(*channel, *late);
        }
        envelope.second = Some(second);
        Ok(true)
    }
}
