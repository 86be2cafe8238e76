//! The noise measured in one frame or between two, and the estimate that follows from it.

use super::block_spectrum::BlockSpectrum;
use super::estimate::{NoiseEstimate, between};
use super::evidence::{self, Alignment, PairEvidence};
use super::fit::Fit;
use super::gain::GainModel;
use super::priors::Priors;
use super::profile::{BrightnessGains, NoiseProfile};
use super::reading::Sampler;
use super::spectrum::{BANDS, Bands, LEAST_POWER, Spectrum, variance_of};
use crate::dsp::plane::PlaneGroup;
use rayon::join;

/// Blocks that are read in a single picture.
const BLOCKS_OF_A_STILL: usize = 2000;
/// The factor on the variance of a still's chroma blotches. A block holds only a few, so choosing the
/// flattest blocks underestimates them.
const BLOTCH_SHORTFALL: f32 = 1.4;
/// The largest correlation of the noise between adjacent frames, and the step in which it is sought.
const MOST_CARRIED: f32 = 0.85;
const CARRIED_STEP: f32 = 0.01;
/// In any one band, whole noise / fresh noise is at most this factor times that ratio over all bands.
const SLACK: f32 = 1.1;
/// The variance is divided by `drift ^ DRIFT_DISCOUNT`, since errors of alignment inflate the difference
/// of adjacent frames too.
const DRIFT_DISCOUNT: f32 = 0.3;
const MOST_DRIFT: f32 = 2.0;
/// Noise with speckles larger than this area counts as blotches.
const BLOTCH_AREA: f32 = 2.0;

/// The noise between two adjacent frames, in luma or in U and V.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Measurement {
    gain: GainModel,
    by_brightness: BrightnessGains,
    /// Of the noise that differs between the two.
    fresh: Spectrum,
    /// The variance that was taken out of it as picture that changed.
    leak: f32,
    /// The power of the flattest blocks: all of the noise, and a little picture.
    flattest: Bands,
    first_share: f32,
    distant: Option<Distant>,
    evidence: PairEvidence,
    /// As [`Fit::fallback`].
    fallback: f32,
}

/// The noise that differs between frames that lie `steps` apart.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Distant {
    bands: Bands,
    steps: usize,
}

impl Measurement {
    /// Reads about `blocks` blocks of `adjacent` frames, and half as many of `distant` ones, which
    /// lie the given number of frames apart. Only luma tells the alignment.
    pub fn between(adjacent: Sampler, distant: Option<(Sampler, usize)>, blocks: usize) -> (Self, Alignment) {
        let (near, far) = join(
            || adjacent.readings(blocks, true),
            || distant.map(|(sampler, steps)| (sampler.readings(blocks / 2, false), steps)),
        );
        if near.is_empty() {
            return Default::default();
        }
        let fit = Fit::of_differences(&near);
        let evidence = PairEvidence::of(&fit);
        let share = evidence.noise_share(&fit.bands);
        let distant = far.filter(|(readings, _)| !readings.is_empty()).map(|(readings, steps)| Distant {
            bands: fit.applied_to(&readings).difference_bands().map(|power| share * power),
            steps,
        });
        let spectrum = fit.spectrum();
        let measurement = Self {
            gain: fit.model,
            by_brightness: fit.by_brightness(),
            fresh: spectrum.scaled(share),
            leak: (1.0 - share) * spectrum.variance(),
            flattest: fit.flattest_bands(),
            first_share: fit.first_share(),
            distant,
            evidence,
            fallback: fit.fallback(),
        };
        let is_luma = adjacent.group == PlaneGroup::Luma;
        (measurement, if is_luma { Alignment::of(&fit) } else { Alignment::Good })
    }

    /// The standard deviation of the noise that differs between the frames.
    pub fn fresh_sigma(&self) -> f32 {
        self.fresh.variance().sqrt()
    }

    /// The mean of one or more, each with a weight up to one. Of the distant frames, only the furthest count.
    pub(super) fn mean(all: &[(f32, &Self)]) -> Self {
        let total: f32 = all.iter().map(|(weight, _)| weight).sum();
        let shares = || all.iter().map(|&(weight, one)| (weight / total, one));
        let mean = |figure: fn(&Self) -> f32| shares().map(|(share, one)| share * figure(one)).sum();
        let distant = || all.iter().filter(|(weight, _)| *weight > 0.5).filter_map(|(_, one)| one.distant);
        let distant = distant().map(|distant| distant.steps).max().map(|steps| {
            let furthest = shares().filter_map(|(share, one)| {
                one.distant.filter(|distant| distant.steps == steps).map(|distant| (share, distant.bands))
            });
            Distant { bands: mean_bands(furthest), steps }
        });
        Self {
            gain: shares().fold(GainModel::default(), |sum, (share, one)| sum.plus(share, &one.gain)),
            by_brightness: (all.iter())
                .fold(BrightnessGains::default(), |sum, (weight, one)| sum.plus(*weight, &one.by_brightness)),
            fresh: shares().fold(Spectrum::default(), |sum, (share, one)| sum.plus(share, &one.fresh)),
            leak: mean(|one| one.leak),
            flattest: mean_bands(shares().map(|(share, one)| (share, one.flattest))),
            first_share: mean(|one| one.first_share),
            distant,
            evidence: PairEvidence {
                noise_structure: mean(|one| one.evidence.noise_structure),
                picture_structure: mean(|one| one.evidence.picture_structure),
                blocks: total * mean(|one| one.evidence.blocks),
            },
            fallback: mean(|one| one.fallback),
        }
    }

