//! Generated clips, noise for them, and scores.

use crate::dsp::phantom::Random;
use crate::settings::{Preset, Settings};
use crate::video::denoiser::VideoDenoiser;
use crate::video::frame::{Colour, Frame, FrameFormat};
use crate::video::report::FrameReport;

pub const PRESETS: [Preset; 3] = [Preset::Fast, Preset::Balanced, Preset::Best];

/// A value from -1 to 1 that varies smoothly over `scale` samples.
pub fn clouds(seed: u64, scale: f64, x: f64, y: f64) -> f64 {
    let (x, y) = (x / scale + 1000.0, y / scale + 1000.0);
    let corner = |right: u64, below: u64| {
        2.0 * Random((seed << 40) + ((y as u64 + below) << 20) + x as u64 + right).uniform() - 1.0
    };
    let mix = |a: f64, b: f64, t: f64| a + (b - a) * t * t * (3.0 - 2.0 * t);
    mix(mix(corner(0, 0), corner(1, 0), x.fract()), mix(corner(0, 1), corner(1, 1), x.fract()), y.fract())
}

/// Shading, hard-edged shapes and patches of fine texture, from about 45 to 210.
pub fn landscape(seed: u64, plane: usize, x: f64, y: f64) -> f64 {
    let layer = |index: u64, scale: f64| clouds(16 * seed + index, scale, x, y);
    let shapes = (12.0 * layer(0, 27.0)).tanh();
    match plane {
        0 => 128.0 + 35.0 * layer(1, 90.0) + 25.0 * shapes + 24.0 * layer(2, 45.0).max(0.0) * layer(3, 3.0),
        _ => 128.0 + 14.0 * layer(4 + plane as u64, 60.0) + 6.0 * shapes,
    }
}

/// Frames of levels on the 0-255 scale, not yet rounded or clipped.
#[derive(Clone)]
pub struct Clip {
    pub format: FrameFormat,
    pub frames: Vec<Vec<f64>>,
}

/// A sample's frame, plane, and place in luma samples.
#[derive(Clone, Copy)]
pub struct Spot {
    pub t: usize,
    pub plane: usize,
    pub x: f64,
    pub y: f64,
}

pub fn yuv(width: usize, height: usize) -> FrameFormat {
    FrameFormat::new(width, height, Colour::Yuv420, 8).unwrap()
}

pub fn grey(width: usize, height: usize) -> FrameFormat {
    FrameFormat::new(width, height, Colour::Grey, 8).unwrap()
}

fn spots(format: FrameFormat, t: usize) -> impl Iterator<Item = Spot> {
    (0..format.plane_count()).flat_map(move |plane| {
        let (width, height) = format.plane_size(plane);
        let (across, down) = format.subsampling(plane);
        (0..width * height).map(move |at| Spot {
            t,
            plane,
            x: ((at % width) << across) as f64,
            y: ((at / width) << down) as f64,
        })
    })
}

impl Clip {
    pub fn new(format: FrameFormat, length: usize, level: impl Fn(Spot) -> f64) -> Self {
        Self { format, frames: (0..length).map(|t| spots(format, t).map(&level).collect()).collect() }
    }

    /// The landscape, moving by `speed` samples a frame across and a third of that down.
    pub fn pan(format: FrameFormat, length: usize, speed: f64) -> Self {
        Self::new(format, length, |s| {
            landscape(1, s.plane, s.x + speed * s.t as f64, s.y + speed * s.t as f64 / 3.0)
        })
    }

    pub fn map(&self, mut change: impl FnMut(Spot, f64) -> f64) -> Self {
        let frames = self.frames.iter().enumerate();
        let frames = frames.map(|(t, frame)| {
            spots(self.format, t).zip(frame).map(|(spot, &level)| change(spot, level)).collect()
        });
        Self { format: self.format, frames: frames.collect() }
    }

    pub fn noisy(&self, sigma: f64) -> Self {
        self.noisy_by(|_, _| sigma)
    }

    pub fn noisy_by(&self, sigma: impl Fn(Spot, f64) -> f64) -> Self {
        let mut random = Random(7);
        self.map(|spot, level| level + sigma(spot, level) * random.normal())
    }

