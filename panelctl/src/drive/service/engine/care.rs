//! A public display's care: the hours lit each day, the daily limit, and relief for a still picture.

use crate::drive::service::store::{Hours, today};
use panel_drv::board::CareSettings;
use panel_drv::{Error, Panel, Result, State, Target, Time, profile};
use std::time::Duration;

/// Between looks at the date.
const CALENDAR: Duration = Duration::from_secs(30);
/// The datasheet says "under" its hours, so the panel goes off at this share of them.
const UNDER: f64 = 0.999;

#[derive(Default)]
pub struct Advice {
    /// The state that the panel should go to.
    pub target: Option<Target>,
    /// When to ask again.
    pub due: Option<Time>,
}

pub struct Care {
    figures: Option<profile::Care>,
    settings: CareSettings,
    hours: Hours,
    calendar_due: Time,
    /// The time up to which the panel's light has been added to the day's hours. `None` while it is dark.
    counted: Option<Time>,
    /// The limit put the panel off, and the next day lights it again.
    rationed: bool,
    still_since: Time,
    relief_until: Option<Time>,
}

impl Care {
    pub fn new(panel: &Panel, hours: Hours) -> Self {
        let (plan, now) = (panel.plan(), panel.now());
        Self {
            figures: plan.profile().care,
            settings: plan.care(),
            hours,
            calendar_due: now,
            counted: None,
            rationed: false,
            still_since: now,
            relief_until: None,
        }
    }

    pub fn hours(&self) -> Hours {
        self.hours
    }

    pub fn hours_today(&self) -> Option<f64> {
        self.figures.map(|_| self.hours.lit.as_secs_f64() / 3600.0)
    }

    fn left_today(&self) -> Option<Duration> {
        self.figures.map(|figures| {
            Duration::from_secs_f64(figures.max_hours_a_day * 3600.0 * UNDER)
                .saturating_sub(self.hours.lit)
        })
    }

    pub fn note(&self) -> Option<String> {
        if !self.left_today()?.is_zero() {
            return None;
        }
        let hours = self.figures?.max_hours_a_day;
        let then = if self.settings.daily_limit {
            "it can light again after midnight"
        } else {
            "`daily_limit` under [care] would keep to that"
        };
        Some(format!(
            "the panel has had its {hours} hours for today; {then}"
        ))
    }

    fn refusal(&self) -> Option<String> {
        if self.settings.daily_limit {
            self.note()
        } else {
            None
        }
    }

    /// The panel is meant to be lit from the start, so if today's hours are used up, the next day lights it.
    pub fn expect_light(&mut self) {
        self.rationed = self.refusal().is_some();
    }

    /// Whether the limit keeps a panel off that should be lit.
    pub fn is_resting(&self) -> bool {
        self.rationed
    }

    pub fn permit(&mut self, target: Target) -> Result<()> {
        if let Some(note) = self.refusal()
            && target == Target::On
        {
            return Err(Error::invalid(note));
        }
        self.rationed = false;
        Ok(())
    }

    pub fn picture_changed(&mut self, now: Time) {
        self.still_since = now;
        self.relief_until = None;
    }

    /// Whether a moving picture should stand in for the still one.
    pub fn relieves(&self) -> bool {
        self.relief_until.is_some()
    }

    /// Counts the time that has passed, and says what should follow from it.
    pub fn advise(&mut self, panel: &Panel) -> Advice {
        let Some(figures) = self.figures else {
            return Advice::default();
        };
        let (now, lit) = (panel.now(), panel.state() == State::On);
        if let Some(counted) = self.counted {
            self.hours.add(now.since(counted));
        }
        if self.counted.is_none() || !lit {
            self.picture_changed(now);
        }
        self.counted = lit.then_some(now);
        if now >= self.calendar_due {
            self.calendar_due = now + CALENDAR;
            self.hours.turn_to(today());
        }
        let left = if self.settings.daily_limit {
            self.left_today()
        } else {
            None
        };
        let target = match left {
            Some(Duration::ZERO) if panel.target() == Target::On => Some(Target::Off),
            Some(left) if self.rationed && !left.is_zero() => Some(Target::On),
            _ => None,
        };
        if let Some(target) = target {
            self.rationed = target == Target::Off;
        }
        let mut due = self.calendar_due;
        if lit && let Some(left) = left {
            due = due.min(now + left);
        }
        if lit && self.settings.still_relief {
            due = due.min(self.relieve(figures, now));
        }
        Advice {
            target,
            due: Some(due),
        }
    }

    /// Starts or ends the relief if that is due, and says when it next will be.
    fn relieve(&mut self, figures: profile::Care, now: Time) -> Time {
        if self.relief_until.is_some_and(|until| now >= until) {
            self.picture_changed(now);
        }
        let stale = self.still_since + Duration::from_secs_f64(figures.still_s);
        if self.relief_until.is_none() && now >= stale {
            self.relief_until = Some(now + Duration::from_secs_f64(figures.moving_s));
        }
        self.relief_until.unwrap_or(stale)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use panel_drv::{Plan, sim::Sim};

    fn public_display() -> Panel {
        let plan = Plan::find("ld840eqd").unwrap();
        Panel::new(plan.clone(), Sim::new(&plan).hardware()).unwrap()
    }

    #[test]
    fn ten_seconds_of_relief_follow_five_minutes_of_light_on_one_picture() {
        let mut panel = public_display();
        let mut care = Care::new(&panel, Hours::new(today(), Duration::ZERO, None));
        care.settings.still_relief = true;
        care.advise(&panel);
        panel.on().unwrap();
        let lit = panel.now();
        let mut changes = Vec::new();
        while changes.len() < 3 {
            let (before, due) = (care.relieves(), care.advise(&panel).due.unwrap());
            changes.extend(
                (care.relieves() != before)
                    .then(|| (panel.now().ms_after(lit) / 100.0).round() / 10.0),
            );
            panel.hold(due.since(panel.now())).unwrap();
        }
        assert_eq!(changes, [300.0, 310.0, 610.0]);
        care.picture_changed(panel.now());
        assert!(!care.relieves());
    }

    #[test]
    fn the_limit_puts_the_panel_off_and_the_next_day_lights_it() {
        let mut panel = public_display();
        let mut care = Care::new(
            &panel,
            Hours::new(today(), Duration::from_secs(17 * 3600 + 58 * 60), None),
        );
        care.settings.daily_limit = true;
        panel.on().unwrap();
        assert_eq!(care.advise(&panel).target, None);
        panel.hold(Duration::from_secs(60)).unwrap();
        assert_eq!(care.advise(&panel).target, Some(Target::Off));
        panel.off().unwrap();
        assert!(care.hours_today().unwrap() < 18.0 && care.permit(Target::On).is_err());
        care.hours.day = today().pred_opt().unwrap();
        panel.hold(CALENDAR).unwrap();
        assert_eq!(
            (care.advise(&panel).target, care.hours_today()),
            (Some(Target::On), Some(0.0))
        );
    }

    #[test]
    fn a_start_after_the_limit_lights_on_the_next_day_only_if_it_was_to() {
        for expected in [false, true] {
            let mut panel = public_display();
            let mut care = Care::new(
                &panel,
                Hours::new(
                    today().pred_opt().unwrap(),
                    Duration::from_secs(18 * 3600),
                    None,
                ),
            );
            care.settings.daily_limit = true;
            if expected {
                care.expect_light();
            }
            assert!(care.permit(Target::On).is_err());
            panel.hold(CALENDAR).unwrap();
            assert_eq!(care.advise(&panel).target, expected.then_some(Target::On));
        }
    }
}
