//! `snlm-video IN OUT` on volumes.

use std::path::PathBuf;

use anyhow::Result;
use rayon::prelude::*;
use serde_json::{Value, json};

use super::input::{Current, Input, NoiseFound};
use crate::VolumeDenoiser;
use crate::cli::args::{DatatypeArg, DenoiseArgs};
use crate::cli::progress::Progress;
use crate::cli::report::{rounded, write_report};
use crate::media::messages::counted;
use crate::media::output::{Outputs, commit};
use crate::volume::nifti::{Encoding, Header, Precision, Writer};

/// The voxels that one thread encodes at a time.
const RUN: usize = 1 << 14;

pub(in crate::cli) fn run(args: &DenoiseArgs) -> Result<()> {
    let options = &args.options;
    let settings = options.filter.settings()?;
    let denoiser = VolumeDenoiser::new(&settings)?;
    let mut input = Input::open(&args.input, &options.volume)?;
    let header = input.header().clone();
    let mut outputs = Outputs::new(&input.files, options.common.overwrite);
    let mut images = Images::create(args, &header, &mut outputs)?;
    let mut report = options.report.as_ref().map(|path| outputs.create(path)).transpose()?;

    let mut progress =
        Progress::new("slices", Some(header.volumes * header.shape[2] as u64), options.common.quiet);
    let (mut found, mut entries) = (Vec::new(), Vec::new());
    for _ in 0..header.volumes {
        input.with_next_volume(&denoiser, |volume| {
            let entry = images.add_volume(&denoiser, volume, &mut progress)?;
            entries.extend(report.is_some().then_some(entry));
            found.push(volume.noise_found());
            Ok(())
        })?;
    }
    let datatype = images.denoised.encoding.name();
    let writers = [Some(images.denoised), images.residual, images.noise_map].into_iter().flatten();
    let files: Vec<_> = denoiser.install(|| writers.map(Writer::finish).collect::<Result<_>>())?;

    let seconds = progress.seconds();
    if let Some(report) = &mut report {
        let mut results = NoiseFound::typical(&found).json();
        results["shape"] = json!(header.shape);
        results["datatype"] = datatype.into();
        results["seconds"] = rounded(seconds).into();
        results["voxels_per_second"] =
            rounded(header.voxels() as f64 * header.volumes as f64 / seconds).into();
        results["volumes"] = entries.into();
        write_report(report, &args.input, &args.output, &settings, results)?;
    }
    commit(files.into_iter().flatten().chain(report))?;
    let ([x, y, z], count) = (header.shape, counted(header.volumes, "volume"));
    progress
        .finish(format_args!("{count} of {x}x{y}x{z} in {seconds:.1} s, {}", NoiseFound::describe(&found)));
    Ok(())
}

/// The images that a run writes.
struct Images {
    shape: [usize; 3],
    source: Encoding,
    denoised: Writer,
    residual: Option<Writer>,
    noise_map: Option<Writer>,
    stored: Vec<u8>,
}

impl Images {
    fn create(args: &DenoiseArgs, header: &Header, outputs: &mut Outputs) -> Result<Self> {
        let (source, parts) = (header.encoding, header.encoding.parts());
        let encoding = match args.options.datatype {
            None | Some(DatatypeArg::Same) => source,
            Some(DatatypeArg::Float32) => source.floats(Precision::Single, parts),
            Some(DatatypeArg::Float64) => source.floats(Precision::Double, parts),
        };
        let denoised = Writer::create(outputs, &args.output, header.with_encoding(encoding))?;
        let mut derived = |path: &Option<PathBuf>, parts| {
            let create = |path| {
                Writer::create(outputs, path, header.for_derived(source.floats(Precision::Single, parts)))
            };
            path.as_deref().map(create).transpose()
        };
        let (residual, noise_map) =
            (derived(&args.options.residual, parts)?, derived(&args.options.noise_map, 1)?);
        Ok(Self { shape: header.shape, source, denoised, residual, noise_map, stored: Vec::new() })
    }

    /// Denoises and writes one volume, and returns its entry in the report.
    fn add_volume(
        &mut self,
        denoiser: &VolumeDenoiser,
        volume: &Current,
        progress: &mut Progress,
    ) -> Result<Value> {
        // The parts of a complex voxel lie side by side, so the real ones wait for the imaginary.
        let (mut real, mut entry) = (Vec::new(), volume.noise_found().json());
        for (part, scan) in volume.scans.iter().enumerate() {
            let job = denoiser.job(scan, volume.noise);
            job.run(|start, results| {
                let (end, slice) = (start + results.len(), self.shape[0] * self.shape[1]);
                if part + 1 < volume.scans.len() {
                    real.extend_from_slice(results);
                    return Ok(());
                }
                let parts = if part == 0 { vec![results] } else { vec![&real[start..end], results] };
                let size = self.source.voxel_bytes();
                self.write_run(&volume.voxels[start * size..end * size], &parts)?;
                progress.advance((end / slice - start / slice) as u64);
                anyhow::Ok(())
            })?;
            if part == 0 {
                entry["theta"] = job.theta.iter().map(|&share| rounded(share)).collect();
                entry["sure_gain_db"] = job.sure_gain_db.map(rounded).into();
            }
        }
        self.write_noise_map(volume)?;
        Ok(entry)
    }

    /// Writes the results for the stored voxels `original`, and what they lost.
    fn write_run(&mut self, original: &[u8], parts: &[&[f32]]) -> Result<()> {
        let (source, target) = (self.source, self.denoised.encoding);
        let originals = || original.par_chunks(RUN * source.voxel_bytes());
        self.stored.resize(parts[0].len() * target.voxel_bytes(), 0);
        let runs = self.stored.par_chunks_mut(RUN * target.voxel_bytes()).zip(originals());
        runs.enumerate().for_each(|(index, (stored, original))| {
            target.convert(&source, original, stored);
            for (part, results) in parts.iter().enumerate() {
                target.encode(&results[index * RUN..], part, stored);
            }
        });
        self.denoised.write(&self.stored)?;

        let Some(residual) = &mut self.residual else { return Ok(()) };
        let encoding = residual.encoding;
        let mut removed = vec![0; parts[0].len() * encoding.voxel_bytes()];
        let pairs = originals().zip(self.stored.par_chunks(RUN * target.voxel_bytes()));
        removed.par_chunks_mut(RUN * encoding.voxel_bytes()).zip(pairs).for_each(
            |(removed, (original, stored))| {
                let [mut before, mut after] =
                    [(); 2].map(|()| vec![0.0; removed.len() / encoding.voxel_bytes()]);
                for part in 0..parts.len() {
                    source.decode(original, part, &mut before);
                    target.decode(stored, part, &mut after);
                    // A voxel that is not finite gives NaN here, which leaves its zero in place.
                    before.iter_mut().zip(&after).for_each(|(before, after)| *before -= after);
                    encoding.encode(&before, part, removed);
                }
            },
        );
        residual.write(&removed)
    }

    fn write_noise_map(&mut self, volume: &Current) -> Result<()> {
        let Some(writer) = &mut self.noise_map else { return Ok(()) };
        let [width, height, depth] = self.shape;
        let mut sigmas = vec![0.0; width * height];
        let mut stored = vec![0; sigmas.len() * writer.encoding.voxel_bytes()];
        (0..depth).try_for_each(|z| {
            sigmas.chunks_mut(width).enumerate().for_each(|(y, row)| volume.noise.read([0, y, z], row));
            writer.encoding.encode(&sigmas, 0, &mut stored);
            writer.write(&stored)
        })
    }
}
