//! A bar on a terminal, sparse lines in a log, and the closing summary.

use std::fmt::Display;
use std::io::{self, IsTerminal};
use std::ops::Range;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::messages;

const LOG_INTERVAL: Duration = Duration::from_secs(10);
/// The steps of the bar.
const BAR_LENGTH: f64 = 10_000.0;

/// One run's part in a batch.
pub(crate) struct BatchPlace {
    /// Comes before each of its lines.
    pub label: String,
    /// Of the whole work, at its start and at its end.
    pub shares: Range<f64>,
    /// When the batch began.
    pub started: Instant,
    /// Nobody chose the output's format, so it must hold the sound.
    pub needs_sound: bool,
}

/// Counts the work done. It shows nothing when `quiet`.
pub(crate) struct Progress {
    bar: Option<ProgressBar>,
    quiet: bool,
    unit: &'static str,
    done: u64,
    total: Option<u64>,
    started: Instant,
    next_line: Duration,
    place: Option<BatchPlace>,
}

impl Progress {
    /// `unit` is a plural, such as "frames" or "volumes". `total` may be a guess.
    pub fn new(unit: &'static str, total: Option<u64>, quiet: bool, place: Option<BatchPlace>) -> Self {
        let bar = (!quiet && io::stderr().is_terminal()).then(|| {
            let template =
                if total.is_some() || place.is_some() { "{wide_bar} {msg}" } else { "{spinner} {msg}" };
            let style =
                ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(BAR_LENGTH as u64).with_style(style)
        });
        Self { bar, quiet, unit, done: 0, total, started: Instant::now(), next_line: LOG_INTERVAL, place }
    }

    pub fn advance(&mut self, steps: u64) {
        self.done += steps;
        if let Some(bar) = &self.bar {
            bar.set_message(self.status());
            bar.set_position((self.share_done() * BAR_LENGTH) as u64);
        } else if !self.quiet && self.started.elapsed() >= self.next_line {
            messages::say(self.status());
            // Ever sparser, up to a line in five minutes.
            let elapsed = self.started.elapsed();
            self.next_line = elapsed + (elapsed / 4).clamp(LOG_INTERVAL, 30 * LOG_INTERVAL);
        }
    }

    pub fn seconds(&self) -> f64 {
        self.started.elapsed().as_secs_f64()
    }

    /// Replaces the bar with one line.
    pub fn finish(self, summary: impl Display) {
        let (quiet, label) = (self.quiet, self.place.as_ref().map(|place| format!("{}: ", place.label)));
        drop(self);
        if !quiet {
            messages::say(format_args!("{}{summary}", label.unwrap_or_default()));
        }
    }

    /// Of the whole batch, if there is one.
    fn share_done(&self) -> f64 {
        let own = self.total.map_or(0.0, |total| (self.done as f64 / total.max(1) as f64).min(1.0));
        self.place
            .as_ref()
            .map_or(own, |BatchPlace { shares, .. }| shares.start + own * (shares.end - shares.start))
    }

    fn status(&self) -> String {
        let (done, unit) = (self.done, self.unit);
        let rate = done as f64 / self.seconds().max(1e-6);
        let speed = if unit == "frames" { format!("{rate:.1} fps") } else { format!("{rate:.1} a second") };
        if let Some(BatchPlace { label, started, .. }) = &self.place {
            let share = self.share_done();
            let left = Duration::try_from_secs_f64(started.elapsed().as_secs_f64() * (1.0 / share - 1.0));
            let left = left.map(|left| format!(", {} left", HumanDuration(left))).unwrap_or_default();
            return format!("{label}: {speed}; {:.0}% of all{left}", 100.0 * share);
        }
        match self.total.filter(|&total| total >= done) {
            Some(total) => {
                let left = Duration::try_from_secs_f64((total - done) as f64 / rate).unwrap_or_default();
                format!("{done}/{total} {unit}, {speed}, {} left", HumanDuration(left))
            }
            None => format!("{done} {unit}, {speed}"),
        }
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}
