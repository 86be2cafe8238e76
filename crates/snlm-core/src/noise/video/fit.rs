//! Separates the noise from the picture in a frame's sample blocks.
//!
//! The difference of two aligned blocks holds their *fresh* noise, the part that differs between the
//! frames, plus the error of the alignment. That error is least in flat blocks. Flatness is judged by
//! the blocks' sum, whose noise is independent of the difference's, so the choice adds no bias. In a single
//! picture, each band is read from the blocks that are flattest in the other bands.

use super::gain::{GainModel, Observation, Restraint};
use super::profile::BrightnessGains;
use super::reading::BlockReading;
use super::spectrum::{BAND_SIZES, BANDS, Bands, LEAST_NOISE, LEAST_POWER, Spectrum};
use super::texture::freedom_from_texture;
use crate::dsp::lanes::ramp;
use crate::dsp::quantile::lower_quantile;

/// The fewest and the most rounds of the alternating fit of gains and bands. Each draws the model further
/// towards the calm blocks, so they go on while [`Fit::scatter`] is above the second figure.
const ROUNDS: ([usize; 2], f32) = ([2, 4], 0.6);
/// The quantile over all blocks that is each band's first estimate. The coarsest band is a single
/// coefficient, whose low quantiles lie far below its mean.
const FIRST_QUANTILES: Bands = [0.5, 0.3, 0.25, 0.25, 0.25];

/// Which blocks count as flat: a share of all, and any whose power is under a multiple of the noise's.
#[derive(Clone, Copy)]
struct Selection {
    share: f32,
    busyness: f32,
}

/// The blocks whose differences give the noise.
const FLAT: Selection = Selection { share: 0.4, busyness: 1.5 };
/// Those and the next busier ones. The slope between the two sets gives the picture's leak into the differences.
const FAIRLY_FLAT: Selection = Selection { share: 0.7, busyness: 3.0 };
/// The blocks whose own power bounds the noise from above.
const FLATTEST: Selection = Selection { share: 0.1, busyness: 1.0 };
/// The largest share of the picture's power that is taken to leak.
const MOST_LEAK: f32 = 0.3;
/// A block's noise may be this many times the model's without being an outlier.
const MODEL_ERROR: f32 = 1.5;
/// In a frame that is textured everywhere, this quantile of the blocks' texture replaces [`Weighting::texture`].
const TEXTURE_QUANTILE: f32 = 0.3;
/// The bands that measure a block's texture, each with its weight off the axes and on them.
const BUSYNESS_WEIGHTS: [(usize, f32, f32); 3] = [(1, 1.0, 0.5), (2, 2.0, 0.5), (3, 1.0, 0.0)];
/// The quantile of the blocks' levels that stands for the calm parts of a frame.
const CALM_QUANTILE: f32 = 0.1;
/// The fallback is this many times that quantile of their calm variance, which chance makes lower than the noise.
const FALLBACK: f32 = 1.3;
/// Noise alone gives up to this squared [`Fit::scatter`]. Blocks agree on photon noise and on shading, and
/// not on spray. So for each unit more, each block adds these to the [`Restraint`].
const NOISE_SCATTER: f32 = 0.1;
const RISE_RESTRAINT: f32 = 1.0;
const PLACE_RESTRAINT: f32 = 0.1;
/// A block counts in the scatter with up to this many factors of e.
const MOST_SCATTER: f32 = 2.0;
/// Tape and scaling blur noise along one axis. A direction that the flat blocks share is taken for the
/// noise's own as their difference goes from the first to the second share of their sum. Waves change too slowly.
const FRESH_SHARES: [f32; 2] = [0.3, 0.6];
/// A sensor offsets every row, and a table or a line of print only a few. Stripes count as noise between
/// these ratios of the two [`Cues::line_bends`](super::reading::Cues::line_bends). Gaussian noise gives 0.66.
const EVEN_STRIPES: [f32; 2] = [0.5, 0.6];

/// How a block's own noise level is read, and how far it is trusted.
#[derive(Clone, Copy)]
struct Weighting {
    /// The coarsest band that is used.
    first_band: usize,
    /// Bands count by their size times this power of their noise.
    exponent: f32,
    /// A block's weight is 1 / (1 + t / texture)², where t is its picture's power over its noise's.
    texture: f32,
    /// And 1 / (1 + (e / excess)²), where e is the share by which its level exceeds the model's.
    excess: f32,
    /// Between these amounts of structure, a block's level gives way to what the calm blocks allow.
    structures: [f32; 2],
    /// As [`Restraint::colour_and_place`].
    restraint: f32,
}

