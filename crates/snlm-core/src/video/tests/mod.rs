//! The video denoiser as a whole, on generated scenes.

mod bands;
mod cameras;
mod defects;
mod estimate;
mod harm;
mod mixing;
mod scene;
mod streams;
mod viewers;
