//! The public video denoiser. It splits fields and follows changes of format.

use std::collections::VecDeque;

use super::depth::DepthInUse;
use super::fields::Weaver;
use super::finish::{Finisher, OutputDepth};
use super::frame::{Frame, FrameFormat};
use super::method::{Finished, Setup};
use super::params::VideoParams;
use super::report::{FrameReport, NoiseReport, PlaneNoise, VideoNoise};
use super::restore::Restorer;
use super::stream::Stream;
use super::window::FrameWindow;
use crate::dsp::cpu::Cpu;
use crate::dsp::threads::{Tasks, ThreadPool};
use crate::error::{Error, within};
use crate::filter::paper::PaperStream;
use crate::settings::{Preset, Settings, SigmaUnit};

/// A frame in flight has its own working planes, so at 1080p there is only one for so many threads.
const THREADS_A_FRAME: usize = 3;
const MOST_IN_FLIGHT: usize = 6;
/// Smaller frames keep fewer threads busy. Up to so many count as one of 1080p.
const MOST_FOR_ONE: usize = 4;
const MOST_SMALL_IN_FLIGHT: usize = 12;

/// Denoises a stream of frames. Each comes out a few frames after it went in.
///
/// ```
/// use snlm_core::{Colour, Frame, FrameFormat, Settings, VideoDenoiser};
///
/// let mut settings = Settings::default();
/// settings.sigma = Some(10.0);
/// let mut denoiser = VideoDenoiser::new(&settings)?;
///
/// let format = FrameFormat::new(64, 48, Colour::Yuv420, 8)?;
/// let mut clean = Vec::new();
/// for level in 100..110 {
///     denoiser.push(Frame::new(format, vec![level; format.frame_bytes()])?);
///     clean.extend(std::iter::from_fn(|| denoiser.pull()));
/// }
/// denoiser.finish();
/// clean.extend(std::iter::from_fn(|| denoiser.pull()));
/// assert_eq!(clean.len(), 10);
/// # Ok::<(), snlm_core::Error>(())
/// ```
pub struct VideoDenoiser {
    setup: Setup,
    pool: ThreadPool,
    may_lag: bool,
    format: Option<FrameFormat>,
    /// One for progressive video, and one for each field of interlaced video.
    streams: Vec<Stream>,
    weaver: Weaver,
    ready: VecDeque<(Frame, FrameReport)>,
}

