//! Seeded property tests of the parsers that meet bytes from outside.

use std::io::Cursor;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::colour::ColourModel;
#[cfg(feature = "ffmpeg")]
use super::ffmpeg::ImageTags;
use super::files::Sequence;
use super::stream::{
    FrameRange, PartMark, Picture, PicturePool, PixelLayout, Ratio, RawFormat, Source, StreamInfo,
};
use super::uncompressed::FrameReader;

/// Bytes that are close enough to a format to get past its first checks.
fn near(words: &'static [&'static [u8]]) -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![4 => select(words).prop_map(Vec::from), 1 => vec(any::<u8>(), 0..12)];
    vec(piece, 0..40).prop_map(|pieces| pieces.concat())
}

const Y4M_WORDS: &[&[u8]] = &[
    b" W2",
    b" H3",
    b" W1",
    b" H0",
    b" W16385",
    b" W99999999999999999999",
    b" F0:0",
    b" F2147483647:1",
    b" A-1:1",
    b" It",
    b" Cmono",
    b" C444alpha",
    b" C420p16",
    b" C42\xc3\xa9",
    b" Xsnlm-part,frames=1:",
    b"\n",
    b"FRAME\n",
    b"FRAME Itip\n",
    b"YUV4MPEG2",
    b"123456",
];

const LAYOUTS: &[&str] = &[
    "gray",
    "gray12be",
    "yuv410p",
    "yuva422p10le",
    "nv21",
    "p010le",
    "uyvy422",
    "ya16be",
    "0bgr",
    "rgba64be",
    "gbrap",
];

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default() })]

    #[test]
    fn reading_and_skipping_any_y4m_agree(start in select(vec![&b""[..], b" W2 H2\n", b" W1 H6 Cmono"]), rest in near(Y4M_WORDS)) {
        let bytes = [start, &rest].concat();
        let open = |length| FrameReader::y4m(Cursor::new(bytes.clone()), length);
        let Ok(mut reader) = open(None) else { return Ok(()) };
        let read = std::iter::from_fn(|| reader.read_picture(&PicturePool::default()).transpose());
        let sizes = read.map(|picture| Ok(picture?.frame.data().len())).collect::<anyhow::Result<Vec<_>>>().ok();
        prop_assert!(sizes.iter().flatten().sum::<usize>() <= bytes.len());
        for length in [None, Some(bytes.len() as u64)] {
            let mut skipper = open(length).unwrap();
            prop_assert_eq!(skipper.timestamps().ok().map(|all| all.len()), sizes.as_ref().map(Vec::len));
            prop_assert_eq!(skipper.read_report().cut_off, reader.read_report().cut_off);
        }
    }

    #[test]
    fn packing_and_reading_back_keeps_every_sample(name in select(LAYOUTS), size in (1..9usize, 1..9usize), seed: u16) {
        let layout = PixelLayout::named(name).unwrap();
        let format = layout.frame_format(size.0, size.1).unwrap();
        let samples = |bytes: usize| -> Vec<u8> {
            let sample = |index: usize| (seed.wrapping_mul(index as u16 | 1) >> (16 - layout.depth)).to_le_bytes();
            (0..bytes / format.sample_bytes()).flat_map(|index| sample(index).into_iter().take(format.sample_bytes())).collect()
        };
        let mut picture = Picture::blank(format);
        picture.frame.data_mut().copy_from_slice(&samples(format.frame_bytes()));
        picture.meta.alpha = samples(layout.alpha_bytes(format));

        let mut stored = vec![0; layout.stored_bytes(format)];
        layout.pack_tightly(&picture, &mut stored);
        let raw = RawFormat { layout: Some(layout), ..RawFormat::default() };
        let mut reader = FrameReader::raw(Cursor::new(stored), None, size, &raw).unwrap();
        let back = reader.read_picture(&PicturePool::default()).unwrap().unwrap();
        prop_assert_eq!((back.frame, back.meta.alpha), (picture.frame, picture.meta.alpha));
    }

    #[test]
    fn a_layouts_own_name_finds_it_again(name in "(gray|gbra?p|yuv[aj]?4[0-4][0-4]p|nv|p0|\\PC{0,3})[0-9]{0,2}(le|be)?") {
        if let Some(layout) = PixelLayout::named(&name) {
            prop_assert!((8..=16).contains(&layout.depth));
            prop_assert_eq!(PixelLayout::named(&layout.name), Some(layout));
        }
    }

    #[test]
    fn a_mark_is_read_back_whatever_fields_are_added(range in "[0-9]{0,21}:?[0-9]{0,21}", source_bytes: Option<u64>, settings: Option<u32>, more in "(,x\\PC{0,5})?") {
        if let Ok(frames) = range.parse::<FrameRange>() {
            let mark = PartMark { frames, source_bytes, settings };
            prop_assert!(frames.widened(70).contains(frames.start));
            prop_assert_eq!(PartMark::parse(&format!("{mark}{more}")), Some(mark));
        }
    }

    #[cfg(feature = "ffmpeg")]
    #[test]
    fn a_sequences_names_differ_by_number(name in "[a%d0-9.]{0,8}", number: u32) {
        if let Some(sequence) = Sequence::parse(name.as_ref()) {
            prop_assert_ne!(sequence.path(number.into()), sequence.path(u64::from(number) + 1));
        }
    }

    #[cfg(feature = "ffmpeg")]
    #[test]
    fn copying_tags_from_any_jpeg_keeps_the_picture(
        rest in near(&[
            b"\xff\xe1\0\x04ab", b"\xff\xe1\0\0", b"\xff\xed\xff\xff", b"\xff\xda\0\x02", b"\xff\xd9",
            b"\xff\xe2\0\x2cMPF\0MM\0*\0\0\0\x08\0\x01\xb0\x02\0\x07\0\0\0\x20\0\0\0\x16", b"\0\0\0\0\0\0\0\0",
        ]),
    ) {
        const PICTURE: &[u8] = b"\xff\xda\0\x02data\xff\xd9";
        let layout = PixelLayout::named("gray").unwrap();
        let info = StreamInfo::plain(layout.frame_format(1, 1).unwrap(), layout, Ratio::DEFAULT_RATE, None);
        let [image, original] = [PICTURE, &rest].map(|bytes| ImageTags::parse([b"\xff\xd8", bytes].concat()));
        let tagged = image.unwrap().tagged(original.as_ref(), &info, ColourModel::Grey);
        prop_assert!(tagged.starts_with(b"\xff\xd8") && tagged.windows(PICTURE.len()).any(|bytes| bytes == PICTURE));
    }
}

#[test]
fn what_the_fuzzer_found_is_read_or_refused() {
    let cases: [(&str, &[u8], bool); _] =
        [("y4m", b" W2 H1 Cmono\nFRAME\n..", true), ("mark", b"snlm-part,frames=+1:", true)];
    for (parser, bytes, is_read) in cases {
        assert_eq!(super::fuzz::parse(parser, bytes).is_ok(), is_read, "{parser}: {bytes:?}");
    }
}