    /// Noise of this clip's shape and of level `sigma`, made coarse by a Gaussian `blur` samples wide.
    pub fn grain(&self, seed: u64, blur: f64, sigma: f64) -> Self {
        let reach = (3.0 * blur).ceil() as usize;
        let taps: Vec<f64> = (0..=2 * reach)
            .map(|at| (-0.5 * (at.abs_diff(reach) as f64 / blur.max(0.1)).powi(2)).exp())
            .collect();
        let (mut random, scale) = (Random(seed << 32), sigma / taps.iter().map(|tap| tap * tap).sum::<f64>());
        let mut plane = |index: usize| {
            let (width, height) = self.format.plane_size(index);
            let stride = width + 2 * reach;
            let white: Vec<f64> =
                (0..stride * (height + 2 * reach)).map(|_| scale * random.normal()).collect();
            let filter = |samples: &[f64], step: usize| {
                taps.iter().zip(samples.iter().step_by(step)).map(|(tap, sample)| tap * sample).sum()
            };
            let columns: Vec<f64> = (0..stride * height).map(|at| filter(&white[at..], stride)).collect();
            (0..width * height)
                .map(|at| filter(&columns[at / width * stride + at % width..], 1))
                .collect::<Vec<f64>>()
        };
        let frames =
            self.frames.iter().map(|_| (0..self.format.plane_count()).flat_map(&mut plane).collect());
        Self { format: self.format, frames: frames.collect() }
    }

    /// Noise of the same level, of which each frame keeps the share `kept` of the one before.
    pub fn carried(mut self, kept: f64) -> Self {
        for t in 1..self.frames.len() {
            let (earlier, later) = self.frames.split_at_mut(t);
            for (new, old) in later[0].iter_mut().zip(&earlier[t - 1]) {
                *new = kept * old + (1.0 - kept * kept).sqrt() * *new;
            }
        }
        self
    }

    /// The frames with these numbers.
    pub fn pick(&self, numbers: impl IntoIterator<Item = usize>) -> Self {
        Self { format: self.format, frames: numbers.into_iter().map(|t| self.frames[t].clone()).collect() }
    }

    pub fn stored(&self) -> Vec<Frame> {
        let (unit, bytes) = (f64::from(1 << (self.format.depth - 8)), self.format.sample_bytes());
        let sample = |level: &f64| {
            ((level * unit).round().clamp(0.0, 256.0 * unit - 1.0) as u16)
                .to_le_bytes()
                .into_iter()
                .take(bytes)
        };
        self.frames
            .iter()
            .map(|frame| Frame::new(self.format, frame.iter().flat_map(sample).collect()).unwrap())
            .collect()
    }

    pub fn from_stored(frames: &[Frame]) -> Self {
        let format = frames[0].format;
        let level = |bytes: &[u8]| {
            bytes.iter().rev().fold(0.0, |value, &byte| 256.0 * value + f64::from(byte))
                / f64::from(frames[0].format.level())
        };
        Self {
            format,
            frames: frames
                .iter()
                .map(|frame| frame.data.chunks(format.sample_bytes()).map(level).collect())
                .collect(),
        }
    }

    /// As the denoiser sees it.
    pub fn rounded(&self) -> Self {
        Self::from_stored(&self.stored())
    }

    pub fn denoised(&self, settings: &Settings) -> Self {
        Self::from_stored(&run(VideoDenoiser::new(settings).unwrap(), self.stored()).0)
    }

    pub fn stats(&self, settings: &Settings) -> Vec<FrameReport> {
        run(VideoDenoiser::new(settings).unwrap(), self.stored()).1
    }

    fn zip(&self, other: &Self, merge: fn(f64, f64) -> f64) -> Self {
        let mut others = other.frames.iter().flatten();
        self.map(|_, level| merge(level, *others.next().unwrap()))
    }

    pub fn plus(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a + b)
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a - b)
    }

    pub fn times(&self, other: &Self) -> Self {
        self.zip(other, |a, b| a * b)
    }

    pub fn mean(&self, within: impl Fn(Spot) -> bool) -> f64 {
        let (mut sum, mut count) = (0.0, 0.0);
        for (t, frame) in self.frames.iter().enumerate() {
            for (_, level) in spots(self.format, t).zip(frame).filter(|(spot, _)| within(*spot)) {
                (sum, count) = (sum + level, count + 1.0);
            }
        }
        sum / count
    }

    pub fn rms(&self, within: impl Fn(Spot) -> bool) -> f64 {
        self.map(|_, level| level * level).mean(within).sqrt()
    }

    pub fn psnr(&self, clean: &Self, within: impl Fn(Spot) -> bool) -> f64 {
        20.0 * (255.0 / self.minus(clean).rms(within)).log10()
    }
}

pub fn luma(spot: Spot) -> bool {
    spot.plane == 0
}

pub fn run(mut denoiser: VideoDenoiser, frames: Vec<Frame>) -> (Vec<Frame>, Vec<FrameReport>) {
    frames.into_iter().for_each(|frame| denoiser.push(frame));
    denoiser.finish();
    std::iter::from_fn(|| denoiser.pull_with_report()).unzip()
}

pub fn told(preset: Preset, sigma: f64) -> Settings {
    Settings { sigma: Some(sigma), ..blind(preset) }
}

pub fn blind(preset: Preset) -> Settings {
    Settings { preset, threads: Some(1), ..Settings::default() }
}