impl VideoDenoiser {
    /// Checks the settings and starts the worker threads.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        Self::with_thread_pool(settings, ThreadPool::new(settings.threads)?)
    }

    /// The same on threads that exist already, in place of [`Settings::threads`].
    pub fn with_thread_pool(settings: &Settings, pool: ThreadPool) -> Result<Self, Error> {
        settings.validate()?;
        let most = if settings.sigma_unit == Some(SigmaUnit::Samples) { 65535.0 } else { 255.0 };
        within("sigma", settings.sigma, 0.0..=most)?;
        within("chroma sigma", settings.chroma_sigma, 0.0..=most)?;
        let (cpu, settings) = (Cpu::select()?, settings.clone());
        let setup = Setup { cpu, settings, estimates_gain: false, output_depth: None, only_measures: false };
        let (format, streams, weaver, ready) = Default::default();
        Ok(Self { setup, pool, may_lag: false, format, streams, weaver, ready })
    }

    #[cfg(test)]
    pub(super) fn on(mut self, cpu: Cpu) -> Self {
        self.setup.cpu = cpu;
        self
    }

    pub(super) fn only_measuring(mut self) -> Self {
        self.setup.only_measures = true;
        self
    }

    /// Has [`FrameReport::sure_gain_db`] filled in, which triples the time for a still picture.
    #[must_use]
    pub fn estimating_gain(mut self, wanted: bool) -> Self {
        self.setup.estimates_gain = wanted;
        self
    }

    /// Filters frames while later ones are analysed, which keeps more cores busy and adds to the delay.
    /// The result is the same.
    #[must_use]
    pub fn overlapping(self, may_lag: bool) -> Self {
        Self { may_lag, ..self }
    }

    /// Has frames leave at this depth, rounded from the filter's own precision; with `None`, at their own.
    #[must_use]
    pub fn with_output_depth(mut self, depth: Option<OutputDepth>) -> Self {
        self.setup.output_depth = depth;
        self
    }

    /// How many frames of this format [`Self::overlapping`] filters at a time. They leave together, and each adds
    /// up to two frames of delay.
    pub fn frames_in_flight(&self, format: FrameFormat) -> usize {
        let threads = self.pool.threads();
        let large = threads.div_ceil(THREADS_A_FRAME).min(MOST_IN_FLIGHT);
        let for_one = (1920 * 1080 / (format.width * format.height)).clamp(1, MOST_FOR_ONE);
        if self.may_lag && threads > 1 { (large * for_one).min(MOST_SMALL_IN_FLIGHT) } else { 0 }
    }

    /// Takes the next frame, and filters every frame whose window it completes.
    /// A change of format starts a new stream.
    pub fn push(&mut self, frame: Frame) {
        self.push_as(frame, true);
    }

    /// Takes the next frame only for the sake of its neighbours. That is quicker, and it is never pulled.
    pub fn push_context(&mut self, frame: Frame) {
        self.push_as(frame, false);
    }

    fn push_as(&mut self, frame: Frame, is_wanted: bool) {
        let format = frame.format;
        if self.changes_nothing() {
            let unfiltered = is_wanted.then(|| self.unfiltered(frame));
            return self.ready.extend(unfiltered);
        }
        if self.format != Some(format) {
            self.finish();
            let formats = if format.interlaced { vec![format.field(); 2] } else { vec![format] };
            let stream = |format| Stream::new(&self.setup, format, self.frames_in_flight(format));
            (self.streams, self.format) = (formats.into_iter().map(stream).collect(), Some(format));
        }
        let parts = if format.interlaced { self.weaver.split(frame, is_wanted) } else { vec![frame] };
        let pairs = self.streams.iter_mut().zip(parts);
        let finished = self.pool.install(|| pairs.map_tasks(|(stream, part)| stream.push(part, is_wanted)));
        self.collect(finished);
    }

    /// Ends the stream, so that the remaining frames can be pulled. Another may follow.
    pub fn finish(&mut self) {
        let finished = self.pool.install(|| self.streams.drain(..).map_tasks(Stream::finish));
        self.collect(finished);
        self.format = None;
    }

    /// The next finished frame, in the order and in the buffer that it came in.
    pub fn pull(&mut self) -> Option<Frame> {
        self.pull_with_report().map(|(frame, _)| frame)
    }

    /// The same, with the frame's noise: as it was measured, or as the settings give it.
    pub fn pull_with_noise(&mut self) -> Option<(Frame, VideoNoise)> {
        self.pull_with_report().map(|(frame, report)| (frame, report.noise.into()))
    }

    /// The same, with all that was found in the frame.
    pub fn pull_with_report(&mut self) -> Option<(Frame, FrameReport)> {
        self.ready.pop_front().map(|(frame, report)| (Frame { quantiser_step: 0, ..frame }, report))
    }

    /// An output frame depends on no input further than this many frames before or after it. To
    /// denoise from the middle of a video, start so many frames earlier with [`Self::push_context`].
    pub fn context(&self, format: FrameFormat) -> usize {
        let Setup { cpu, ref settings, .. } = self.setup;
        let window = FrameWindow::context(&VideoParams::new(settings));
        let window = window + Restorer::context(settings);
        match settings.preset {
            _ if self.changes_nothing() => 0,
            Preset::Paper => window + PaperStream::new(settings, cpu, 1, 1).context(),
            _ => window + DepthInUse::new(settings, format).map_or(0, |depth| depth.memory),
        }
    }

    fn changes_nothing(&self) -> bool {
        let Settings { sigma, chroma_sigma, strength, .. } = self.setup.settings;
        let is_told_clean = sigma == Some(0.0) && chroma_sigma.is_none_or(|sigma| sigma == 0.0);
        (strength == 0.0 || is_told_clean) && !self.setup.settings.restores()
    }

    fn unfiltered(&self, frame: Frame) -> (Frame, FrameReport) {
        let Setup { cpu, ref settings, output_depth, .. } = self.setup;
        let finisher = Finisher::new(cpu, settings, frame.format, output_depth);
        let chroma = (frame.format.plane_count() > 1).then(PlaneNoise::default);
        let noise = NoiseReport { chroma, ..NoiseReport::default() };
        (self.pool.install(|| finisher.unfiltered(frame)), FrameReport { noise, ..FrameReport::default() })
    }

    /// Takes what each stream has finished.
    fn collect(&mut self, finished: Vec<Finished>) {
        match finished.try_into() {
            Ok(fields) => self.ready.extend(self.weaver.weave(fields)),
            Err(whole) => self.ready.extend(whole.into_iter().flatten()),
        }
    }
}
