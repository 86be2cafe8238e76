//! The power spectrum of noise, and the variance that a filter lets through.

use std::f32::consts::PI;
use std::sync::LazyLock;

use fearless_simd::Simd;

use crate::dsp::sample_block::SampleBlock;

/// Frequency bins along each axis.
const BINS: usize = 6;
/// The first coefficient of a 16-point DCT in each bin, and the end of the last bin.
/// Coefficient `k` lies at `k / 32` cycles a sample.
const BIN_STARTS: [usize; BINS + 1] = [0, 1, 2, 4, 8, 12, 16];

/// Band `b` is the bins whose higher index is `b + 1`: an L-shaped ring of the spectrum.
pub(super) const BANDS: usize = BINS - 1;
/// A mean power for each band, coarsest first.
pub(super) type Bands = [f32; BANDS];
/// The DCT coefficients of each band that lie on neither axis.
pub(super) const BAND_SIZES: Bands = [1.0, 8.0, 40.0, 72.0, 104.0];

/// Straight edges add power to the bins on the axes. So each is limited to this many times the bin beside it,
const AXIS_EXCESS: f32 = 1.4;
/// plus this many times the power of row or column noise, which is read in the axis's finest bins.
const STRIPE_EXCESS: f32 = 3.0;
/// The largest ratio of the two coarsest bands that is extrapolated towards zero frequency.
const MOST_COARSE_GROWTH: f32 = 4.0;

/// The variance that some bands make up.
pub(super) fn variance_of(bands: &Bands) -> f32 {
    bands.iter().zip(BAND_SIZES).map(|(power, size)| power * size).sum::<f32>()
        / BAND_SIZES.iter().sum::<f32>()
}

const fn bin_width(bin: usize) -> f32 {
    (BIN_STARTS[bin + 1] - BIN_STARTS[bin]) as f32
}

/// The mean power of an orthonormal DCT coefficient, by vertical and then horizontal bin, in
/// squared levels of the 0-255 scale. White noise has its variance in every bin.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Spectrum([[f32; BINS]; BINS]);

/// The power gain of a one-dimensional filter, integrated over each bin.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Response([f32; BINS]);

impl Response {
    /// Of `taps`, applied after `halvings` reductions by the pyramid's filter, [1 3 3 1] / 8.
    pub fn new(taps: &[f32], halvings: usize) -> Self {
        const STEPS_PER_COEFFICIENT: usize = 16;
        const STEPS: usize = 16 * STEPS_PER_COEFFICIENT;
        let mut bins = [0.0; BINS];
        for step in 0..STEPS {
            let angle = PI * (step as f32 + 0.5) / STEPS as f32;
            let reduction: f32 =
                (0..halvings).map(|scale| (angle * (1 << scale) as f32 / 2.0).cos().powi(6)).product();
            let (real, imaginary) =
                taps.iter().enumerate().fold((0.0, 0.0), |(real, imaginary), (at, tap)| {
                    let (sin, cos) = (angle * (at << halvings) as f32).sin_cos();
                    (real + tap * cos, imaginary + tap * sin)
                });
            let coefficient = (step + STEPS_PER_COEFFICIENT / 2) / STEPS_PER_COEFFICIENT;
            let bin = BIN_STARTS[1..BINS].partition_point(|&start| start <= coefficient);
            bins[bin] += reduction * (real * real + imaginary * imaginary) / STEPS as f32;
        }
        Self(bins)
    }

    /// Of the mean of 1, 2 or 4 adjacent samples, which halves a plane so often.
    pub fn mean(halvings: usize) -> &'static Self {
        static MEANS: LazyLock<[Response; 3]> =
            LazyLock::new(|| [1, 2, 4].map(|count| Response::new(&vec![1.0 / count as f32; count], 0)));
        &MEANS[halvings]
    }

    /// Of the sum and of the difference of adjacent samples, at each scale.
    pub(super) fn haar() -> &'static [[Self; 2]; REPORTED_SCALES] {
        static HAAR: LazyLock<[[Response; 2]; REPORTED_SCALES]> = LazyLock::new(|| {
            std::array::from_fn(|halvings| [1.0, -1.0].map(|sign| Response::new(&[1.0, sign], halvings)))
        });
        &HAAR
    }

    /// Of a filter that changes nothing.
    const ALL_PASS: Self = Self([1.0 / 32.0, 1.0 / 16.0, 1.0 / 8.0, 1.0 / 4.0, 1.0 / 4.0, 9.0 / 32.0]);
}

impl Spectrum {
    pub fn white(variance: f32) -> Self {
        Self([[variance; BINS]; BINS])
    }

    /// `power` is given the horizontal and the vertical bin.
    pub fn from_fn(power: impl Fn(usize, usize) -> f32) -> Self {
        Self(std::array::from_fn(|down| std::array::from_fn(|across| power(across, down))))
    }

    /// Pools the powers of a block's DCT.
    #[inline(always)]
    pub(super) fn of<S: Simd>(block: &SampleBlock<S>) -> Self {
        let (powers, mut spectrum) = (block.dct_powers(), Self::default());
        for (down, bins) in spectrum.0.iter_mut().enumerate() {
            let mut columns = [0.0; 16];
            for row in &powers[BIN_STARTS[down]..BIN_STARTS[down + 1]] {
                columns.iter_mut().zip(row).for_each(|(column, power)| *column += power);
            }
            for (across, bin) in bins.iter_mut().enumerate() {
                let sum: f32 = columns[BIN_STARTS[across]..BIN_STARTS[across + 1]].iter().sum();
                *bin = sum * (1.0 / (bin_width(across) * bin_width(down)));
            }
        }
        spectrum
    }

