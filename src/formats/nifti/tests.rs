//! Seeded property tests of the parser and the encodings.

use std::io::Read;
use std::path::Path;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::encoding::{are_long_doubles, encoding_of, unscaled};
use super::gzip::{Compressor, Members};
use super::header::NiftiHeader;
use super::name::NiftiName;
use snlm_core::Datatype;

const DATATYPES: [i16; 14] = [2, 4, 8, 16, 32, 64, 256, 512, 768, 1024, 1280, 1536, 1792, 2048];

/// A little-endian 3×2×2 image of bytes, with one extension.
fn valid_file(second_version: bool) -> Vec<u8> {
    let size = if second_version { 540 } else { 348 };
    let mut file = vec![0; size + 4 + 16 + 12];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, &(size as u32).to_le_bytes());
    put(size, &[1, 0, 0, 0, 16, 0, 0, 0, 6]);
    if second_version {
        put(4, b"n+2\0\r\n\x1a\n\x02");
        put(16, &[3u64, 3, 2, 2].map(u64::to_le_bytes).concat());
        put(168, &560u64.to_le_bytes());
    } else {
        put(40, &[3, 0, 3, 0, 2, 0, 2, 0]);
        put(70, &[2]);
        put(108, &368f32.to_le_bytes());
        put(344, b"n+1\0");
    }
    file
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(400)
    })]

    #[test]
    fn a_damaged_header_is_refused_or_stays_usable(
        (second_version, paired) in any::<(bool, bool)>(),
        damage in vec((0..572usize, prop_oneof![any::<u8>(), Just(0xff), Just(0x7f), Just(0)]), 0..24),
        length in prop_oneof![1 => 0..572usize, 4 => Just(572)],
    ) {
        let mut file = valid_file(second_version);
        let size = file.len();
        damage.iter().for_each(|&(at, byte)| file[at % size] = byte);
        file.truncate(length);
        match NiftiHeader::read(&mut &file[..], paired) {
            Err(error) => {
                prop_assert!(!damage.is_empty() || length < size);
                prop_assert!(error.to_string().starts_with("it"), "{error}");
            }
            Ok(header) => {
                prop_assert!(file.starts_with(header.bytes()) && (1..=1 << 31).contains(&header.voxels()));
                prop_assert!(header.spacing().iter().all(|size| size.is_normal()) && header.shares_grid_with(&header));
                let mut axes = header.orientation().map(|(axis, _)| axis);
                axes.sort_unstable();
                prop_assert_eq!(axes, [0, 1, 2]);

                let encoding = unscaled(header.encoding, Datatype::F64);
                let changed = header.with_encoding(encoding).with_pairing(!paired);
                let again = NiftiHeader::read(&mut changed.bytes(), !paired).unwrap();
                prop_assert_eq!((again.shape, again.volumes, again.encoding), (header.shape, header.volumes, encoding));
            }
        }
    }

    #[test]
    fn zlib_inflates_what_was_deflated(
        stretches in vec((any::<u8>(), prop_oneof![4 => 1..3usize, 2 => 1..40usize, 1 => 200..900usize]), 0..120),
        skewed in 0..20u8,
    ) {
        let mut bytes: Vec<_> = stretches.iter().flat_map(|&(byte, length)| vec![byte; length]).collect();
        // Counts that halve from one symbol to the next ask for the longest codes.
        bytes.extend((1..1u32 << skewed.min(15)).map(|index| index.trailing_zeros() as u8));
        let mut packed = Vec::new();
        let mut compressor = Compressor::start(&mut packed).unwrap();
        compressor.write(&bytes, &mut packed).unwrap();
        compressor.finish(&mut packed).unwrap();
        let mut read = Vec::new();
        flate2::read::GzDecoder::new(&packed[..]).read_to_end(&mut read).unwrap();
        prop_assert!(read == bytes);
    }

    #[test]
    fn every_datatype_gives_back_what_it_was_given(
        code in prop::sample::select(&DATATYPES[..]),
        big_endian in any::<bool>(),
        (slope, intercept) in prop_oneof![Just((1.0, 0.0)), Just((-0.25, 0.0)), Just((0.5, 64.0))],
        steps in vec(0..128u8, 1..40),
    ) {
        let encoding = encoding_of(code, big_endian, slope, intercept).unwrap();
        let values: Vec<_> = steps.iter().map(|&step| f64::from(step) * slope + intercept).collect();
        let (mut voxels, mut read) = (vec![0; values.len() * encoding.voxel_bytes()], vec![0.0; values.len()]);
        encoding.encode(&values, encoding.parts() - 1, &mut voxels);
        encoding.decode(&voxels, encoding.parts() - 1, &mut read);
        prop_assert_eq!(read, values);
    }
}

