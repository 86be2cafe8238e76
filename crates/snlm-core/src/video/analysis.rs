//! All that a frame needs from the window in order to be filtered.

use std::sync::Arc;

use super::fixed_frame::SharedFrame;
use super::frame_noise::FrameNoise;
use super::job::{FrameJob, NoiseLeft, RefFrame};
use super::params::{DraftKind, VideoParams};
use super::report::FrameReport;
use super::static_samples::StaticSamples;
use super::window::{Centre, InputFrame};

/// A distinct frame after steps 1 to 3.
pub(super) struct Analysis {
    /// The frame itself, and then its repeats.
    pub appearances: Vec<Appearance>,
    pub noise: FrameNoise,
    /// `None` if the frame is only measured.
    pub neighbours: Option<Neighbours>,
}

/// One of the times that a distinct frame is shown.
pub(super) struct Appearance {
    pub input: InputFrame,
    pub report: FrameReport,
    /// The samples that stay as they are.
    pub kept: StaticSamples,
}

/// A frame in the filter's own form, and the frames that are aligned with it. The fields are as in [`FrameJob`].
pub(super) struct Neighbours {
    pub input: SharedFrame,
    pub draft: Option<SharedFrame>,
    pub left: Option<Arc<NoiseLeft>>,
    pub references: Vec<RefFrame>,
    pub adjacent: Vec<RefFrame>,
}

impl Analysis {
    pub fn new(
        centre: Centre,
        copies: Vec<InputFrame>,
        noise: FrameNoise,
        neighbours: Option<Neighbours>,
    ) -> Self {
        let masks = if neighbours.is_some() { centre.equal_masks() } else { Vec::new() };
        let appearance = |(index, input): (usize, InputFrame)| Appearance {
            kept: StaticSamples::find(&input.frame, &masks, noise.may_be_frozen),
            input,
            report: FrameReport {
                noise: noise.report,
                repeat: index > 0,
                starts_shot: index == 0 && centre.starts_shot(),
                visible_sigma: noise.report.luma.sigma.max(noise.report.chroma.unwrap_or_default().sigma),
                ..FrameReport::default()
            },
        };
        Self { appearances: copies.into_iter().enumerate().map(appearance).collect(), noise, neighbours }
    }
}

impl Neighbours {
    pub fn of(centre: Centre, params: &VideoParams) -> Self {
        let ((draft, left), references) = (centre.draft(), centre.references());
        let adjacent = if params.reads_adjacent() { centre.adjacent() } else { Vec::new() };
        Self { input: centre.input().clone(), draft, left, references, adjacent }
    }

    /// The last round's work on the frame, whose draft is of this `kind`.
    pub fn job<'a>(&'a self, noise: &FrameNoise, kind: Option<DraftKind>) -> FrameJob<'a> {
        let draft = |wanted| self.draft.as_ref().filter(|_| kind == Some(wanted)).map(|draft| &***draft);
        FrameJob {
            picture: draft(DraftKind::Mean).unwrap_or(&self.input),
            left: self.left.as_ref().map(|left| &***left),
            pilot: draft(DraftKind::Pilot),
            adjacent: &self.adjacent,
            ..noise.job(&self.input, &self.references)
        }
    }
}
