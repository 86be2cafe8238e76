//! The kernels in plain `f64`, written to be read. The tests hold the vector kernels to them.

pub(super) mod cells;
pub(crate) mod guard;
pub(crate) mod method;
pub(crate) mod quads;
