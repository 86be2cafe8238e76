//! Encodes a few frames to learn how large a video will be, and which CRF keeps it near its source's size.

use std::path::Path;

use anyhow::{Context, Result};

use crate::formats::{
    Compact, Picture, PicturePool, SinkOptions, Source, StreamInfo, extension_of, open_sink,
};
use crate::program::host::messages::without_warnings;
use crate::program::host::outputs::Outputs;
use crate::program::host::temporary::Temporary;

/// With more bits than this to a pixel of 1080p, a source is larger than its result without a trial. Smaller
/// pictures need more, by this power of their size.
const GENEROUS: (f64, f64) = (0.25, 0.35);
/// The frames of one run, which stands for so many of the video, and the most runs.
const RUN_FRAMES: usize = 24;
const FRAMES_A_RUN: u64 = 300;
const MOST_RUNS: u64 = 6;
/// Encoders start afresh about this often.
const KEY_INTERVAL: u64 = 200;
/// The ratio of sizes that is aimed at, and the one that is accepted. Both leave room for a trial's error.
const RATIOS: (f64, f64) = (1.2, 1.3);
const MOST_ROUNDS: usize = 3;

/// The bytes and the frames of the source's video.
fn video_size(info: &StreamInfo) -> Option<(f64, u64)> {
    let (bytes, frames) = (info.source_bytes()? as f64, info.frames?.max(1));
    Some(((bytes - other_bytes(info)).max(bytes / 4.0), frames))
}

/// Of the sound, as far as the headers tell.
pub(super) fn other_bytes(info: &StreamInfo) -> f64 {
    let seconds = info.frames.unwrap_or(0) as f64 / info.rate.value();
    info.coding.as_ref().map_or(0.0, |coding| coding.sound_bit_rate / 8.0 * seconds)
}

/// Whether the source needs no trial, or allows none.
pub(super) fn is_generous(info: &StreamInfo) -> bool {
    let pixels = (info.size().0 * info.size().1) as f64;
    let generous = GENEROUS.0 * (1920.0 * 1080.0 / pixels).powf(GENEROUS.1);
    video_size(info).is_none_or(|(bytes, frames)| 8.0 * bytes / frames as f64 / pixels > generous)
}

/// The trial is on the source's own frames. So the CRF does not depend on the filter, and what that removes
/// makes the result smaller.
pub(super) fn fitting_crf(
    output: &Path,
    options: &SinkOptions,
    compact: Compact,
    reopen: &mut dyn FnMut() -> Result<Box<dyn Source>>,
) -> Result<f64> {
    let (mut options, mut crf) = (options.clone(), compact.crf);
    for _ in 0..MOST_ROUNDS {
        options.encoder.crf = Some(crf);
        let ratio = without_warnings(|| size_ratio(output, &options, &mut *reopen()?))?;
        if ratio <= RATIOS.1 || crf == compact.coarsest {
            break;
        }
        crf = (crf + compact.per_halving * (ratio / RATIOS.0).log2()).round().min(compact.coarsest);
    }
    Ok(crf)
}

fn size_ratio(output: &Path, options: &SinkOptions, source: &mut dyn Source) -> Result<f64> {
    let (info, pool) = (source.info().clone(), PicturePool::default());
    let (bytes, frames) = video_size(&info).context("its size is unknown")?;
    let (runs, mut sizes) = ((frames / FRAMES_A_RUN).clamp(1, MOST_RUNS), Vec::new());
    for run in 0..runs {
        let first = (frames * (2 * run + 1) / (2 * runs)).saturating_sub(RUN_FRAMES as u64 / 2);
        let seconds = first as f64 / info.rate.value();
        source.skip_near(seconds)?;
        let mut pictures = Vec::new();
        while pictures.len() < RUN_FRAMES
            && let Some(picture) = source.read_picture(&pool)?
        {
            if info.seconds(picture.meta.timestamp) >= seconds {
                pictures.push(picture)
            } else {
                pool.put(picture)
            }
        }
        if !pictures.is_empty() {
            sizes.push(expected_bytes(output, &info, options, &pictures, frames)?);
        }
    }
    Ok(sizes.iter().sum::<f64>() / sizes.len().max(1) as f64 / bytes)
}

/// Of a video of so many `frames` like these `pictures`, of which there must be one.
pub(super) fn expected_bytes(
    output: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    pictures: &[Picture],
    frames: u64,
) -> Result<f64> {
    let scratch = Temporary::scratch_folder()?;
    let path = scratch.path().join("trial").with_extension(extension_of(output));
    let options = SinkOptions { video_only: true, ..options.clone() };
    let bytes_of = |pictures: &[Picture]| {
        let mut outputs = Outputs::new(&info.files, true);
        let mut sink = open_sink(&path, info, &options, &mut outputs)?;
        pictures.iter().try_for_each(|picture| sink.write(picture))?;
        sink.finish()?;
        outputs.commit()?;
        anyhow::Ok(path.metadata()?.len() as f64)
    };
    let (key, all) = (bytes_of(&pictures[..1])?, bytes_of(pictures)?);
    let later = (all - key).max(0.0) / (pictures.len() - 1).max(1) as f64;
    let keys = frames.div_ceil(KEY_INTERVAL);
    Ok(keys as f64 * key + (frames - keys) as f64 * later)
}
