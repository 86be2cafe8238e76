//! The pictures that `preview` draws.

pub(super) mod display;
pub(super) mod grey_scale;
pub(super) mod page;
pub(super) mod panels;
pub(crate) mod values;