/// The readings of a frame, with the gain that the model gives each.
pub(super) struct Fit<'a> {
    readings: &'a [BlockReading],
    pub model: GainModel,
    gains: Vec<f32>,
    /// For each reading: from zero where it shows moving texture, to one.
    trust: Vec<f32>,
    /// The noise at a gain of one, which is the mean gain.
    pub bands: Bands,
    /// The noise's own anisotropy along the axes.
    pub along_axes: f32,
    /// The deviation of ln(a block's level / the model's) in the flatter blocks, before the last round.
    pub scatter: f32,
}

fn quantile_of(values: impl Iterator<Item = f32>, share: f32) -> f32 {
    lower_quantile(&mut values.collect::<Vec<_>>(), share)
}

/// The power in the middle of the spectrum, where most of a picture's texture lies.
fn middle_power(bands: &Bands) -> f32 {
    (1..BANDS - 1).map(|band| BAND_SIZES[band] * bands[band]).sum::<f32>() + LEAST_POWER
}

fn weighted_mean(weights: &[f32], values: impl Iterator<Item = f32>) -> f32 {
    let sum: f32 = weights.iter().zip(values).map(|(weight, value)| weight * value).sum();
    sum / weights.iter().sum::<f32>().max(1e-20)
}

impl<'a> Fit<'a> {
    pub fn of_differences(readings: &'a [BlockReading]) -> Self {
        let weighting = Weighting {
            first_band: 1,
            exponent: 1.0,
            texture: 1.0,
            excess: 0.5,
            structures: [0.1, 0.25],
            restraint: 1.0,
        };
        Self::new(readings, freedom_from_texture(readings), weighting, |fit| {
            fit.bands = fit.difference_bands();
            fit.along_axes = fit.shared_direction();
        })
    }

    pub fn of_one_picture(readings: &'a [BlockReading]) -> Self {
        let weighting = Weighting {
            first_band: 3,
            exponent: 0.3,
            texture: 2.0,
            excess: 0.3,
            structures: [0.028, 0.07],
            restraint: 4.0,
        };
        Self::new(readings, vec![1.0; readings.len()], weighting, |fit| fit.bands = fit.flattest_bands())
    }

    /// Alternates between the gain of each place and the spectrum that all places share.
    fn new(
        readings: &'a [BlockReading],
        trust: Vec<f32>,
        weighting: Weighting,
        read_noise: fn(&mut Self),
    ) -> Self {
        let first = |band: usize| {
            quantile_of(readings.iter().map(|reading| reading.noise_bands[band]), FIRST_QUANTILES[band])
        };
        let bands = std::array::from_fn(|band| first(band).max(LEAST_POWER));
        // Until there is a model, no block exceeds it.
        let mut fit = Self {
            readings,
            trust,
            model: GainModel::default(),
            gains: vec![f32::MAX; readings.len()],
            bands,
            along_axes: 0.0,
            scatter: 0.0,
        };
        let ([fewest, most], settled) = ROUNDS;
        for round in 0..most {
            if round >= fewest && fit.scatter <= settled {
                break;
            }
            fit.fit_gains(weighting, round > 0);
            read_noise(&mut fit);
        }
        fit
    }

