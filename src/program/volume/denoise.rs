//! `snlm-video IN OUT` on volumes.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::inputs::{VolumeInputs, with_option_names};
use super::noise_text::{noise_json, noise_text, warn_of_findings};
use super::outputs::VolumeOutputs;
use crate::formats::{OutputStore, UsageError, counted, value_step};
use crate::program::args::DenoiseArgs;
use crate::program::host::messages::NEXT_TO_NO_NOISE;
use crate::program::host::outputs::Outputs;
use crate::program::host::progress::{BatchPlace, Progress};
use crate::program::host::report::{bytes_of, rounded, sizes_text, write_report};
use snlm_core::{CallerError, ImageNoise, ThreadPool, VolumeDenoiser, VolumeReport, VoxelRun, VoxelSink};

pub(crate) fn denoise_volume(args: DenoiseArgs, place: Option<BatchPlace>) -> Result<()> {
    let options = args.options;
    let settings = options.filter.settings()?;
    let thread_pool = ThreadPool::new(settings.threads)?;
    let denoiser = VolumeDenoiser::with_thread_pool(&settings, thread_pool.clone())?;
    let inputs = VolumeInputs::open(args.input, &options.volume, options.filter.sigma_map.as_deref())?;
    let (header, image) = (inputs.header(), inputs.image()?);
    ensure!(
        options.rank_map.is_none() || denoiser.filters_across_volumes(&image),
        UsageError(format!(
            "--rank-map is for a series that is filtered across its volumes, and {} is filtered volume by volume",
            args.input.display()
        ))
    );
    let mut outputs = Outputs::new(&inputs.paths, options.common.overwrite);
    let slices = header.volumes * header.shape[2] as u64;
    let mut files = VolumeOutputs::create(args, header, &mut outputs)?;
    let mut report = options.report.as_ref().map(|path| outputs.create(path)).transpose()?;

    let mut progress = Progress::new("slices", Some(slices), options.common.quiet, place);
    let mut sink = Writing { files: &mut files, progress: &mut progress };
    let filtered = denoiser.denoise_to(&image, 0..header.volumes, &mut sink).map_err(with_option_names)?;
    let (datatype, found) = (files.datatype(), &filtered.image);
    thread_pool.install(|| files.finish())?;
    warn_of_findings(args.input, &filtered);

    let seconds = progress.seconds();
    if let Some(report) = &mut report {
        let mut results = noise_json(&found.noise);
        results["shape"] = json!(header.shape);
        results["datatype"] = datatype.into();
        results["seconds"] = rounded(seconds).into();
        results["voxels_per_second"] =
            rounded(header.voxels() as f64 * header.volumes as f64 / seconds).into();
        results["across_volumes"] = denoiser.filters_across_volumes(&image).into();
        results["backed_off"] = rounded(filtered.backed_off).into();
        results["volumes"] = found.volumes.iter().zip(&filtered.volumes).map(entry).collect();
        write_report(report, args.input, args.output, &settings, results)?;
    }
    outputs.commit()?;
    let ([x, y, z], count) = (header.shape, counted(header.volumes, "volume"));
    let (noise, sizes) = (noise_text(found), sizes_text(bytes_of(args.input), args.output));
    let is_estimated = settings.sigma.is_none() && options.filter.sigma_map.is_none();
    let is_faint = found.noise.sigma <= value_step(header.encoding);
    let remark = if is_estimated && is_faint { NEXT_TO_NO_NOISE } else { "" };
    progress.finish(format_args!("{count} of {x}x{y}x{z} in {seconds:.1} s, {noise}{sizes}{remark}"));
    Ok(())
}

struct Writing<'a> {
    files: &'a mut VolumeOutputs,
    progress: &'a mut Progress,
}

impl VoxelSink for Writing<'_> {
    fn write(&mut self, run: &VoxelRun) -> Result<(), CallerError> {
        Ok(self.files.write(run)?)
    }

    fn wants_sigmas(&self) -> bool {
        self.files.wants_sigmas()
    }

    fn count_ranks(&mut self, ranks: &[f32]) {
        self.files.count_ranks(ranks);
    }

    fn advance(&mut self, slices: usize) {
        self.progress.advance(slices as u64);
    }
}

/// A volume's entry in the report.
fn entry((noise, volume): (&ImageNoise, &VolumeReport)) -> Value {
    let mut entry = noise_json(noise);
    entry["theta"] = volume.theta.iter().map(|&share| rounded(share)).collect();
    entry["sure_gain_db"] = volume.sure_gain_db.map(rounded).into();
    entry["backed_off"] = rounded(volume.backed_off).into();
    entry
}
