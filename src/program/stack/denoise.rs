//! `snlm-video IN OUT` on a stack.

use anyhow::Result;
use log::warn;
use serde_json::json;

use super::mask::Mask;
use super::outputs::{StackOutputs, bits_of, is_float};
use super::track::{TrackDenoiser, level_of};
use crate::formats::{FrameRange, OutputStore, Stack, Track, counted, input_name};
use crate::program::args::DenoiseArgs;
use crate::program::host::messages::NEXT_TO_NO_NOISE;
use crate::program::host::outputs::Outputs;
use crate::program::host::progress::{BatchPlace, Progress};
use crate::program::host::report::{bytes_of, rounded, sizes_text, write_report};
use crate::program::video::history::History;
use crate::program::video::noise_level::{stored_noise_text, warn_of_doubt};
use crate::program::video::read_failures::{nothing_read, report_damage};
use snlm_core::ThreadPool;

/// Under noise of fewer steps, rounding to whole numbers undoes much of the filter's work.
const COARSE_STEPS: f64 = 3.0;
/// On the filters' scale. That is stretched, so this is far less than in video.
const FAINT_SIGMA: f64 = 0.1;

pub(crate) fn denoise_stack(args: DenoiseArgs, mut stack: Stack, place: Option<BatchPlace>) -> Result<()> {
    let DenoiseArgs { input, output, options } = args;
    let settings = options.filter.settings()?;
    let (pool, mask) =
        (ThreadPool::new(settings.threads)?, Mask::open(options.volume.mask.as_deref(), &stack)?);
    let (groups, rate) = (stack.tracks(), options.raw.rate().value());
    let wanted = options
        .frames
        .map_or(FrameRange::default(), |span| span.frames(|seconds| (seconds * rate - 0.05).ceil() as u64));
    let within = |track: &Track| {
        let mut places = (0..track.planes.len()).filter(|&index| wanted.contains(track.planes[index].page));
        places.next().map(|first| first..places.next_back().unwrap_or(first) + 1)
    };
    let planes: usize = groups.iter().flatten().filter_map(within).map(|range| range.len()).sum();
    if planes == 0 {
        return Err(nothing_read(input, wanted.start, &stack.read_report()));
    }
    let (first, (axes, shape)) = (&groups[0][0], stack.axes());
    if axes.matches('Q').count() > 1 {
        warn!(
            "{} does not name its axes, so the longest counts as time; --axes names them",
            input_name(input)
        );
    }
    let mut outputs = Outputs::new(stack.files.iter().chain(&mask.files), options.common.overwrite);
    let mut files =
        StackOutputs::create(args, &settings, (&mut stack, first.datatype), wanted, &mut outputs)?;
    let mut report = options.report.as_ref().map(|path| outputs.create(path)).transpose()?;

    let (mut progress, mut reports) =
        (Progress::new("frames", Some(planes as u64), options.common.quiet, place), Vec::new());
    for group in &groups {
        let mut denoisers = Vec::new();
        for (track, range) in group.iter().filter_map(|track| Some((track, within(track)?))) {
            denoisers.push((
                track,
                TrackDenoiser::new(&mut stack, (track, range), &mask, (&settings, report.is_some()), &pool)?,
            ));
        }
        // In step, since their planes share pages.
        while !denoisers.is_empty() {
            for (track, mut denoiser) in std::mem::take(&mut denoisers) {
                let Some(mut denoised) = denoiser.next(&mut stack)? else { continue };
                denoisers.push((track, denoiser));
                if wanted.contains(denoised.plane.page) {
                    reports.push((denoised.plane.page, std::mem::take(&mut denoised.report)));
                    files.write(&mut stack, track, denoised)?;
                }
                progress.advance(1);
            }
        }
    }
    let datatype = files.datatype.unwrap_or(first.datatype);
    files.finish()?;

    let (mut history, seconds, read_report) = (History::default(), progress.seconds(), stack.read_report());
    reports.sort_by_key(|&(page, _)| page);
    reports.iter().for_each(|(page, report)| history.record(*page, *page as f64 / rate, report));
    let (frames, level) = (history.frames(), level_of(first.datatype));
    let (fps, stored_sigma) = (frames as f64 / seconds, f64::from(history.noise().luma.sigma) * level);
    if let Some(report) = &mut report {
        let mut results = json!({
            "width": first.size.0,
            "height": first.size.1,
            "pix_fmt": match bits_of(first.datatype) { 8 => "gray", 16 => "gray16le", _ => first.datatype.name() },
            "depth": bits_of(datatype),
            "interlaced": false,
            "encoder": "tiff",
            "crf": null,
            "first_frame": wanted.start,
            "seconds": rounded(seconds),
            "fps": rounded(fps),
            "damaged_packets": 0,
            "cut_off": read_report.cut_off.is_some(),
            "axes": axes,
            "shape": shape,
            "datatype": datatype.name(),
            "stored_sigma": rounded(stored_sigma),
        });
        history.add_to(&mut results);
        write_report(report, input, output, &settings, results)?;
    }
    outputs.commit()?;

    report_damage(input, &read_report, frames)?;
    warn_of_doubt(input, history.frames_in_doubt, frames);
    let remark = match history.noise_is_below(FAINT_SIGMA) {
        true if settings.sigma.is_none() && settings.strength > 0.0 => NEXT_TO_NO_NOISE,
        false if stored_sigma < COARSE_STEPS && !is_float(datatype) && options.depth.is_none() => {
            "; whole numbers are too coarse for this result, and --datatype float32 keeps it"
        }
        _ => "",
    };
    let source = if settings.sigma.is_some() { "" } else { "estimated " };
    let shape = shape.iter().map(usize::to_string).collect::<Vec<_>>().join("x");
    let (noise, sizes) = (stored_noise_text(history.noise(), level), sizes_text(bytes_of(input), output));
    progress.finish(format_args!(
        "{} ({axes}, {shape}) in {seconds:.1} s ({fps:.1} fps), {source}{noise}{sizes}{remark}",
        counted(frames, "frame")
    ));
    Ok(())
}