    /// Other readings of the same frame, under this fit's model.
    pub fn applied_to<'b>(&self, readings: &'b [BlockReading]) -> Fit<'b> {
        let gains = readings.iter().map(|reading| self.model.at(reading.covariates)).collect();
        Fit { readings, trust: freedom_from_texture(readings), gains, ..*self }
    }

    fn fit_gains(&mut self, weighting: Weighting, has_model: bool) {
        let Weighting { first_band, exponent, texture, excess, structures, restraint } = weighting;
        let shares: Bands = std::array::from_fn(|band| BAND_SIZES[band] * self.bands[band].powf(exponent));
        let total: f32 = shares[first_band..].iter().sum();
        let own_gain = |reading: &BlockReading| {
            let terms =
                (first_band..BANDS).map(|band| shares[band] * reading.noise_bands[band] / self.bands[band]);
            (terms.sum::<f32>() / total).max(1e-3)
        };
        let own: Vec<f32> = self.readings.iter().map(own_gain).collect();
        let texture_of = |((reading, own), gain): ((&BlockReading, &f32), &f32)| {
            (self.busyness(reading, None) / own.min(*gain) - 1.0).max(0.0)
        };
        let textures: Vec<f32> = self.readings.iter().zip(&own).zip(&self.gains).map(texture_of).collect();
        let texture = quantile_of(textures.iter().copied(), TEXTURE_QUANTILE).max(texture);
        let flatness: Vec<f32> = textures.iter().map(|own| (1.0 + own / texture).powi(-2)).collect();
        if has_model {
            let misses =
                own.iter().zip(&self.gains).map(|(own, gain)| (own / gain).ln().abs().min(MOST_SCATTER));
            self.scatter = weighted_mean(&flatness, misses.map(|miss| miss * miss)).sqrt();
        }
        let disagreement = own.len() as f32 * (self.scatter.powi(2) - NOISE_SCATTER).max(0.0);
        let restraint = Restraint {
            colour_and_place: restraint + PLACE_RESTRAINT * disagreement,
            rise: RISE_RESTRAINT * disagreement,
            earlier: self.model,
        };

        // The calm blocks bound the noise of the others, except that counted photons have a variance in
        // proportion to their brightness.
        let brightness = |reading: &BlockReading| reading.covariates.luma.max(0.0) + 1.0;
        let calm = quantile_of(own.iter().copied(), CALM_QUANTILE);
        let per_level = own.iter().zip(self.readings).map(|(own, reading)| own / brightness(reading));
        let per_level = quantile_of(per_level, CALM_QUANTILE);
        let observations = self.readings.iter().enumerate().map(|(index, reading)| {
            let allowed = (calm.max(per_level * brightness(reading)) / own[index]).min(1.0);
            let doubt = ramp(reading.cues.noise.beyond(self.along_axes), structures);
            // Errors of alignment only add power, so only readings above the model are weighted down.
            let above = (own[index] / self.gains[index] - 1.0).max(0.0) / excess;
            Observation {
                covariates: reading.covariates,
                log_gain: own[index].log2() + if doubt > 0.0 { doubt * allowed.log2() } else { 0.0 },
                weight: self.trust[index] * flatness[index] / (1.0 + above * above),
            }
        });
        let model = GainModel::fit(observations, restraint);
        self.gains = self.readings.iter().map(|reading| model.at(reading.covariates)).collect();
        let mean = self.gains.iter().sum::<f32>() / self.gains.len() as f32;
        self.model = model.scaled(1.0 / mean);
        self.gains.iter_mut().for_each(|gain| *gain /= mean);
        self.bands = self.bands.map(|power| power * mean);
    }

    /// The power of a block's middle bands, as a multiple of the noise's at a gain of one.
    fn busyness(&self, reading: &BlockReading, left_out: Option<usize>) -> f32 {
        let (mut sum, mut mass) = (0.0, 0.0);
        for (band, off_axes, on_axes) in BUSYNESS_WEIGHTS {
            let off_axes = if left_out == Some(band) { 0.0 } else { off_axes };
            sum += (off_axes * reading.picture_bands[band] + on_axes * reading.picture_axes[band])
                / self.bands[band];
            mass += off_axes + on_axes;
        }
        sum / mass
    }

    /// A weight for each reading: one in the selected blocks, and falling to zero in busier ones.
    fn flatness(&self, selection: Selection, left_out: Option<usize>) -> Vec<f32> {
        let busyness = |(reading, gain)| self.busyness(reading, left_out) / gain;
        let all: Vec<f32> = self.readings.iter().zip(&self.gains).map(busyness).collect();
        let trusted =
            all.iter().zip(&self.trust).filter(|(_, trust)| **trust > 0.5).map(|(busyness, _)| *busyness);
        let limit = quantile_of(trusted, selection.share).max(selection.busyness);
        all.into_iter()
            .zip(&self.trust)
            .map(|(busyness, trust)| trust / (1.0 + (busyness / limit).powi(6)))
            .collect()
    }

    /// The winsorised, weighted mean of a band's power at a gain of one. The ceiling is the mean times
    /// `MODEL_ERROR + 3 √(2 / n)`: three deviations of a χ² variable with n coefficients.
    fn robust_mean(&self, weights: &[f32], band: usize, power: impl Fn(&BlockReading) -> f32) -> f32 {
        let powers: Vec<f32> =
            self.readings.iter().zip(&self.gains).map(|(reading, gain)| power(reading) / gain).collect();
        let (ceiling, mass) =
            (MODEL_ERROR + 3.0 * (2.0 / BAND_SIZES[band]).sqrt(), weights.iter().sum::<f32>().max(1e-20));
        (0..3).fold(4.0 * self.bands[band], |mean, _| {
            let sum: f32 =
                powers.iter().zip(weights).map(|(power, weight)| weight * power.min(ceiling * mean)).sum();
            (sum / mass).max(LEAST_POWER)
        })
    }

    /// The noise in the differences, less what the alignment missed.
    pub fn difference_bands(&self) -> Bands {
        let flat = self.flatness(FLAT, None);
        let busier: Vec<f32> =
            self.flatness(FAIRLY_FLAT, None).iter().zip(&flat).map(|(wide, flat)| wide - flat).collect();
        std::array::from_fn(|band| {
            let [(noise, picture), (more_noise, more_picture)] = [&flat, &busier].map(|weights| {
                let noise = self.robust_mean(weights, band, |reading| reading.noise_bands[band]);
                (noise, self.robust_mean(weights, band, |reading| reading.picture_bands[band]))
            });
            let slope = (more_noise - noise) / (more_picture - picture).max(noise);
            let leak = slope.clamp(0.0, MOST_LEAK);
            (noise - leak * (picture - noise).max(0.0)).max(LEAST_NOISE * noise)
        })
    }

    /// The power of one frame's flattest blocks: all of its noise, and a little picture.
    pub fn flattest_bands(&self) -> Bands {
        std::array::from_fn(|band| {
            let power =
                |reading: &BlockReading| (reading.noise_bands[band] + reading.picture_bands[band]) / 2.0;
            self.robust_mean(&self.flatness(FLATTEST, Some(band)), band, power)
        })
    }

    /// [`Self::bands`], spread over the bins as in the flat blocks.
    pub fn spectrum(&self) -> Spectrum {
        let (mut sum, mut bends) = (Spectrum::white(LEAST_POWER), [[0.0, LEAST_POWER]; 2]);
        for ((reading, gain), weight) in self.readings.iter().zip(&self.gains).zip(self.flatness(FLAT, None))
        {
            // No block may be much louder than the model says.
            let own: f32 = (1..BANDS).map(|band| reading.noise_bands[band] / self.bands[band]).sum();
            let weight = weight / gain.max(own / (MODEL_ERROR * (BANDS - 1) as f32));
            sum = sum.plus(weight, &reading.noise);
            for (sum, own) in bends.as_flattened_mut().iter_mut().zip(reading.cues.line_bends.as_flattened())
            {
                *sum += weight * own;
            }
        }
        sum.with_stripes(bends.map(|[size, power]| ramp(size / power, EVEN_STRIPES))).with_bands(self.bands)
    }

    /// The first channel's share of the noise.
    pub fn first_share(&self) -> f32 {
        self.mean_over(FLAT, |reading| reading.first_share)
    }

    pub fn by_brightness(&self) -> BrightnessGains {
        BrightnessGains::of(
            self.readings.iter().map(|reading| reading.covariates.luma).zip(self.gains.iter().copied()),
        )
    }

    fn mean_over(&self, selection: Selection, value: impl Fn(&BlockReading) -> f32) -> f32 {
        weighted_mean(&self.flatness(selection, None), self.readings.iter().map(value))
    }

    /// The anisotropy along the axes that the flat blocks share, as far as it is the noise's.
    fn shared_direction(&self) -> f32 {
        let flat = self.flatness(FLAT, None);
        let fresh = self
            .readings
            .iter()
            .map(|one| (middle_power(&one.noise_bands) / middle_power(&one.picture_bands)).ln());
        let direction = weighted_mean(&flat, self.readings.iter().map(|one| one.cues.noise.along_axes));
        direction * ramp(weighted_mean(&flat, fresh).exp(), FRESH_SHARES)
    }

    pub fn blocks(&self) -> usize {
        self.readings.len()
    }

    /// That of the blocks which gave [`Self::difference_bands`].
    pub fn noise_structure(&self) -> f32 {
        self.mean_over(FLAT, |reading| reading.cues.noise.beyond(self.along_axes))
    }

    /// That of the blocks which gave [`Self::flattest_bands`].
    pub fn picture_structure(&self) -> f32 {
        self.mean_over(FLATTEST, |reading| reading.cues.picture.beyond(self.along_axes))
    }

    /// The variance of the white noise that the calm blocks allow, whatever the model says.
    pub fn fallback(&self) -> f32 {
        FALLBACK * quantile_of(self.readings.iter().map(|reading| reading.cues.calm_variance), CALM_QUANTILE)
    }

    /// The power of all differences, over that of all sums.
    pub fn share_left(&self) -> f32 {
        let total = |bands: fn(&BlockReading) -> &Bands| {
            self.readings.iter().map(bands).map(middle_power).sum::<f32>()
        };
        total(|reading| &reading.noise_bands) / total(|reading| &reading.picture_bands)
    }

    /// The power of a typical difference's mean, over that of its coarse details. One for white noise.
    pub fn shading(&self) -> f32 {
        /// The median of a squared normal variable.
        const MEDIAN_SQUARE: f32 = 0.455;
        let ratio = |reading: &BlockReading| reading.noise.of_mean() / (reading.noise_bands[1] + LEAST_POWER);
        quantile_of(self.readings.iter().map(ratio), 0.5) / MEDIAN_SQUARE
    }
}
