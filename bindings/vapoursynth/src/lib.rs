//! The VapourSynth plugin: `core.snlm.Denoise`.

mod arguments;
mod cursor;
mod filter;
mod floats;
mod frames;

#[allow(
    unsafe_code,
    missing_docs,
    clippy::undocumented_unsafe_blocks,
    reason = "the crate's macro writes the entry point"
)]
mod entry {
    use crate::filter::Denoise;

    fn version_part(digits: &str) -> u16 {
        digits.parse().unwrap_or(0)
    }

    vapoursynth4_rs::declare_plugin!(
        c"video.snlm.denoise",
        c"snlm",
        c"Separable non-local means denoiser",
        (version_part(env!("CARGO_PKG_VERSION_MAJOR")), version_part(env!("CARGO_PKG_VERSION_MINOR"))),
        vapoursynth4_rs::VAPOURSYNTH_API_VERSION,
        0,
        (Denoise, None)
    );
}
