//! Our parsers on any bytes, for `tests/fuzz/run`. They may refuse the bytes, but must not panic or hang.

use std::io::Cursor;
use std::path::Path;

use anyhow::Result;
use av1_grain::{NoiseGenArgs, TransferFunction, generate_photon_noise_params};

use super::av1::GrainInserter;
use super::nifti::{NiftiHeader, unscaled};
use super::stream::{FrameRange, PartMark, PicturePool, Source};
use super::tiff::{Stack, StackWish, TiffBytes, open_tiff};
use super::uncompressed::FrameReader;

/// Runs the parser of this name.
pub fn parse(parser: &str, bytes: &[u8]) -> Result<()> {
    match parser {
        "y4m" => {
            read_all(&mut FrameReader::y4m(Cursor::new(bytes.to_vec()), Some(bytes.len() as u64))?, bytes)
        }
        "tiff" => {
            read_stack(bytes).ok();
            read_all(&mut *open_tiff(Path::new("in.tif"), TiffBytes::Memory(bytes.into()), None)??, bytes)
        }
        "nifti" => nifti(bytes),
        "av1" => av1(bytes),
        "mark" => {
            let mark = PartMark::parse(&String::from_utf8_lossy(bytes));
            assert!(mark.is_none_or(|mark| PartMark::parse(&mark.to_string()) == Some(mark)));
            Ok(())
        }
        _ => panic!("there is no parser \"{parser}\""),
    }
}

fn read_stack(bytes: &[u8]) -> Result<()> {
    let wish = StackWish { axes: None, is_needed: true };
    let Some(mut stack) = Stack::open(Path::new("in.tif"), TiffBytes::Memory(bytes.into()), wish)? else {
        return Ok(());
    };
    stack
        .tracks()
        .iter()
        .flatten()
        .flat_map(|track| &track.planes)
        .try_for_each(|&plane| stack.read(plane).map(drop))
}

fn read_all(source: &mut dyn Source, bytes: &[u8]) -> Result<()> {
    // The length decides how far to skip, so that the fuzzer reaches that too.
    source.skip_to(FrameRange { start: bytes.len() as u64 % 3, end: None })?;
    let pool = PicturePool::default();
    while source.read_picture(&pool)?.is_some() {}
    Ok(())
}

fn nifti(mut bytes: &[u8]) -> Result<()> {
    let is_paired = bytes.len().is_multiple_of(2);
    let header = NiftiHeader::read(&mut bytes, is_paired)?;
    std::hint::black_box((header.spacing(), header.repetition_time(), header.orientation(), header.voxels()));
    let derived = header.for_derived(unscaled(header.encoding, snlm_core::Datatype::F32)).of_one_volume();
    std::hint::black_box(derived.with_pairing(!is_paired).shares_grid_with(&header));
    header.check_intent()
}

fn av1(bytes: &[u8]) -> Result<()> {
    let noise = NoiseGenArgs {
        iso_setting: 800,
        width: 64,
        height: 64,
        transfer_function: TransferFunction::BT1886,
        chroma_grain: true,
        full_range: false,
        random_seed: None,
    };
    let mut inserter = GrainInserter::default();
    let announced = inserter.announce(&mut bytes.to_vec());
    inserter.insert(bytes, |_| generate_photon_noise_params(0, 1, noise)).and(announced)
}
