//! Fine grain in place of the noise: white, and as strong at each brightness as the noise was.

use crate::dsp::plane::PlaneGroup;
use crate::noise::video::{BRIGHTNESS_RANGES, RANGE_WIDTH};
use crate::settings::Settings;
use crate::video::fixed_frame::{TO_GBR, noise_gain};
use crate::video::frame::{Colour, Frame, FrameFormat};
use crate::video::report::{NoiseReport, PlaneNoise};

/// The σ of the grain that takes the place of a frame's noise, for an encoder that adds grain itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FilmGrain {
    /// On the 0-255 scale, in the middle of each range of [`PlaneNoise::by_brightness`].
    pub luma: [f32; BRIGHTNESS_RANGES],
    /// The same, also by the brightness of luma.
    pub chroma: [f32; BRIGHTNESS_RANGES],
}

impl FilmGrain {
    /// Gives back this `share` of the noise's amplitude. For RGB, luma is the mean of the channels.
    pub fn of(noise: &NoiseReport, share: f32, colour: Colour) -> Self {
        let curve = |level: &PlaneNoise, group| {
            every_range(level).map(|sigma| sigma * share * noise_gain(colour, group))
        };
        let chroma = noise.chroma.unwrap_or_default();
        Self { luma: curve(&noise.luma, PlaneGroup::Luma), chroma: curve(&chroma, PlaneGroup::Chroma) }
    }

    /// The share that these settings give back. A weak filter has taken less of it.
    pub fn share(settings: &Settings) -> f32 {
        (settings.grain * settings.strength.min(1.0)) as f32
    }
}

/// A range in which no noise was read takes the level of the nearest one.
fn every_range(level: &PlaneNoise) -> [f32; BRIGHTNESS_RANGES] {
    std::array::from_fn(|range| {
        let known =
            level.by_brightness.iter().enumerate().filter_map(|(other, &sigma)| Some((other, sigma?)));
        known.min_by_key(|(other, _)| other.abs_diff(range)).map_or(level.sigma, |(_, sigma)| sigma)
    })
}

/// The grain of one frame.
pub(super) struct Grain {
    format: FrameFormat,
    level: FilmGrain,
    seed: u32,
}

/// The rows that [`Grain::add`] works in.
#[derive(Default)]
pub(super) struct GrainScratch {
    brightness: Vec<f32>,
    grain: Vec<f32>,
}

impl Grain {
    /// The seed comes from the frame's samples, not from its number, so that a segment equals the whole run.
    pub fn new(frame: &Frame, level: FilmGrain) -> Self {
        Self { format: frame.format, level, seed: crc32fast::hash(&frame.data) }
    }

    /// Adds grain to row `y` of luma and to the rows of chroma that start there, which may be empty.
    #[inline(always)]
    pub fn add(&self, y: usize, rows: &mut [&mut [f32]; 3], scratch: &mut GrainScratch) {
        let (GrainScratch { brightness, grain }, format) = (scratch, self.format);
        brightness.clear();
        brightness.extend_from_slice(rows[0]);
        if format.colour == Colour::Gbr {
            for ((mean, blue), red) in brightness.iter_mut().zip(&*rows[1]).zip(&*rows[2]) {
                *mean = (*mean + blue + red) / 3.0;
            }
        }
        for plane in 0..3 {
            let (width, across) = (rows[plane].len(), format.subsampling(plane).0);
            if plane == 1 && across > 0 {
                (0..width).for_each(|x| brightness[x] = brightness[x << across]);
            }
            grain.resize(width, 0.0);
            self.fill(plane, y, brightness, grain);
            for (target, row) in rows.iter_mut().enumerate() {
                let share = match format.colour {
                    Colour::Gbr => TO_GBR[target][plane],
                    _ if target == plane => 1.0,
                    _ => continue,
                };
                row.iter_mut().zip(&*grain).for_each(|(value, grain)| *value += share * grain);
            }
        }
    }

    /// One row of grain, in stored units like the `brightness`.
    #[inline(always)]
    fn fill(&self, plane: usize, y: usize, brightness: &[f32], grain: &mut [f32]) {
        let level = self.format.level();
        let curve = if plane == 0 { self.level.luma } else { self.level.chroma }.map(|sigma| sigma * level);
        let start = hash(self.seed ^ hash((3 * y + plane) as u32));
        for (x, (grain, brightness)) in grain.iter_mut().zip(brightness).enumerate() {
            let (place, mut sigma) = (brightness * (1.0 / (RANGE_WIDTH as f32 * level)) - 0.5, curve[0]);
            for range in 1..BRIGHTNESS_RANGES {
                sigma += (curve[range] - curve[range - 1]) * (place - (range - 1) as f32).clamp(0.0, 1.0);
            }
            *grain = sigma * nearly_normal(hash(start.wrapping_add(x as u32)));
        }
    }
}

/// MurmurHash3's finaliser.
#[inline(always)]
fn hash(key: u32) -> u32 {
    let mixed = (key ^ (key >> 16)).wrapping_mul(0x85eb_ca6b);
    let mixed = (mixed ^ (mixed >> 13)).wrapping_mul(0xc2b2_ae35);
    mixed ^ (mixed >> 16)
}

/// The sum of four random bytes, brought to mean 0 and variance 1.
#[inline(always)]
fn nearly_normal(bits: u32) -> f32 {
    const MEAN: i32 = 510;
    const SIGMA: f32 = 147.8;
    let pairs = (bits & 0x00ff_00ff) + ((bits >> 8) & 0x00ff_00ff);
    (((pairs & 0xffff) + (pairs >> 16)) as i32 - MEAN) as f32 * (1.0 / SIGMA)
}
