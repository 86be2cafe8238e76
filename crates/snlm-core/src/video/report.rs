//! What the filter found in a frame, and what it did.

use crate::dsp::quantile::lower_quantile;
use crate::noise::video::{BRIGHTNESS_RANGES, NoiseProfile, RANGE_WIDTH, REPORTED_SCALES};

/// The noise of luma or of chroma, as standard deviations on the 0-255 scale.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PlaneNoise {
    /// Over the whole picture.
    pub sigma: f32,
    /// For equal ranges of luma, darkest first; `None` where the picture has none.
    pub by_brightness: [Option<f32>; BRIGHTNESS_RANGES],
    /// That of the white noise which has as much in details of 1, 2, 4 … samples.
    pub by_scale: [f32; REPORTED_SCALES],
}

impl PlaneNoise {
    /// The ranges of [`Self::by_brightness`].
    pub const RANGES: usize = BRIGHTNESS_RANGES;
    /// The levels in each.
    pub const RANGE_WIDTH: usize = RANGE_WIDTH;
    /// The scales of [`Self::by_scale`].
    pub const SCALES: usize = REPORTED_SCALES;

    pub(super) fn of(noise: &NoiseProfile) -> Self {
        Self {
            sigma: noise.sigma(),
            by_brightness: noise.sigma_by_brightness(),
            by_scale: noise.sigma_by_scale(),
        }
    }

    /// Of each figure apart; `None` if there are none.
    fn median(all: &[Self]) -> Option<Self> {
        let median = |figure: &dyn Fn(&Self) -> Option<f32>| {
            let mut known: Vec<f32> = all.iter().filter_map(figure).collect();
            (!known.is_empty()).then(|| lower_quantile(&mut known, 0.5))
        };
        Some(Self {
            sigma: median(&|noise| Some(noise.sigma))?,
            by_brightness: std::array::from_fn(|range| median(&|noise| noise.by_brightness[range])),
            by_scale: std::array::from_fn(|scale| {
                median(&|noise| Some(noise.by_scale[scale])).unwrap_or(0.0)
            }),
        })
    }

    /// On a scale whose levels are `factor` times as large, a power of two.
    fn narrowed(self, factor: f32) -> Self {
        let merged = |range: usize| {
            let parts =
                self.by_brightness.iter().skip(range * factor as usize).take(factor as usize).flatten();
            let (sum, count) =
                parts.fold((0.0, 0.0), |(sum, count), sigma| (sum + sigma * sigma, count + 1.0));
            (count > 0.0).then(|| f32::sqrt(sum / count) / factor)
        };
        Self {
            sigma: self.sigma / factor,
            by_brightness: std::array::from_fn(merged),
            by_scale: self.by_scale.map(|sigma| sigma / factor),
        }
    }
}

/// The noise of a frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NoiseReport {
    /// Or that of RGB's brightness.
    pub luma: PlaneNoise,
    /// `None` for grey video.
    pub chroma: Option<PlaneNoise>,
    /// The share of what looked like noise in luma that is left in, since it may be picture.
    pub held_back: f32,
}

impl NoiseReport {
    /// The median of each figure, which a title or a black leader does not move. `None` of no reports.
    pub fn median(reports: impl IntoIterator<Item = Self>) -> Option<Self> {
        let (luma, (chroma, mut held_back)): (Vec<_>, (Vec<_>, Vec<_>)) =
            reports.into_iter().map(|noise| (noise.luma, (noise.chroma, noise.held_back))).unzip();
        let chroma: Vec<_> = chroma.into_iter().flatten().collect();
        let held_back = lower_quantile(&mut held_back, 0.5);
        Some(Self { luma: PlaneNoise::median(&luma)?, chroma: PlaneNoise::median(&chroma), held_back })
    }

    pub(super) fn narrowed(self, factor: f32) -> Self {
        Self {
            luma: self.luma.narrowed(factor),
            chroma: self.chroma.map(|noise| noise.narrowed(factor)),
            ..self
        }
    }
}

/// The noise of a video or of one frame, as standard deviations on the 0-255 scale.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct VideoNoise {
    /// That of luma, or of RGB's brightness.
    pub sigma: f64,
    /// `None` for grey video.
    pub chroma_sigma: Option<f64>,
}

impl From<NoiseReport> for VideoNoise {
    fn from(NoiseReport { luma, chroma, .. }: NoiseReport) -> Self {
        Self { sigma: luma.sigma.into(), chroma_sigma: chroma.map(|noise| noise.sigma.into()) }
    }
}

/// How one frame was filtered.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FrameReport {
    /// As it was measured, or as the settings give it.
    pub noise: NoiseReport,
    /// The share of each ordering in the luma result (θ); empty where nothing was filtered.
    pub theta: Vec<f32>,
    /// SURE's estimate of the gain in luma PSNR, where it was asked for and its assumptions hold.
    pub sure_gain_db: Option<f32>,
    /// The frame repeats the one before it.
    pub repeat: bool,
    /// The frame is the first of a stream, or follows a cut.
    pub starts_shot: bool,
    /// The larger σ of luma and chroma, on the 0-255 scale of the bits that are in use.
    pub visible_sigma: f32,
}
