//! Checks what the filter removed against the noise that it assumed, and gives back the excess.
//!
//! Noise accounts for a residual up to about its own variance. A region whose residual has more energy
//! has lost picture, and so has a spot whose residual lies many deviations from zero.

use std::ops::Range;

use fearless_simd::dispatch;

use super::cells::QUAD;
use crate::dsp::cpu::Cpu;
use crate::dsp::lanes::{nearest, ramp};
use crate::dsp::plane::Plane;
use crate::dsp::threads::Tasks;
use crate::dsp::tile::Tile;
use crate::noise::video::{BlockSpectrum, Response, Spectrum};

/// A region of 3×3 quads may lose 1 + this × the speckle area times the noise's energy. That is well over
/// what chance gives, for the model errs too, and noise that is given back costs much.
const REGION_MARGIN: f32 = 0.9;
/// A spot of 2×2 samples gets none to all of its residual back between so many deviations.
const SPOT_DEVIATIONS: [f32; 2] = [5.5, 7.5];
/// Spots are sought in regions whose energy exceeds the noise's by this many times a spot's variance.
const SPOT_MARGIN: f32 = 2.0;
/// A quad's energy counts up to this many times its noise's, so that it cannot sway its neighbours much.
const MOST_ENERGY: f32 = 16.0;
/// The rows of quads in one task.
const BAND: usize = 16;
/// The quads of a row that are checked at once.
const RUN: usize = 32;

/// A quad that gets a share of each sample's residual back.
pub(crate) struct Refund {
    left: usize,
    top: usize,
    shares: [[f32; QUAD]; QUAD],
}

/// The check of one channel.
pub(crate) struct Guard<'a> {
    pub cpu: Cpu,
    pub input: &'a Plane<i16>,
    /// The mean square of what was removed from each quad.
    pub residual: &'a Plane<f32>,
    /// The noise variance that the filter assumed in each quad.
    pub assumed: &'a Plane<f32>,
    /// The channel's variance, as a multiple of that.
    pub variance: f32,
    /// Only its shape counts.
    pub spectrum: &'a Spectrum,
}

