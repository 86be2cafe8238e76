//! The public video denoiser. It splits fields and follows changes of format.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::depth::DepthAdapter;
use super::finish::{Denoised, Finisher, OutputDepth};
use super::frame::{Frame, FrameFormat};
use super::params::VideoParams;
use super::setup::Setup;
use super::stats::{FrameStats, GroupLevel, NoiseLevel, VideoNoise};
use super::window::FrameWindow;
use crate::dsp::cpu::Cpu;
use crate::dsp::tasks::{Tasks, Workers};
use crate::error::Error;
use crate::filter::paper::PaperStream;
use crate::settings::{Dither, Preset, Settings, within};

/// A frame in flight has its own working planes, so there is only one for so many threads.
const THREADS_A_FRAME: usize = 3;
const MOST_IN_FLIGHT: usize = 6;

/// Denoises a stream of frames. Each comes out a few frames after it went in.
///
/// ```
/// use snlm_video::{Colour, Frame, FrameFormat, Settings, VideoDenoiser};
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
/// # Ok::<(), snlm_video::Error>(())
/// ```
pub struct VideoDenoiser {
    setup: Setup,
    pool: Workers,
    format: Option<FrameFormat>,
    /// One for progressive video, and one for each field of interlaced video.
    streams: Vec<DepthAdapter>,
    /// Interlaced frames whose fields are being filtered.
    woven: VecDeque<Frame>,
    field_buffers: Vec<Vec<u8>>,
    ready: VecDeque<(Frame, FrameStats)>,
    /// For each frame that went in and has not been pulled: whether it is wanted, or only context.
    wanted: VecDeque<bool>,
}

impl VideoDenoiser {
    /// Checks the settings and starts the worker threads.
    pub fn new(settings: &Settings) -> Result<Self, Error> {
        Self::on(Cpu::select()?, settings)
    }

    pub(super) fn on(cpu: Cpu, settings: &Settings) -> Result<Self, Error> {
        settings.validate()?;
        within("sigma", settings.sigma, 0.0..=255.0)?;
        within("chroma sigma", settings.chroma_sigma, 0.0..=255.0)?;
        Ok(Self {
            setup: Setup::new(cpu, settings),
            pool: Workers::new(settings.threads)?,
            format: None,
            streams: Vec::new(),
            woven: VecDeque::new(),
            field_buffers: Vec::new(),
            ready: VecDeque::new(),
            wanted: VecDeque::new(),
        })
    }

    /// Has the statistics hold SURE's estimate of the gain, which takes time where it applies.
    pub(crate) fn estimating_gain(mut self, wanted: bool) -> Self {
        self.setup.estimates_gain = wanted;
        self
    }

    /// Filters frames while later ones are analysed, which keeps more cores busy and adds to the delay.
    /// The result is the same.
    #[must_use]
    pub fn overlapping(mut self, may_lag: bool) -> Self {
        let threads = self.pool.count();
        if may_lag && threads > 1 {
            self.setup.frames_in_flight = threads.div_ceil(THREADS_A_FRAME).min(MOST_IN_FLIGHT);
        }
        self
    }

    pub(crate) fn frames_in_flight(&self, format: FrameFormat) -> usize {
        self.setup.in_flight(format)
    }

    /// Leaves the grain to a later stage, whatever the settings say.
    pub(crate) fn without_grain(mut self, is_left: bool) -> Self {
        if is_left {
            self.setup.settings.grain = 0.0;
        }
        self
    }

