//! SURE over a whole picture or volume: its sums, and the θ that follows, for any number of orderings.

/// The most orderings that can be mixed: all those of three axes.
const MAX_ORDERINGS: usize = 6;

type PerOrdering = [f64; MAX_ORDERINGS];

/// How far a share may stray from the equal one before the fit is taken to be ill-conditioned.
const MAX_DEPARTURE: f64 = 1.5;
/// The least ridge is these shares of the matrix's mean diagonal and of Σ σ².
const RIDGE_OF_DIAGONAL: f64 = 1e-3;
const RIDGE_OF_NOISE: f64 = 1e-6;
/// An ill-conditioned fit is tried this many times, each with four times the ridge.
const RIDGE_STEPS: i32 = 12;

/// Sums over samples, from which θ follows.
#[derive(Clone, Debug)]
pub(crate) struct SureSums {
    pub orderings: usize,
    pub samples: f64,
    /// Σ σ².
    pub noise: f64,
    /// Σ r_k r_l. Only the entries with l ≤ k are read.
    pub products: [PerOrdering; MAX_ORDERINGS],
    /// Σ σ² ∂u_k/∂f.
    pub divergence: PerOrdering,
}

impl SureSums {
    pub fn new(orderings: usize) -> Self {
        assert!((1..=MAX_ORDERINGS).contains(&orderings));
        let zeros = [0.0; MAX_ORDERINGS];
        Self { orderings, samples: 0.0, noise: 0.0, products: [zeros; MAX_ORDERINGS], divergence: zeros }
    }

    /// Counts one sample; `ordering(k)` gives r_k and ∂u_k/∂f there.
    #[inline]
    pub fn add(&mut self, variance: f64, ordering: impl Fn(usize) -> (f64, f64)) {
        self.samples += 1.0;
        self.noise += variance;
        let mut changes = [0.0; MAX_ORDERINGS];
        for k in 0..self.orderings {
            let (change, derivative) = ordering(k);
            changes[k] = change;
            self.divergence[k] += variance * derivative;
            for (sum, other) in self.products[k].iter_mut().zip(&changes) {
                *sum += change * other;
            }
        }
    }

    /// Adds the sums of other samples. Merge in a fixed order to get the same θ on every run.
    pub fn merged(mut self, other: &Self) -> Self {
        self.samples += other.samples;
        self.noise += other.noise;
        let sums = self.products.as_flattened_mut().iter_mut().chain(&mut self.divergence);
        for (sum, more) in sums.zip(other.products.as_flattened().iter().chain(&other.divergence)) {
            *sum += more;
        }
        self
    }

    /// The estimated mean squared error of the mix `theta`.
    pub fn mse(&self, theta: &[f32]) -> f64 {
        let mut risk = -self.noise;
        for (k, &share) in theta.iter().enumerate() {
            let row: f64 =
                theta.iter().zip(0..).map(|(&other, l)| f64::from(other) * self.product(k, l)).sum();
            risk += f64::from(share) * (row + 2.0 * self.divergence[k]);
        }
        risk / self.samples.max(1.0)
    }

    /// The shares of least estimated error. They tend to equal ones as the orderings' results
    /// become too alike to tell apart.
    pub fn theta(&self) -> Vec<f32> {
        let n = self.orderings;
        let mean = |term: &dyn Fn(usize) -> f64| (0..n).map(term).sum::<f64>() / n as f64;
        let row_mean = |k| mean(&|l| self.product(k, l));
        let (grand_mean, mean_divergence) = (mean(&row_mean), mean(&|k| self.divergence[k]));

        // Centring both sides leaves equations for the departure from equal shares.
        let mut matrix = [[0.0; MAX_ORDERINGS]; MAX_ORDERINGS];
        let mut descent = [0.0; MAX_ORDERINGS];
        for k in 0..n {
            for (l, entry) in matrix[k][..n].iter_mut().enumerate() {
                *entry = self.product(k, l) - row_mean(k) - row_mean(l) + grand_mean;
            }
            descent[k] = grand_mean - row_mean(k) + mean_divergence - self.divergence[k];
        }
        let equations = NormalEquations { orderings: n, matrix, right: descent };
        let least_ridge = RIDGE_OF_DIAGONAL * mean(&|k| matrix[k][k]) + RIDGE_OF_NOISE * self.noise;
        let departure = (0..RIDGE_STEPS)
            .map(|step| equations.solve(least_ridge * 4f64.powi(step)))
            .find(|departure| departure.iter().all(|share| share.abs() <= MAX_DEPARTURE))
            .unwrap_or_default();
        departure[..n].iter().map(|share| (1.0 / n as f64 + share) as f32).collect()
    }

    fn product(&self, k: usize, l: usize) -> f64 {
        self.products[k.max(l)][k.min(l)]
    }
}

/// The linear equations for θ's departure from equal shares.
#[derive(Clone, Copy)]
struct NormalEquations {
    orderings: usize,
    /// Positive semi-definite.
    matrix: [PerOrdering; MAX_ORDERINGS],
    right: PerOrdering,
}

impl NormalEquations {
    /// Solves (matrix + ridge I) x = right by Gauss-Jordan elimination. A singular system gives NaN.
    fn solve(self, ridge: f64) -> PerOrdering {
        let Self { orderings, mut matrix, mut right } = self;
        (0..orderings).for_each(|k| matrix[k][k] += ridge);
        for k in 0..orderings {
            let pivot = matrix[k];
            for other in (0..orderings).filter(|&other| other != k) {
                let factor = matrix[other][k] / pivot[k];
                matrix[other].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
                right[other] -= factor * right[k];
            }
        }
        (0..orderings).for_each(|k| right[k] /= matrix[k][k]);
        right
    }
}

/// Where no formula gives a divergence, it is measured by nudging the input. This is the nudge's sign: fixed
/// for each place, and without a pattern that a filter could follow.
pub(crate) fn probe_sign([x, y, z]: [usize; 3]) -> i16 {
    let mixed = (x as u64 ^ (y as u64) << 21 ^ (z as u64) << 42).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    if (mixed ^ mixed >> 32).wrapping_mul(0xd6e8_feb8_6659_fd93) >> 63 == 0 { 1 } else { -1 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn orderings_that_cannot_be_told_apart_get_equal_shares() {
        assert_eq!(SureSums::new(4).theta(), [0.25; 4]);
        let mut flat = SureSums::new(2);
        flat.add(400.0, |_| (0.0, 0.01));
        assert_eq!(flat.theta(), [0.5; 2]);
    }

    #[test]
    fn the_shares_minimise_the_estimate_and_add_up_to_one() {
        let mut sums = SureSums::new(3);
        for changes in [[1.0, 0.0, 0.2], [0.0, 2.0, 0.1], [0.3, 0.1, 1.5]] {
            sums.add(1.0, |k| (changes[k], 0.1 * k as f64));
        }
        let theta = sums.theta();
        assert!((theta.iter().sum::<f32>() - 1.0).abs() < 1e-6);
        for (from, to) in [(0, 1), (1, 0), (1, 2), (2, 1), (0, 2), (2, 0)] {
            let mut moved = theta.clone();
            moved[from] -= 0.02;
            moved[to] += 0.02;
            assert!(sums.mse(&moved) > sums.mse(&theta));
        }
    }

    #[test]
    fn a_nearly_singular_fit_stays_bounded() {
        let mut sums = SureSums::new(2);
        sums.add(1.0, |k| (1.0 + 1e-4 * k as f64, 0.5 * k as f64));
        assert!(sums.theta().iter().all(|share| share.abs() <= 2.0));
    }
}