impl Guard<'_> {
    /// `energies` is working space of the size of [`Self::assumed`], with a border. Returns the mean
    /// share of the residual that a sample got back.
    pub fn run(&self, result: &mut Plane<i16>, energies: &mut Plane<f32>) -> f32 {
        let limit = 1.0 + REGION_MARGIN * BlockSpectrum::new(self.spectrum, 0).speckle_area();
        let refunds = self.find(result, energies, limit);
        refund(self.input, result, refunds)
    }

    /// Only the spots that `result` has lost, for [`refund`] to put into another.
    pub fn spots_of(&self, result: &Plane<i16>, energies: &mut Plane<f32>) -> Vec<Vec<Refund>> {
        self.find(result, energies, f32::MAX)
    }

    /// For each band.
    fn find(&self, result: &Plane<i16>, energies: &mut Plane<f32>, limit: f32) -> Vec<Vec<Refund>> {
        let Self { cpu, spectrum, .. } = *self;
        // From here on, an energy is a multiple of the noise's.
        energies.fill(|y, energies| {
            let quads = energies.iter_mut().zip(self.residual.row(y)).zip(self.assumed.row(y));
            dispatch!(cpu.level, _ => for ((energy, residual), &assumed) in quads {
                *energy = (residual / self.noise(assumed)).min(MOST_ENERGY);
            });
        });

        let spot_variance = spectrum.through(Response::mean(1), Response::mean(1)) / spectrum.variance();
        // A spot is judged by the samples around it, so none changes until all are judged.
        (0..energies.height.div_ceil(BAND)).map_tasks(|band| {
            let rows = BAND * band..energies.height.min(BAND * (band + 1));
            dispatch!(cpu.level, _ => self.judge(result, energies, rows, limit, spot_variance))
        })
    }

    #[inline(always)]
    fn noise(&self, assumed: f32) -> f32 {
        assumed * self.variance + 1e-3
    }

    /// A region with `e` times the energy that is its `limit` keeps `1 / e` of its change.
    #[inline(always)]
    fn judge(
        &self,
        result: &Plane<i16>,
        energies: &Plane<f32>,
        rows: Range<usize>,
        limit: f32,
        spot_variance: f32,
    ) -> Vec<Refund> {
        let suspect = limit.min(1.0 + SPOT_MARGIN * spot_variance);
        let (mut regions, mut refunds) = (vec![0.0; energies.width.next_multiple_of(RUN)], Vec::new());
        for row in rows {
            let quads = energies.view().at(0, row as isize);
            quads.blur_row(&mut regions[..energies.width]);
            // Nearly all pass, and a whole run is checked in a few vectors.
            let has_suspect =
                |run: &[f32; RUN]| run.iter().fold(false, |any, &energy| any | (energy > suspect));
            let runs = (0..).step_by(RUN).zip(regions.as_chunks().0).filter(|(_, run)| has_suspect(run));
            let quads_of_runs = runs.flat_map(|(first, run)| (first..).zip(run));
            for (column, energy) in quads_of_runs.filter(|&(_, &energy)| energy > suspect) {
                // Where the noise is stronger than assumed, a spot must stand out from what there is.
                let corners = [-1, 1].map(|y| quads.at(column as isize - 1, 0).row(y, 3));
                let around = corners.iter().map(|three| (three[0] + three[2]) / 4.0).sum::<f32>().max(1.0);
                let deviation = (around * spot_variance * self.noise(self.assumed.row(row)[column])).sqrt();
                let (left, top, of_region) = (QUAD * column, QUAD * row, 1.0 - limit / energy);
                let share = |spot: f32| ramp(spot / deviation, SPOT_DEVIATIONS).max(of_region);
                let mut shares = self.spots(result, left, top);
                shares.as_flattened_mut().iter_mut().for_each(|spot| *spot = share(*spot));
                if shares.as_flattened().iter().fold(false, |any, &share| any | (share > 0.0)) {
                    refunds.push(Refund { left, top, shares });
                }
            }
        }
        refunds
    }

    /// For each sample of a quad: the largest size of the mean residual in 2×2 samples that hold it.
    #[inline(always)]
    fn spots(&self, result: &Plane<i16>, left: usize, top: usize) -> [[f32; QUAD]; QUAD] {
        /// A quad's row and the samples beside it, in one vector.
        const READ: usize = 2 * QUAD;
        let mut removed = [[0.0; READ]; QUAD + 2];
        let (first, end) = (usize::from(left == 0), result.width + 1 - left);
        for y in top.max(1) - 1..result.height.min(top + QUAD + 1) {
            let line = |plane| Plane::view(plane).at(left as isize - 1, 0).row(y as isize, READ);
            let (before, after): (&[i16], &[i16]) = (line(self.input), line(result));
            for (x, removed) in removed[y + 1 - top].iter_mut().enumerate() {
                let is_inside = (first <= x) & (x < end);
                *removed = f32::from(is_inside) * (f32::from(before[x]) - f32::from(after[x]));
            }
        }
        let mut largest = [[0.0; QUAD]; QUAD + 1];
        for (largest, rows) in largest.iter_mut().zip(removed.windows(2)) {
            let column = |x: usize| rows[0][x] + rows[1][x];
            for (x, largest) in largest.iter_mut().enumerate() {
                *largest =
                    0.25 * (column(x) + column(x + 1)).abs().max((column(x + 1) + column(x + 2)).abs());
            }
        }
        let mut spots = [[0.0; QUAD]; QUAD];
        for (y, x) in (0..QUAD * QUAD).map(|at| (at / QUAD, at % QUAD)) {
            spots[y][x] = largest[y][x].max(largest[y + 1][x]);
        }
        spots
    }
}

/// Moves `result` back towards `input`. Returns as [`Guard::run`].
pub(crate) fn refund(input: &Plane<i16>, result: &mut Plane<i16>, refunds: Vec<Vec<Refund>>) -> f32 {
    let bands = result.bands(QUAD * BAND).zip(refunds);
    let given = bands.map_tasks(|(band, refunds)| give_back(input, band, &refunds));
    result.mirror_rows();
    given.into_iter().sum::<f32>() / (input.width * input.height) as f32
}

/// Returns the sum of the samples' shares.
fn give_back(input: &Plane<i16>, mut band: Tile<i16>, refunds: &[Refund]) -> f32 {
    let mut total = 0.0;
    for &Refund { left, top, shares } in refunds {
        for (y, shares) in (top..input.height).zip(shares) {
            let line = band.row(y - band.rect.y);
            for ((after, &before), share) in line[left..].iter_mut().zip(&input.row(y)[left..]).zip(shares) {
                *after = nearest((1.0 - share) * f32::from(*after) + share * f32::from(before)) as i16;
                total += share;
            }
        }
    }
    if !refunds.is_empty() {
        band.mirror_ends();
    }
    total
}