    /// The variance behind a separable filter.
    pub fn through(&self, across: &Response, down: &Response) -> f32 {
        let row =
            |powers: &[f32; BINS]| powers.iter().zip(across.0).map(|(power, gain)| power * gain).sum::<f32>();
        self.0.iter().zip(down.0).map(|(powers, gain)| row(powers) * gain).sum()
    }

    /// The variance of the samples that were measured, by Parseval's theorem. In coarse noise it
    /// is up to a third more than [`Self::variance`], because a block's ends leak power.
    pub(super) fn sample_variance(&self) -> f32 {
        let each_coefficient = Response(std::array::from_fn(|bin| bin_width(bin) / BIN_STARTS[BINS] as f32));
        self.through(&each_coefficient, &each_coefficient)
    }

    /// The integral of the spectrum: what a filter that changes nothing lets through.
    pub fn variance(&self) -> f32 {
        self.through(&Response::ALL_PASS, &Response::ALL_PASS)
    }

    pub fn scaled(&self, factor: f32) -> Self {
        Self(self.0.map(|row| row.map(|power| power * factor)))
    }

    pub(super) fn at_least(&self, least: f32) -> Self {
        Self(self.0.map(|row| row.map(|power| power.max(least))))
    }

    /// `self + factor * other`.
    pub fn plus(&self, factor: f32, other: &Self) -> Self {
        Self::from_fn(|across, down| self.0[down][across] + factor * other.0[down][across])
    }

    /// Leaves out the bins on the axes, where shading and straight edges put most of a picture's power.
    #[inline(always)]
    pub(super) fn bands(&self) -> Bands {
        let mut bands = [0.0; BANDS];
        for down in 1..BINS {
            for across in 1..BINS {
                let band = across.max(down) - 1;
                bands[band] +=
                    self.0[down][across] * (bin_width(across) * bin_width(down) / BAND_SIZES[band]);
            }
        }
        bands
    }

    /// The power of a block's mean.
    pub(super) fn of_mean(&self) -> f32 {
        self.0[0][0]
    }

    /// The mean power of a band's bins on the axes.
    pub(super) fn on_axes(&self, band: usize) -> f32 {
        (self.0[0][band + 1] + self.0[band + 1][0]) / 2.0
    }

    /// Scales each band to the given power.
    pub(super) fn with_bands(&self, bands: Bands) -> Self {
        let own = self.bands();
        Self::from_fn(|across, down| {
            let band = across.max(down).max(1) - 1;
            self.0[down][across] * (bands[band] / own[band])
        })
    }

    /// The power that offsets of whole rows, and of whole columns, add to their axis.
    fn stripes(&self) -> [f32; 2] {
        let along = |power: &dyn Fn(usize, usize) -> f32| {
            let excess = |bin: usize| power(0, bin) - AXIS_EXCESS * power(1, bin);
            excess(BINS - 2).min(excess(BINS - 1)).max(0.0)
        };
        [along(&|across, down| self.0[down][across]), along(&|down, across| self.0[down][across])]
    }

    /// With only these shares of what whole rows, and whole columns, add to their axis.
    pub(super) fn with_stripes(&self, [of_rows, of_columns]: [f32; 2]) -> Self {
        Self::from_fn(|across, down| {
            let (own, beside) = (self.0[down][across], self.0[down.max(1)][across.max(1)]);
            let share = if across == 0 { of_rows } else { of_columns };
            own - (1.0 - share) * (own - AXIS_EXCESS * beside).max(0.0)
        })
    }

    /// The standard deviation of the offsets of whole rows, if they stand out from the other noise.
    pub fn row_sigma(&self) -> Option<f32> {
        let [rows, _] = self.stripes();
        (rows > self.0[BINS - 2][1]).then(|| (rows / BIN_STARTS[BINS] as f32).sqrt())
    }

    /// Limits the bins on the axes to what row and column noise can explain. The coarsest of them and
    /// the DC bin are dominated by shading, so they are extrapolated from the two coarsest bands.
    pub(super) fn with_plausible_axes(&self) -> Self {
        let bands = self.bands();
        let growth = (bands[0] / bands[1]).clamp(1.0, MOST_COARSE_GROWTH).sqrt();
        let [rows, columns] = self.stripes();
        Self::from_fn(|across, down| {
            let (own, beside) = (self.0[down][across], self.0[down.max(1)][across.max(1)]);
            match (across, down) {
                (0, 0) => growth * growth * beside + rows + columns,
                (0, 1) => growth * beside + rows,
                (1, 0) => growth * beside + columns,
                (0, _) => own.min(AXIS_EXCESS * beside + STRIPE_EXCESS * rows).max(beside),
                (_, 0) => own.min(AXIS_EXCESS * beside + STRIPE_EXCESS * columns).max(beside),
                _ => own,
            }
        })
    }
}

/// Powers are kept above this, in squared levels, so that their ratios stay finite.
pub(super) const LEAST_POWER: f32 = 1e-6;

/// Whatever seems to be picture, at least this share of a band's power is left to the noise.
pub(super) const LEAST_NOISE: f32 = 0.3;

/// Reports give the level in details of 1, 2, 4 … samples, up to this many sizes.
pub(crate) const REPORTED_SCALES: usize = 5;
