//! What a frame, or a pair of frames, says about the noise, and the profile that follows from it.

use super::fit::{Fit, LEAST_POWER};
use super::priors::Priors;
use super::spectrum::{BANDS, Bands, variance_of};
use super::{BlockSpectrum, BrightnessGains, GainModel, Group, NoiseProfile, Sampler, Spectrum};

/// Blocks that are read in a single picture.
const BLOCKS_OF_A_STILL: usize = 2000;
/// A block holds few blotches, so in one picture the flattest blocks lack some of them by chance.
/// The variance that they show is multiplied by this.
const BLOTCH_SHORTFALL: f32 = 1.4;
/// No more of the noise than this is taken to be carried from one frame to the next.
const MOST_CARRIED: f32 = 0.85;
/// One band's whole noise, over its fresh noise, may exceed that ratio for all bands by this factor.
const SLACK: f32 = 1.1;
/// The variance is divided by this power of the drift: some of it is in adjacent frames too.
const DRIFT_DISCOUNT: f32 = 0.3;
/// Noise with grains larger than this area counts as blotches.
const BLOTCH_AREA: f32 = 2.0;

/// The noise between two adjacent frames, in luma or in U and V.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Measurement {
    gain: GainModel,
    by_brightness: BrightnessGains,
    /// Of the noise that differs between the two.
    fresh: Spectrum,
    /// The power of the flattest blocks: all of the noise, and a little picture.
    flattest: Bands,
    first_share: f32,
    distant: Option<Distant>,
}

/// The noise that differs between frames that lie `steps` apart.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Distant {
    bands: Bands,
    steps: usize,
}

impl Measurement {
    /// Reads about `blocks` blocks of `adjacent` frames, and half as many of `distant` ones, which
    /// lie the given number of frames apart. `None` if the frames show different scenes.
    pub fn between(adjacent: Sampler, distant: Option<(Sampler, usize)>, blocks: usize) -> Option<Self> {
        let (near, far) = rayon::join(
            || adjacent.readings(blocks),
            || distant.map(|(sampler, steps)| (sampler.readings(blocks / 2), steps)),
        );
        if near.is_empty() {
            return Some(Self::default());
        }
        let fit = Fit::of_differences(&near);
        let distant = far
            .filter(|(readings, _)| !readings.is_empty())
            .map(|(readings, steps)| Distant { bands: fit.applied_to(&readings).difference_bands(), steps });
        (!fit.shows_two_scenes()).then(|| Self {
            gain: fit.model,
            by_brightness: fit.by_brightness(),
            fresh: fit.spectrum(),
            flattest: fit.flattest_bands(),
            first_share: fit.first_share(),
            distant,
        })
    }

    /// The standard deviation of the noise that differs between the frames.
    pub(super) fn fresh_sigma(&self) -> f32 {
        self.fresh.variance().sqrt()
    }

    /// Drops what was measured across a cut.
    pub fn without_distant(self) -> Self {
        Self { distant: None, ..self }
    }

    /// The mean of one or more. Of the distant frames, only the furthest count.
    pub(super) fn mean(all: &[Self]) -> Self {
        let share = 1.0 / all.len() as f32;
        let steps = all.iter().filter_map(|one| one.distant).map(|distant| distant.steps).max();
        let distant = steps.map(|steps| {
            let furthest = all.iter().filter_map(|one| one.distant).filter(|distant| distant.steps == steps);
            Distant { bands: mean_bands(furthest.map(|distant| distant.bands)), steps }
        });
        Self {
            gain: all.iter().fold(GainModel::default(), |sum, one| sum.plus(share, &one.gain)),
            by_brightness: all
                .iter()
                .fold(BrightnessGains::default(), |sum, one| sum.plus(&one.by_brightness)),
            fresh: all.iter().fold(Spectrum::default(), |sum, one| sum.plus(share, &one.fresh)),
            flattest: mean_bands(all.iter().map(|one| one.flattest)),
            first_share: all.iter().map(|one| one.first_share * share).sum(),
            distant,
        }
    }

