//! The video denoiser as a whole, on generated scenes.

mod cameras;
mod estimate;
mod harm;
mod scene;
mod streams;
mod viewers;
