//! Motion between frames: block search on luma, and compensation of any plane.

mod compensate;
mod cost;
mod field;
mod lighting;
mod pyramid;
mod search;
mod smooth;
mod split;
mod subsample;
#[cfg(test)]
mod tests;

pub(crate) use compensate::{
    AlignedLine, Compensation, FIRST_COLUMN, HALO, Interpolation, aligned_length, aligned_view,
};
pub(crate) use field::MotionField;
pub(crate) use lighting::Lighting;
pub(crate) use pyramid::{Pyramid, shrink};
pub(crate) use search::MotionSearch;
