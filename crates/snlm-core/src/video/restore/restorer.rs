//! Surveys each frame in a window of its own, and mends it once the later ones are surveyed too.

use std::collections::VecDeque;

use super::flicker::{self, Correction, LightChange};
use super::specks::{Blob, SpeckSearch};
use super::tracks;
use crate::dsp::cpu::Cpu;
use crate::dsp::plane::PlaneGroup;
use crate::dsp::threads::Tasks;
use crate::settings::{Dither, Preset, Settings};
use crate::video::finish::{Denoised, Finisher};
use crate::video::fixed_frame::FixedFrame;
use crate::video::frame::{Frame, FrameFormat};
use crate::video::params::VideoParams;
use crate::video::report::NoiseReport;
use crate::video::samples::Sample;
use crate::video::static_samples::StaticSamples;
use crate::video::window::{Centre, FrameWindow, InputFrame, MAX_COPIES};

/// A frame is no repeat if one sample differs by more levels than the first figure, or the mean by the second.
const REPEAT_LIMITS: (f32, f32) = (32.0, 0.5);

/// What a distinct frame shows against its neighbours.
struct Survey {
    /// With the samples of each that stay as they are. Empty once they have left.
    copies: Vec<(InputFrame, StaticSamples)>,
    blobs: Vec<Blob>,
    /// Of each plane, since the frame before. `None` at the start of a shot.
    light: Option<Vec<LightChange>>,
}

pub(crate) struct Restorer {
    cpu: Cpu,
    format: FrameFormat,
    dust: f32,
    deflickers: bool,
    params: VideoParams,
    window: FrameWindow,
    finisher: Finisher,
    surveys: VecDeque<Survey>,
    /// The place in `surveys` of the next frame to leave.
    next: usize,
    /// A frame before mending, and after.
    pictures: [FixedFrame; 2],
    /// If they are wanted: the plain specks and the flicker of each distinct frame that has left.
    pub(super) found: Option<Vec<(f32, f32)>>,
}

impl Restorer {
    /// `None` if the settings ask for neither.
    pub fn new(cpu: Cpu, settings: &Settings, format: FrameFormat) -> Option<Self> {
        let params = settings.restores().then(window_params)?;
        let plain = Settings { dither: Dither::None, ..Settings::default() };
        Some(Self {
            cpu,
            format,
            dust: settings.dust as f32,
            deflickers: settings.deflicker,
            window: FrameWindow::new(cpu, &params, format).telling_apart(differ),
            params,
            finisher: Finisher::new(cpu, &plain, format, None),
            surveys: VecDeque::new(),
            next: 0,
            pictures: [(); 2].map(|()| FixedFrame::new(format, 0, false)),
            found: None,
        })
    }

    /// A mended frame depends on no input further away than this.
    pub fn context(settings: &Settings) -> usize {
        let frames = || FrameWindow::context(&window_params()) + MAX_COPIES * reach(settings.deflicker);
        if settings.restores() { frames() } else { 0 }
    }

    /// Gives the frames that this one completes, each with whether it is wanted.
    pub fn push(&mut self, frame: Frame, is_wanted: bool) -> Vec<(Frame, bool)> {
        self.window.push(frame, is_wanted);
        self.survey(self.params.lookahead());
        self.release(reach(self.deflickers))
    }

    pub fn finish(&mut self) -> Vec<(Frame, bool)> {
        self.survey(0);
        self.release(0)
    }

    /// Surveys all but the newest `held_back` distinct frames.
    fn survey(&mut self, held_back: usize) {
        let Self { cpu, format, dust, deflickers, .. } = *self;
        let blobs = |centre: Centre| {
            let sigma = centre.noise(PlaneGroup::Luma).believed().sigma();
            SpeckSearch::new(cpu, format, centre.input(), &centre.references(), sigma, dust)
                .map(SpeckSearch::blobs)
        };
        let light = |centre: Centre| {
            let (earlier, motion) = centre.previous()?;
            let of_plane = |plane: usize| {
                LightChange::between(
                    cpu,
                    format,
                    plane,
                    [earlier, centre.input()].map(|frame| &frame.planes[plane]),
                    motion,
                )
            };
            let planes = (0..format.plane_count()).map_tasks(of_plane);
            (!planes[0].is_cut(centre.starts_shot())).then_some(planes)
        };
        self.window.measure();
        let surveys = self.window.take(self.window.waiting().saturating_sub(held_back), |centre, copies| {
            let masks = centre.equal_masks();
            let with_kept = |copy: InputFrame| {
                let kept = StaticSamples::find(&copy.frame, &masks, false);
                (copy, kept)
            };
            Survey {
                copies: copies.into_iter().map(with_kept).collect(),
                blobs: (dust > 0.0).then(|| blobs(centre)).flatten().unwrap_or_default(),
                light: deflickers.then(|| light(centre)).flatten(),
            }
        });
        self.surveys.extend(surveys);
    }