    /// The whole noise: the fresh part, and the part that a frame has from those before it.
    pub(super) fn estimate(&self, priors: &Priors) -> NoiseEstimate {
        if self.fresh.variance() <= LEAST_POWER {
            return NoiseEstimate::default();
        }
        let (fresh, ceiling) = (self.fresh.bands(), priors.without_picture(self.flattest));
        let (carried, drift) = self.distant.map_or((0.0, 1.0), |distant| self.carried(distant, priors));

        // The fresh noise bounds the whole noise from below, and the flattest blocks' power from above.
        let most_of_all = SLACK * (variance_of(&ceiling) / variance_of(&fresh)).max(1.0);
        let most = (1.0 - carried).powf(-priors.carry_exponent).min(most_of_all);
        let whole = std::array::from_fn(|band| ceiling[band].min(most * fresh[band]).max(fresh[band]));
        let whole =
            priors.with_bounded_growth(whole, std::array::from_fn(|band| fresh[band] / self.flattest[band]));
        let unchecked = variance_of(&whole) * (1.0 + self.leak / self.fresh.variance());
        let whole = between(fresh, whole, self.evidence.for_carried(&whole));

        let level = drift.powf(-DRIFT_DISCOUNT);
        let apparent = NoiseProfile {
            spectrum: self.fresh.with_bands(whole).with_plausible_axes().scaled(level),
            gain: self.gain,
            most_gain: None,
            by_brightness: self.by_brightness,
            first_share: self.first_share,
            carried: (1.0 - variance_of(&fresh) / variance_of(&whole)).max(0.0),
        };
        let evidence = self.evidence.for_noise(&whole, fresh[1] / self.flattest[1]);
        let unchecked_sigma = apparent.sigma() * (unchecked / variance_of(&whole)).sqrt();
        NoiseEstimate {
            apparent,
            evidence,
            fallback: level * self.fallback,
            unchecked_sigma,
            is_of_still: false,
        }
    }

    /// The noise's correlation `c` between adjacent frames, and the *drift*: the factor by which the
    /// difference grows more with distance in the coarse bands than overall, a sign of faulty alignment.
    ///
    /// Carried noise makes frames `n` apart differ `1 + c + … + cⁿ⁻¹` times as much as adjacent ones.
    fn carried(&self, Distant { bands: far, steps }: Distant, priors: &Priors) -> (f32, f32) {
        let near = self.fresh.bands();
        let coarse_rise = (far[0] / near[0] * far[1] / near[1]).sqrt();
        let (near, far) = (variance_of(&near), variance_of(&far));
        // `rise` is the distant frames' difference over the adjacent ones', less the picture's leak.
        let rise = (far - priors.distant_leak * (variance_of(&self.flattest) - far).max(0.0)).max(0.0) / near;
        let rise = rise * (rise / coarse_rise).min(1.0).powf(priors.drift_exponent) / priors.least_rise;
        let shares = (0..).map(|step| step as f32 * CARRIED_STEP).take_while(|&share| share <= MOST_CARRIED);
        let carried =
            shares.take_while(|share| (1.0 - share.powi(steps as i32)) / (1.0 - share) <= rise).last();
        (carried.unwrap_or(0.0), (coarse_rise * near / far).clamp(1.0, MOST_DRIFT))
    }
}

fn mean_bands(weighted: impl Iterator<Item = (f32, Bands)>) -> Bands {
    let add = |(sum, total): (Bands, f32), (weight, bands): (f32, Bands)| {
        (std::array::from_fn(|band| sum[band] + weight * bands[band]), total + weight)
    };
    let (sum, total) = weighted.fold(([0.0; BANDS], 0.0), add);
    sum.map(|sum| sum / total)
}

/// The noise of a frame that has no aligned pair of frames near it.
pub(crate) fn estimate_of_still(sampler: Sampler) -> NoiseEstimate {
    let readings = sampler.readings(BLOCKS_OF_A_STILL, true);
    if readings.is_empty() {
        return NoiseEstimate::default();
    }
    let (fit, priors) = (Fit::of_one_picture(&readings), Priors::still(sampler.group));
    let whole = priors.with_bounded_growth(priors.without_picture(fit.bands), [0.0; BANDS]);
    let spectrum = fit.spectrum().with_bands(whole).with_plausible_axes();
    let is_blotchy =
        sampler.group == PlaneGroup::Chroma && BlockSpectrum::new(&spectrum, 0).speckle_area() > BLOTCH_AREA;
    let apparent = NoiseProfile {
        spectrum: spectrum.scaled(if is_blotchy { BLOTCH_SHORTFALL } else { 1.0 }),
        gain: fit.model,
        most_gain: None,
        by_brightness: fit.by_brightness(),
        first_share: fit.first_share(),
        carried: 0.0,
    };
    let (evidence, fallback) = evidence::of_still(&fit, sampler.group);
    NoiseEstimate { apparent, evidence, fallback, unchecked_sigma: apparent.sigma(), is_of_still: true }
}
