//! `snlm-video IN OUT` on volumes.

use anyhow::{Result, ensure};
use serde_json::{Value, json};

use super::files::VolumeFiles;
use super::found::warn_of_findings;
use super::images::Images;
use crate::formats::{OutputStore, UsageError, counted};
use crate::image::{NoiseFound, Outcome, VoxelRun, VoxelSink};
use crate::program::args::DenoiseArgs;
use crate::program::services::messages::NEXT_TO_NO_NOISE;
use crate::program::services::outputs::Outputs;
use crate::program::services::progress::{BatchPlace, Progress};
use crate::program::services::report::{rounded, write_report};
use crate::program::services::sizes::{bytes_of, sizes_text};
use crate::volume::{BackOff, VolumeDenoiser};

pub(crate) fn denoise_volume(args: DenoiseArgs, place: Option<BatchPlace>) -> Result<()> {
    let options = args.options;
    let settings = options.filter.settings()?;
    let denoiser = VolumeDenoiser::new(&settings)?;
    let VolumeFiles { mut input, header, paths } =
        VolumeFiles::open(args.input, &options.volume, options.filter.sigma_map.as_deref())?;
    ensure!(
        options.rank_map.is_none() || input.is_series(&denoiser),
        UsageError(format!(
            "--rank-map is for a series that is filtered across its volumes, and {} is filtered volume by volume",
            args.input.display()
        ))
    );
    let mut outputs = Outputs::new(&paths, options.common.overwrite);
    let mut images = Images::create(args, &header, &mut outputs)?;
    let mut report = options.report.as_ref().map(|path| outputs.create(path)).transpose()?;

    let mut progress =
        Progress::new("slices", Some(header.volumes * header.shape[2] as u64), options.common.quiet, place);
    let mut sink = Writing { images: &mut images, progress: &mut progress };
    let outcomes = input.denoise(&denoiser, 0..header.volumes, &mut sink)?;
    let datatype = images.datatype();
    denoiser.install(|| images.finish())?;
    let found: Vec<_> = outcomes.iter().map(|outcome| outcome.noise).collect();
    let back_off = outcomes.iter().map(|outcome| outcome.back_off).fold(BackOff::default(), BackOff::merged);
    warn_of_findings(args.input, &input, back_off);

    let seconds = progress.seconds();
    if let Some(report) = &mut report {
        let mut results = NoiseFound::typical(&found).json();
        results["shape"] = json!(header.shape);
        results["datatype"] = datatype.into();
        results["seconds"] = rounded(seconds).into();
        results["voxels_per_second"] =
            rounded(header.voxels() as f64 * header.volumes as f64 / seconds).into();
        results["across_volumes"] = input.is_series(&denoiser).into();
        results["backed_off"] = rounded(back_off.share()).into();
        results["volumes"] = outcomes.iter().map(entry).collect();
        write_report(report, args.input, args.output, &settings, results)?;
    }
    outputs.commit()?;
    let ([x, y, z], count) = (header.shape, counted(header.volumes, "volume"));
    let (noise, sizes) = (NoiseFound::describe(&found), sizes_text(bytes_of(args.input), args.output));
    let is_estimated = settings.sigma.is_none() && options.filter.sigma_map.is_none();
    let is_faint = f64::from(NoiseFound::typical(&found).sigma) <= header.encoding.step();
    let remark = if is_estimated && is_faint { NEXT_TO_NO_NOISE } else { "" };
    progress.finish(format_args!("{count} of {x}x{y}x{z} in {seconds:.1} s, {noise}{sizes}{remark}"));
    Ok(())
}

struct Writing<'a> {
    images: &'a mut Images,
    progress: &'a mut Progress,
}

impl VoxelSink for Writing<'_> {
    fn write(&mut self, run: &VoxelRun) -> Result<()> {
        self.images.write(run)
    }

    fn wants_sigmas(&self) -> bool {
        self.images.wants_sigmas()
    }

    fn count_ranks(&mut self, ranks: &[f32]) {
        self.images.count_ranks(ranks);
    }

    fn advance(&mut self, slices: usize) -> Result<()> {
        self.progress.advance(slices as u64);
        Ok(())
    }
}

/// A volume's entry in the report.
fn entry(outcome: &Outcome) -> Value {
    let mut entry = outcome.noise.json();
    entry["theta"] = outcome.theta.iter().map(|&share| rounded(share)).collect();
    entry["sure_gain_db"] = outcome.sure_gain_db.map(rounded).into();
    entry["backed_off"] = rounded(outcome.back_off.share()).into();
    entry
}