    /// Has frames leave at this depth, rounded from the filter's own precision.
    pub(crate) fn writing(mut self, depth: Option<OutputDepth>) -> Self {
        self.setup.output_depth = depth;
        self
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

    pub(crate) fn push_as(&mut self, frame: Frame, is_wanted: bool) {
        let format = frame.format;
        self.wanted.push_back(is_wanted);
        if self.changes_nothing() {
            let noise = NoiseLevel {
                chroma: (format.plane_count() > 1).then(GroupLevel::default),
                ..NoiseLevel::default()
            };
            let frame = match self.changes_depth_of(format) {
                true => self
                    .pool
                    .install(|| self.setup.finisher(format).finish(frame, Denoised::UNCHANGED, &noise)),
                false => frame,
            };
            return self.ready.push_back((frame, FrameStats { noise, ..FrameStats::default() }));
        }
        if self.format != Some(format) {
            self.finish();
            let formats = if format.interlaced { vec![format.field(); 2] } else { vec![format] };
            self.streams = formats.into_iter().map(|format| DepthAdapter::new(&self.setup, format)).collect();
            self.format = Some(format);
        }
        let parts = if format.interlaced {
            let fields =
                [0, 1].map(|parity| frame.field(parity, self.field_buffers.pop().unwrap_or_default()));
            self.woven.push_back(frame);
            fields.into()
        } else {
            vec![frame]
        };
        self.pool.install(|| {
            self.streams.par_iter_mut().zip(parts).run_tasks(|(stream, part)| stream.push(part, is_wanted))
        });
        self.collect(false);
    }

    /// Ends the stream, so that the remaining frames can be pulled. Another may follow.
    pub fn finish(&mut self) {
        self.pool.install(|| self.streams.par_iter_mut().run_tasks(DepthAdapter::finish));
        self.collect(true);
        self.streams.clear();
        self.format = None;
    }

    /// The next finished frame, in the order and in the buffer that it came in.
    pub fn pull(&mut self) -> Option<Frame> {
        self.pull_with_noise().map(|(frame, _)| frame)
    }

    /// The same, with the frame's noise: as it was measured, or as the settings give it.
    pub fn pull_with_noise(&mut self) -> Option<(Frame, VideoNoise)> {
        loop {
            let is_wanted = *self.wanted.front()?;
            let (frame, stats) = self.pull_with_stats()?;
            if is_wanted {
                return Some((frame, stats.noise.into()));
            }
        }
    }

    /// Also gives back the frames that were only context, with meaningless samples.
    pub(crate) fn pull_with_stats(&mut self) -> Option<(Frame, FrameStats)> {
        self.ready.pop_front().inspect(|_| _ = self.wanted.pop_front())
    }

    /// An output frame depends on no input further than this many frames before or after it. To
    /// denoise from the middle of a video, start so many frames earlier with [`Self::push_context`].
    pub fn context(&self, format: FrameFormat) -> usize {
        let window = FrameWindow::context(&VideoParams::new(&self.setup.settings));
        match self.setup.settings.preset {
            _ if self.changes_nothing() => 0,
            Preset::Paper => window + PaperStream::new(&self.setup.settings, self.setup.cpu, 1, 1).context(),
            _ => window + DepthAdapter::memory(&self.setup.settings, format),
        }
    }

    pub(crate) fn changes_depth_of(&self, format: FrameFormat) -> bool {
        self.setup.output_depth.is_some_and(|depth| depth.bits != format.depth)
    }

    /// Brings a frame to the output's depth, without filter or dither. Alpha has the full range in any video.
    pub(crate) fn rescaled(&self, frame: Frame, is_alpha: bool) -> Frame {
        let Some(depth) = self.setup.output_depth.filter(|_| self.changes_depth_of(frame.format)) else {
            return frame;
        };
        let depth = OutputDepth { full_range: depth.full_range || is_alpha, ..depth };
        let settings = Settings { dither: Dither::None, ..Settings::default() };
        let finisher = Finisher::new(self.setup.cpu, &settings, frame.format, Some(depth));
        self.pool.install(|| finisher.finish(frame, Denoised::UNCHANGED, &NoiseLevel::default()))
    }

    fn changes_nothing(&self) -> bool {
        let Settings { sigma, chroma_sigma, strength, .. } = self.setup.settings;
        strength == 0.0 || (sigma == Some(0.0) && chroma_sigma.is_none_or(|sigma| sigma == 0.0))
    }

    fn collect(&mut self, to_the_end: bool) {
        self.streams.iter_mut().for_each(|stream| stream.advance(&self.pool, to_the_end));
        match &mut self.streams[..] {
            [whole] => self.ready.append(&mut whole.ready),
            [even, odd] => {
                let count = even.ready.len().min(odd.ready.len());
                let fields = even.ready.drain(..count).zip(odd.ready.drain(..count));
                for (mut frame, ((even, stats), (odd, other))) in self.woven.drain(..count).zip(fields) {
                    frame.format.depth = even.format.depth;
                    frame.data.resize(frame.format.frame_bytes(), 0);
                    frame.set_field(0, &even);
                    frame.set_field(1, &odd);
                    self.field_buffers.extend([even.data, odd.data]);
                    self.ready
                        .push_back((frame, FrameStats { repeat: stats.repeat && other.repeat, ..stats }));
                }
            }
            _ => {}
        }
    }
}