    /// The whole noise: the fresh part, and the part that a frame has from those before it.
    pub(super) fn profile(&self, priors: &Priors) -> NoiseProfile {
        if self.fresh.variance() <= LEAST_POWER {
            return NoiseProfile::default();
        }
        let (fresh, ceiling) = (self.fresh.bands(), priors.without_picture(self.flattest));
        let (carried, drift) = self.distant.map_or((0.0, 1.0), |distant| self.carried(distant, priors));

        // The differences give the noise's shape, and the flattest blocks the most that there can be.
        let most_of_all = SLACK * (variance_of(&ceiling) / variance_of(&fresh)).max(1.0);
        let most = (1.0 - carried).powf(-priors.carry_exponent).min(most_of_all);
        let whole = std::array::from_fn(|band| ceiling[band].min(most * fresh[band]).max(fresh[band]));
        let whole =
            priors.with_bounded_growth(whole, std::array::from_fn(|band| fresh[band] / self.flattest[band]));

        let level = drift.powf(-DRIFT_DISCOUNT);
        NoiseProfile {
            spectrum: self.fresh.with_bands(whole).with_plausible_axes().scaled(level),
            gain: self.gain,
            by_brightness: self.by_brightness,
            first_share: self.first_share,
            carried: (1.0 - variance_of(&fresh) / variance_of(&whole)).max(0.0),
        }
    }

    /// The share `c` of its noise that a frame hands on, and the *drift*: how much more the
    /// coarse bands of the difference grow with distance than the rest, as under faulty alignment.
    ///
    /// Carried noise makes frames `n` apart differ `1 + c + … + cⁿ⁻¹` times as much as adjacent ones.
    fn carried(&self, Distant { bands: far, steps }: Distant, priors: &Priors) -> (f32, f32) {
        let near = self.fresh.bands();
        let coarse_rise = (far[0] / near[0] * far[1] / near[1]).sqrt();
        let (near, far) = (variance_of(&near), variance_of(&far));
        // Over that distance, the alignment misses a share of the picture that the blocks hold.
        let rise = (far - priors.distant_leak * (variance_of(&self.flattest) - far).max(0.0)).max(0.0) / near;
        let rise = rise * (rise / coarse_rise).min(1.0).powf(priors.drift_exponent) / priors.least_rise;
        let shares = (0..).map(|step| step as f32 * 0.01).take_while(|&share| share <= MOST_CARRIED);
        let carried =
            shares.take_while(|share| (1.0 - share.powi(steps as i32)) / (1.0 - share) <= rise).last();
        (carried.unwrap_or(0.0), (coarse_rise * near / far).clamp(1.0, 2.0))
    }
}

fn mean_bands(all: impl Iterator<Item = Bands>) -> Bands {
    let add = |(sum, count): (Bands, f32), bands: Bands| {
        (std::array::from_fn(|band| sum[band] + bands[band]), count + 1.0)
    };
    let (sum, count) = all.fold(([0.0; BANDS], 0.0), add);
    sum.map(|sum| sum / count)
}

/// The noise of a picture for which there is no second look at the scene.
pub(crate) fn in_one_picture(sampler: Sampler) -> NoiseProfile {
    let readings = sampler.readings(BLOCKS_OF_A_STILL);
    if readings.is_empty() {
        return NoiseProfile::default();
    }
    let (fit, priors) = (Fit::of_one_picture(&readings), Priors::still(sampler.group));
    let whole = priors.with_bounded_growth(priors.without_picture(fit.bands), [0.0; BANDS]);
    let spectrum = fit.spectrum().with_bands(whole).with_plausible_axes();
    let is_blotchy =
        sampler.group == Group::Chroma && BlockSpectrum::new(&spectrum, 0).grain_area() > BLOTCH_AREA;
    NoiseProfile {
        spectrum: spectrum.scaled(if is_blotchy { BLOTCH_SHORTFALL } else { 1.0 }),
        gain: fit.model,
        by_brightness: fit.by_brightness(),
        first_share: fit.first_share(),
        carried: 0.0,
    }
}
