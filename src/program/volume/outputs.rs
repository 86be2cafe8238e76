//! The files that a run writes: the result, the residual, and the maps of σ and of the rank.

use std::path::PathBuf;

use anyhow::Result;
use rayon::prelude::*;

use crate::formats::{NiftiHeader, NiftiWriter, unscaled};
use crate::program::args::{DatatypeArg, DenoiseArgs};
use crate::program::host::outputs::Outputs;
use snlm_core::{Datatype, Encoding, VoxelRun};

/// The voxels of the residual that one thread encodes at a time.
const RUN: usize = 1 << 14;

pub(super) struct VolumeOutputs {
    source: Encoding,
    denoised: NiftiWriter,
    residual: Option<NiftiWriter>,
    noise_map: Option<NiftiWriter>,
    rank_map: Option<RankMap>,
    stored: Vec<u8>,
}

/// The components that each voxel of a series kept, as a mean over the groups.
struct RankMap {
    writer: NiftiWriter,
    sums: Vec<f32>,
    groups: f32,
}

impl RankMap {
    fn write(mut self) -> Result<NiftiWriter> {
        let means: Vec<_> = self.sums.iter().map(|sum| sum / self.groups).collect();
        let mut stored = vec![0; means.len() * self.writer.encoding.voxel_bytes()];
        self.writer.encoding.encode(&means, 0, &mut stored);
        self.writer.write(&stored).map(|()| self.writer)
    }
}

impl VolumeOutputs {
    pub fn create(args: DenoiseArgs, header: &NiftiHeader, outputs: &mut Outputs) -> Result<Self> {
        let source = header.encoding;
        let [single, double] = match source.parts() {
            1 => [Datatype::F32, Datatype::F64],
            _ => [Datatype::ComplexF32, Datatype::ComplexF64],
        };
        let encoding = match args.options.datatype {
            None | Some(DatatypeArg::Same) => source,
            Some(DatatypeArg::Float32) => unscaled(source, single),
            Some(DatatypeArg::Float64) => unscaled(source, double),
        };
        let denoised = NiftiWriter::create(outputs, args.output, header.with_encoding(encoding))?;
        let mut derived = |path: &Option<PathBuf>, datatype| {
            let create =
                |path| NiftiWriter::create(outputs, path, header.for_derived(unscaled(source, datatype)));
            path.as_deref().map(create).transpose()
        };
        let (residual, noise_map) =
            (derived(&args.options.residual, single)?, derived(&args.options.noise_map, Datatype::F32)?);
        let rank_map = args.options.rank_map.as_deref().map(|path| {
            let one_volume = header.for_derived(unscaled(source, Datatype::F32)).of_one_volume();
            NiftiWriter::create(outputs, path, one_volume)
        });
        let rank_map = rank_map.transpose()?.map(|writer| RankMap { writer, sums: Vec::new(), groups: 0.0 });
        Ok(Self { source, denoised, residual, noise_map, rank_map, stored: Vec::new() })
    }

    /// The name of the result's stored type.
    pub fn datatype(&self) -> &'static str {
        self.denoised.encoding.datatype.name()
    }

    pub fn wants_sigmas(&self) -> bool {
        self.noise_map.is_some()
    }

    pub fn write(&mut self, run: &VoxelRun) -> Result<()> {
        self.write_voxels(run)?;
        let Some(writer) = &mut self.noise_map else { return Ok(()) };
        self.stored.resize(run.sigmas.len() * writer.encoding.voxel_bytes(), 0);
        writer.encoding.encode(run.sigmas, 0, &mut self.stored);
        writer.write(&self.stored)
    }

    pub fn count_ranks(&mut self, ranks: &[f32]) {
        let Some(RankMap { sums, groups, .. }) = &mut self.rank_map else { return };
        sums.resize(ranks.len(), 0.0);
        sums.iter_mut().zip(ranks).for_each(|(sum, rank)| *sum += rank);
        *groups += 1.0;
    }

    pub fn finish(self) -> Result<()> {
        [Some(self.denoised), self.residual, self.noise_map, self.rank_map.map(RankMap::write).transpose()?]
            .into_iter()
            .flatten()
            .try_for_each(NiftiWriter::finish)
    }

    /// Writes the results, and what they lost.
    fn write_voxels(&mut self, run: &VoxelRun) -> Result<()> {
        let VoxelRun { original, parts, .. } = *run;
        let (source, target) = (self.source, self.denoised.encoding);
        let originals = || original.par_chunks(RUN * source.voxel_bytes());
        self.stored.resize(parts[0].len() * target.voxel_bytes(), 0);
        run.store(source, target, &mut self.stored);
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
}
