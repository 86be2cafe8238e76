//! What the filter found and did over a video, in bounded memory.

use serde_json::{Value, json};

use super::noise_level::{add_tables, is_in_doubt};
use crate::program::host::report::rounded;
use snlm_core::{FrameReport, NoiseReport, PlaneNoise};

/// When there would be more spans than this, neighbours merge.
const MOST_SPANS: usize = 1024;

#[derive(Clone, Copy, Default)]
struct Mean {
    sum: f64,
    count: u64,
}

impl Mean {
    fn of(value: Option<f32>) -> Self {
        value.map_or_else(Self::default, |value| Self { sum: value.into(), count: 1 })
    }

    fn absorb(&mut self, other: Self) {
        self.sum += other.sum;
        self.count += other.count;
    }

    fn value(self) -> Option<f64> {
        (self.count > 0).then(|| rounded(self.sum / self.count as f64))
    }
}

/// The mean of each figure of a [`PlaneNoise`].
#[derive(Default)]
struct MeanNoise {
    sigma: Mean,
    by_brightness: [Mean; PlaneNoise::RANGES],
    by_scale: [Mean; PlaneNoise::SCALES],
}

impl MeanNoise {
    fn absorb(&mut self, level: &PlaneNoise) {
        self.sigma.absorb(Mean::of(Some(level.sigma)));
        self.by_brightness
            .iter_mut()
            .zip(level.by_brightness)
            .for_each(|(mean, sigma)| mean.absorb(Mean::of(sigma)));
        self.by_scale
            .iter_mut()
            .zip(level.by_scale)
            .for_each(|(mean, sigma)| mean.absorb(Mean::of(Some(sigma))));
    }

    fn value(&self) -> Option<PlaneNoise> {
        let value = |mean: Mean| mean.value().map(|sigma| sigma as f32);
        let mut noise = PlaneNoise::default();
        noise.sigma = value(self.sigma)?;
        noise.by_brightness = self.by_brightness.map(value);
        noise.by_scale = self.by_scale.map(|mean| value(mean).unwrap_or_default());
        Some(noise)
    }
}

/// Means over consecutive frames.
#[derive(Clone, Default)]
struct Span {
    first_frame: u64,
    seconds: f64,
    frames: u64,
    repeats: u64,
    sigma: Mean,
    chroma_sigma: Mean,
    held_back: Mean,
    sure_gain_db: Mean,
    theta: Vec<Mean>,
}

impl Span {
    fn absorb(&mut self, other: &Self) {
        self.frames += other.frames;
        self.repeats += other.repeats;
        self.sigma.absorb(other.sigma);
        self.chroma_sigma.absorb(other.chroma_sigma);
        self.held_back.absorb(other.held_back);
        self.sure_gain_db.absorb(other.sure_gain_db);
        self.theta.resize(self.theta.len().max(other.theta.len()), Mean::default());
        self.theta.iter_mut().zip(&other.theta).for_each(|(mean, other)| mean.absorb(*other));
    }

    fn add_to(&self, object: &mut Value) {
        object["frames"] = self.frames.into();
        object["repeated_frames"] = self.repeats.into();
        object["sigma"] = self.sigma.value().into();
        object["chroma_sigma"] = self.chroma_sigma.value().into();
        object["held_back"] = self.held_back.value().into();
        object["theta"] = self.theta.iter().map(|mean| mean.value()).collect();
        object["sure_gain_db"] = self.sure_gain_db.value().into();
    }
}

#[derive(Default)]
pub(crate) struct History {
    whole: Span,
    visible_sigma: Mean,
    pub frames_in_doubt: u64,
    luma: MeanNoise,
    chroma: MeanNoise,
    spans: Vec<Span>,
    /// A full span has 2 to this power frames.
    merges: u32,
}

impl History {
    pub fn record(&mut self, frame: u64, seconds: f64, report: &FrameReport) {
        let span = Span {
            first_frame: frame,
            seconds,
            frames: 1,
            repeats: report.repeat.into(),
            sigma: Mean::of(Some(report.noise.luma.sigma)),
            chroma_sigma: Mean::of(report.noise.chroma.map(|level| level.sigma)),
            held_back: Mean::of(Some(report.noise.held_back)),
            sure_gain_db: Mean::of(report.sure_gain_db),
            theta: report.theta.iter().map(|&share| Mean::of(Some(share))).collect(),
        };
        self.whole.absorb(&span);
        self.visible_sigma.absorb(Mean::of(Some(report.visible_sigma)));
        self.frames_in_doubt += u64::from(is_in_doubt(&report.noise));
        self.luma.absorb(&report.noise.luma);
        report.noise.chroma.iter().for_each(|level| self.chroma.absorb(level));
        if let Some(last) = self.spans.last_mut().filter(|last| last.frames < 1 << self.merges) {
            return last.absorb(&span);
        }
        if self.spans.len() == MOST_SPANS {
            let merged = self.spans.as_chunks().0.iter().map(|[first, second]| {
                let mut both = first.clone();
                both.absorb(second);
                both
            });
            self.spans = merged.collect();
            self.merges += 1;
        }
        self.spans.push(span);
    }

    pub fn frames(&self) -> u64 {
        self.whole.frames
    }

    /// In levels of the bits that are in use.
    pub fn noise_is_below(&self, levels: f64) -> bool {
        self.visible_sigma.value().is_some_and(|sigma| sigma < levels)
    }

    pub fn noise(&self) -> NoiseReport {
        let mut noise = NoiseReport::default();
        (noise.luma, noise.chroma) = (self.luma.value().unwrap_or_default(), self.chroma.value());
        noise
    }

    /// Adds the means over the whole run, and their `timeline`, to a report.
    pub fn add_to(&self, report: &mut Value) {
        self.whole.add_to(report);
        add_tables(report, self.noise());
        let entries = self.spans.iter().map(|span| {
            let mut entry = json!({ "frame": span.first_frame, "time": (span.seconds * 1e3).round() / 1e3 });
            span.add_to(&mut entry);
            entry
        });
        report["timeline"] = entries.collect();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_run_keeps_a_bounded_timeline_that_covers_every_frame() {
        let mut history = History::default();
        for frame in 0..5000 {
            let mut report = FrameReport::default();
            report.noise.luma.sigma = if frame < 2048 { 10.0 } else { 20.0 };
            history.record(frame, frame as f64 / 25.0, &report);
        }
        assert!(history.spans.len() <= MOST_SPANS);
        assert_eq!(history.spans.iter().map(|span| span.frames).sum::<u64>(), 5000);
        for span in &history.spans {
            assert_eq!(span.sigma.value(), Some(if span.first_frame < 2048 { 10.0 } else { 20.0 }));
        }
    }
}
