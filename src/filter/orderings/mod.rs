//! The orderings: the passes along each axis, applied one after another in every order.

mod permutations;
pub(crate) mod spatial;

pub(crate) use permutations::all_orderings;
pub(crate) use spatial::SpatialOrderings;