#[test]
fn integers_are_rounded_and_saturated_and_magnitudes_stay_non_negative() {
    let mut voxels = [9; 5];
    encoding_of(2, false, 1.0, 0.0).unwrap().encode(&[-3.0, 1.49, 1.5, 300.0, f64::NAN], 0, &mut voxels);
    assert_eq!(voxels, [0, 1, 2, 255, 9]);
    encoding_of(2, false, 1.0, -2.25).unwrap().encode(&[0.0, -0.1], 0, &mut voxels);
    assert_eq!(voxels[..2], [3, 2]);
}

#[test]
fn quadruple_precision_follows_the_standard() {
    let (encoding, mut read) = (encoding_of(1536, true, 0.0, 5.0).unwrap(), [0.0; 3]);
    let stored = [0xc000_4000u128 << 96, 0x7fff << 112, 0x7fff_8000 << 96].map(u128::to_be_bytes);
    encoding.decode(&stored.concat(), 0, &mut read);
    assert!(read[..2] == [-2.5, f64::INFINITY] && read[2].is_nan());
}

#[test]
fn the_long_double_of_x86_is_told_from_quadruple_precision() {
    let (encoding, mut read) = (encoding_of(1536, false, 1.0, 0.0).unwrap(), [0.0; 4]);
    let numbers = [0xc000_a000u128 << 48, 0, 0x4005_c880 << 48, 0x7fff_c000 << 48];
    // The padding holds whatever was in memory.
    let mut stored = numbers.map(|number| (number | 0x4059_7f00_1234 << 80).to_le_bytes()).concat();
    assert!(are_long_doubles(&stored));
    let extended = unscaled(encoding, Datatype::F80);
    extended.decode(&stored, 0, &mut read);
    assert!(read[..3] == [-2.5, 0.0, 100.25] && read[3].is_nan(), "{read:?}");
    extended.encode(&read[..3], 0, &mut stored);
    assert_eq!(stored[..48], numbers.map(u128::to_le_bytes).concat()[..48]);

    for values in [[0.0, 1.0, 200.0, -3.0], [0.1, 1.0 / 3.0, 1e-7, 123.456]] {
        encoding.encode(&values, 0, &mut stored);
        assert!(!are_long_doubles(&stored));
    }
}

#[test]
fn compression_does_not_depend_on_how_the_bytes_arrive() {
    let bytes: Vec<_> =
        (0..700_000u32).map(|i| if i < 400_000 { 0 } else { (i.wrapping_mul(i) >> 9) as u8 }).collect();
    let packed = [1000, 600_000].map(|piece| {
        let mut packed = Vec::new();
        let mut compressor = Compressor::start(&mut packed).unwrap();
        bytes.chunks(piece).for_each(|piece| compressor.write(piece, &mut packed).unwrap());
        compressor.finish(&mut packed).unwrap();
        packed
    });
    let mut read = Vec::new();
    Members::new(&packed[0][..]).read_to_end(&mut read).unwrap();
    assert!(packed[0] == packed[1] && read == bytes && packed[0].len() < 310_000);
}

#[test]
fn names_keep_their_dots_and_their_case() {
    let pair = NiftiName::parse(Path::new("a/t1.clean.IMG.gz")).unwrap();
    assert!(pair.compressed && pair.paths().eq(["a/t1.clean.HDR.gz", "a/t1.clean.IMG.gz"].map(Path::new)));
    assert!(
        ["", ".gz", "nii", "t1nii", "t1.gz", "t1.nii.bz2"]
            .iter()
            .all(|name| NiftiName::parse(Path::new(name)).is_none())
    );
}
