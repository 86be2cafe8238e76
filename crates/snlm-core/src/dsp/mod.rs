//! What every kernel builds on: the instruction set, vector operations, and buffers of samples.

pub(super) mod block;
pub(super) mod cpu;
pub(super) mod dct;
pub(super) mod exp2;
pub(super) mod lanes;
pub(super) mod mirror;
#[cfg(test)]
pub(super) mod phantom;
pub(super) mod plane;
pub(super) mod pool;
pub(super) mod prefetch;
pub(super) mod quantile;
pub(super) mod sample_block;
pub(super) mod strided;
pub(super) mod threads;
pub(super) mod tile;
pub(super) mod vector_pair;
pub(super) mod view;
