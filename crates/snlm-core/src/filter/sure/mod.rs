//! Stein's unbiased risk estimate (SURE), and the mix of orderings that minimises it.
//!
//! With r_k = u_k - f for the noisy samples f and the result u_k of ordering k, and shares θ that
//! add up to one, the squared error of Σ θ_k u_k is estimated by
//! ‖Σ θ_k r_k‖² + 2 Σ θ_k Σ σ² ∂u_k/∂f - Σ σ².
//! The paper leaves the sum of θ free; holding it at one keeps flat areas at their level.

mod regions;
mod sums;

pub(crate) use regions::{Candidate, MixParams, Mixed, RegionMix};
pub(crate) use sums::{SureSums, probe_sign};
