//! The files that a run on a stack writes: the result, the residual and the map of σ.

use std::path::Path;

use anyhow::{Result, ensure};

use super::light::dither;
use super::track::Denoised;
use crate::formats::{
    EncoderChoice, FrameRange, OutputStore, Stack, StackWriter, Track, UsageError, is_tiff_name,
};
use crate::program::args::{DatatypeArg, DenoiseArgs};
use snlm_core::{Datatype, Dither, Encoding, Settings};

pub(super) struct StackOutputs {
    result: StackWriter,
    residual: Option<StackWriter>,
    noise_map: Option<StackWriter>,
    /// In place of the stack's own.
    pub datatype: Option<Datatype>,
    /// `--depth` keeps white at the largest value.
    gain: f64,
    dithers: bool,
}

pub(super) fn bits_of(datatype: Datatype) -> u32 {
    8 * Encoding::native(datatype).voxel_bytes() as u32
}

pub(super) fn is_float(datatype: Datatype) -> bool {
    [Datatype::F32, Datatype::F64].contains(&datatype)
}

impl StackOutputs {
    /// `own` is the type of the stack's samples.
    pub fn create(
        DenoiseArgs { output, options, .. }: DenoiseArgs,
        settings: &Settings,
        (stack, own): (&mut Stack, Datatype),
        wanted: FrameRange,
        store: &mut dyn OutputStore,
    ) -> Result<Self> {
        let float = match options.datatype {
            Some(DatatypeArg::Float32) => Some(Datatype::F32),
            Some(DatatypeArg::Float64) => Some(Datatype::F64),
            Some(DatatypeArg::Same) | None => None,
        };
        let deeper = options.depth.map(|depth| if depth > 8 { Datatype::U16 } else { Datatype::U8 });
        let deeper = deeper.filter(|&deeper| bits_of(deeper) != bits_of(own));
        ensure!(
            deeper.is_none() || (float.is_none() && [Datatype::U8, Datatype::U16].contains(&own)),
            UsageError("--depth is for unsigned samples of 8 or 16 bits, and without --datatype".into())
        );
        let white = |datatype| f64::from(bits_of(datatype)).exp2() - 1.0;
        let (datatype, choice) = (float.or(deeper), options.encoder.choice());
        let mut create = |path: &Path, samples, choice: &EncoderChoice| {
            ensure!(
                is_tiff_name(path),
                UsageError(format!("{} must end in .tif, as the stack's result does", path.display()))
            );
            StackWriter::create(path, stack, samples, wanted, choice, store)
        };
        Ok(Self {
            result: create(output, (datatype, deeper.is_some()), &choice)?,
            residual: options
                .residual
                .as_ref()
                .map(|path| create(path, (datatype, true), &choice))
                .transpose()?,
            noise_map: options
                .noise_map
                .as_ref()
                .map(|path| create(path, (Some(Datatype::F32), true), &choice))
                .transpose()?,
            datatype,
            gain: deeper.map_or(1.0, |deeper| white(deeper) / white(own)),
            dithers: settings.dither != Dither::None,
        })
    }

    pub fn write(&mut self, stack: &mut Stack, track: &Track, denoised: Denoised) -> Result<()> {
        let (Denoised { plane, index, mut before, mut after, sigmas, .. }, datatype) =
            (denoised, self.datatype.unwrap_or(track.datatype));
        before.iter_mut().chain(&mut after).for_each(|value| *value *= self.gain);
        match is_float(datatype) {
            true => {}
            false if self.dithers => dither(&mut after, track.size.0, index),
            false => after.iter_mut().for_each(|value| *value = value.round()),
        }
        self.result.write(stack, plane, &after)?;
        if let Some(residual) = &mut self.residual {
            let middle =
                if datatype.name().starts_with('u') { f64::from(bits_of(datatype) - 1).exp2() } else { 0.0 };
            let removed = |(old, new): (&f64, f64)| middle + if old.is_finite() { old - new } else { 0.0 };
            residual.write(stack, plane, &before.iter().zip(after).map(removed).collect::<Vec<_>>())?;
        }
        self.noise_map.as_mut().map_or(Ok(()), |map| map.write(stack, plane, &sigmas))
    }

    pub fn finish(self) -> Result<()> {
        [Some(self.result), self.residual, self.noise_map]
            .into_iter()
            .flatten()
            .try_for_each(StackWriter::finish)
    }
}