    /// Mends all but the newest `held_back` surveyed frames.
    fn release(&mut self, held_back: usize) -> Vec<(Frame, bool)> {
        let mut leaving = Vec::new();
        while self.next + held_back < self.surveys.len() {
            let copies = std::mem::take(&mut self.surveys[self.next].copies);
            let at =
                |steps: isize| self.next.checked_add_signed(steps).and_then(|place| self.surveys.get(place));
            let around = [-2, -1, 0, 1, 2].map(|steps| at(steps).map_or(&[][..], |survey| &survey.blobs));
            let specks = tracks::specks(around, self.format.width.max(self.format.height));
            let correction =
                |plane: usize| flicker::correction(|steps| at(steps)?.light.as_ref()?.get(plane));
            let corrections: Vec<_> = (0..self.format.plane_count()).map(correction).collect();
            if let Some(found) = &mut self.found {
                let flicker = corrections[0].as_ref().map_or(0.0, |correction| correction.size);
                let specks = specks.iter().filter(|speck| speck.is_plain_to_see()).count() as f32;
                found.push((specks, flicker));
            }
            for (InputFrame { mut frame, clipping, is_wanted, .. }, ref kept) in copies {
                if !specks.is_empty() || corrections.iter().any(Option::is_some) {
                    let [input, mended] = &mut self.pictures;
                    input.load(self.cpu, &frame, clipping);
                    mend(self.cpu, input, &specks, &corrections, mended);
                    let planes = std::array::from_fn(|plane| mended.planes.get(plane));
                    let result = Denoised::Fixed { planes, input, clipping, kept };
                    frame = self.finisher.finish(frame, result, &NoiseReport::default());
                }
                leaving.push((frame, is_wanted));
            }
            self.next += 1;
        }
        let forgotten = self.next.saturating_sub(reach(self.deflickers));
        self.surveys.drain(..forgotten);
        self.next -= forgotten;
        leaving
    }
}

/// Two neighbours on each side, found in the quickest way.
fn window_params() -> VideoParams {
    VideoParams::new(&Settings { preset: Preset::Fast, temporal_radius: Some(2), ..Settings::default() })
}

/// The surveys on each side that a frame's mending reads.
fn reach(deflickers: bool) -> usize {
    if deflickers { flicker::REACH } else { tracks::REACH }
}

/// Repeats are told from a sample of blocks, which a speck or a slight flicker in a still scene would pass.
fn differ(earlier: &Frame, later: &Frame) -> bool {
    fn largest_and_mean<T: Sample>([earlier, later]: [&[T]; 2]) -> (f32, f32) {
        let changes = || earlier.iter().zip(later).map(|(a, b)| i32::from(a.get()) - i32::from(b.get()));
        let sum: i64 = changes().map(i64::from).sum();
        (changes().map(i32::abs).max().unwrap_or(0) as f32, sum.abs() as f32 / later.len() as f32)
    }
    let (largest, mean) = match later.format.sample_bytes() {
        1 => largest_and_mean([earlier, later].map(|frame| frame.samples::<[u8; 1]>(0))),
        _ => largest_and_mean([earlier, later].map(|frame| frame.samples::<[u8; 2]>(0))),
    };
    largest > REPEAT_LIMITS.0 * later.format.level() || mean > REPEAT_LIMITS.1 * later.format.level()
}

fn mend(
    cpu: Cpu,
    input: &FixedFrame,
    specks: &[&Blob],
    corrections: &[Option<Correction>],
    mended: &mut FixedFrame,
) {
    for (plane, (result, correction)) in mended.planes.iter_mut().zip(corrections).enumerate() {
        let mut patches: Vec<_> = specks.iter().flat_map(|speck| &speck.patch[plane]).collect();
        patches.sort_by_key(|sample| sample.y);
        let height = result.height;
        result.fill(|y, row| {
            row.copy_from_slice(input.planes[plane].row(y));
            let from_here = &patches[patches.partition_point(|sample| sample.y < y)..];
            from_here
                .iter()
                .take_while(|sample| sample.y == y)
                .for_each(|sample| row[sample.x] = sample.value);
            correction.iter().for_each(|correction| correction.apply(cpu, (y, height), row));
        });
    }
}
