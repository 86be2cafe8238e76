//! TIFF images and stacks.

use std::io::Cursor;

use tiff::decoder::{Decoder, DecodingResult};
use tiff::encoder::{Rational, TiffEncoder, colortype};
use tiff::tags::{ResolutionUnit, Tag};

use super::images::profile;
use super::{pictures, psnr};
use crate::support::{Folder, random_bytes};

const SIDE: usize = 32;

/// Noise around a level that depends on the page.
fn page(index: usize, level: impl Fn(usize) -> u16) -> Vec<u16> {
    random_bytes(SIDE * SIDE, index as u64)
        .into_iter()
        .map(|noise| level(index) + 4 * u16::from(noise))
        .collect()
}

fn stack(pages: &[Vec<u16>], description: &str) -> Vec<u8> {
    let mut file = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut file).unwrap();
    for (index, page) in pages.iter().enumerate() {
        let mut image = encoder.new_image::<colortype::Gray16>(SIDE as u32, SIDE as u32).unwrap();
        image.resolution(ResolutionUnit::Centimeter, Rational { n: 12345, d: 2 });
        image.encoder().write_tag(Tag::Orientation, 6u16).unwrap();
        image.encoder().write_tag(Tag::IccProfile, &profile(b"GRAY")[..]).unwrap();
        if index == 0 {
            image.encoder().write_tag(Tag::ImageDescription, description).unwrap();
        }
        image.write_data(page).unwrap();
    }
    file.into_inner()
}

fn open(folder: &Folder, name: &str) -> Decoder<Cursor<Vec<u8>>> {
    Decoder::new(Cursor::new(folder.read(name))).unwrap()
}

fn pages_of(folder: &Folder, name: &str) -> Vec<Vec<u16>> {
    let (mut decoder, mut pages) = (open(folder, name), Vec::new());
    loop {
        let DecodingResult::U16(samples) = decoder.read_image().unwrap() else { panic!("not 16 bits") };
        pages.push(samples);
        if decoder.next_image().is_err() {
            return pages;
        }
    }
}

#[test]
fn a_stack_comes_back_with_every_page_and_tag() {
    let folder = Folder::new();
    let pages: Vec<_> = (0..20).map(|index| page(index, |index| 1000 + 100 * index as u16)).collect();
    folder.write("in.tif", stack(&pages, "ImageJ=1.54f\nimages=20\nframes=20\nunit=micron\nfinterval=0.5\n"));
    assert_eq!(folder.warnings("in.tif out.tif --sigma 0"), "");
    assert!(pages_of(&folder, "out.tif") == pages);
    for tag in
        [Tag::ImageDescription, Tag::XResolution, Tag::ResolutionUnit, Tag::Orientation, Tag::IccProfile]
    {
        assert_eq!(
            open(&folder, "out.tif").get_tag(tag).unwrap(),
            open(&folder, "in.tif").get_tag(tag).unwrap()
        );
    }
    folder.run("in.tif out.mkv --sigma 0").succeeds();
    let bytes: Vec<_> = pages.concat().into_iter().flat_map(u16::to_le_bytes).collect();
    assert!(folder.ffmpeg("-noautorotate -i out.mkv -pix_fmt gray16le -f rawvideo -") == bytes);
    folder.pipe("- piped.tif --sigma 0", &folder.read("in.tif")).succeeds();
    assert!(pages_of(&folder, "piped.tif") == pages);

    // ImageJ would look for twenty pages.
    folder.run("in.tif some.tif --sigma 0 --frames 5:8").succeeds();
    assert!(pages_of(&folder, "some.tif") == pages[5..8]);
    let description = open(&folder, "some.tif").get_tag_ascii_string(Tag::ImageDescription).unwrap();
    assert!(description.contains("unit=micron") && !description.contains("=20"), "{description}");

    let file = folder.read("in.tif");
    folder.write("cut.tif", &file[..file.len() / 2 + 200]);
    folder.run("cut.tif out.tif --sigma 0 -y").fails(1, &["cut.tif", "cut off", "10 whole frames"]);
    assert!(pages_of(&folder, "out.tif") == pages[..10]);
}

#[test]
fn the_channels_of_a_hyperstack_are_denoised_apart() {
    let folder = Folder::new();
    let pages: Vec<_> = (0..16).map(|index| page(index, |index| [20_000, 20_300][index % 2])).collect();
    let second: Vec<_> = pages.iter().skip(1).step_by(2).cloned().collect();
    folder
        .write("both.tif", stack(&pages, "ImageJ=1.54f\nimages=16\nchannels=2\nframes=8\nhyperstack=true\n"));
    folder.write("second.tif", stack(&second, ""));
    folder.shell("snlm-video both.tif out.tif; snlm-video second.tif alone.tif").succeeds();
    let found: Vec<_> = pages_of(&folder, "out.tif").into_iter().skip(1).step_by(2).collect();
    assert!(found == pages_of(&folder, "alone.tif") && found != second);
}

#[test]
fn every_kind_of_tiff_is_read_as_ffmpeg_reads_it() {
    let folder = Folder::new();
    let cases = [
        ("rgb24", "lzw", "rgb24"),
        ("rgb48le", "deflate", "rgb48le"),
        ("rgba", "packbits", "rgba"),
        ("gray", "raw", "gray"),
        ("ya8", "lzw", "ya8"),
        ("pal8", "raw", "rgb24"),
        ("monow", "raw", "gray"),
    ];
    for (format, compression, shown_as) in cases {
        folder.ffmpeg(&format!(
            "{} -pix_fmt {format} -compression_algo {compression} in.tif",
            pictures("33x21", 1)
        ));
        assert_eq!(folder.warnings("in.tif out.tif --sigma 0"), "");
        let options = format!("-pix_fmt {shown_as}");
        assert!(folder.samples("out.tif", &options) == folder.samples("in.tif", &options), "{format}");
    }
}

#[test]
fn a_jpeg_compressed_tiff_shows_its_picture() {
    let folder = Folder::new();
    for format in ["yuvj444p", "yuvj420p"] {
        folder.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=64x48,gblur=3 -frames:v 1 -q:v 2 -pix_fmt {format} in.jpg"
        ));
        let (jpeg, mut file) = (folder.read("in.jpg"), Cursor::new(Vec::new()));
        let mut encoder = TiffEncoder::new(&mut file).unwrap();
        let mut directory = encoder.image_directory().unwrap();
        let offset = directory.write_data(&jpeg[..]).unwrap();
        let longs = [(Tag::ImageWidth, 64), (Tag::ImageLength, 48), (Tag::RowsPerStrip, 48)];
        for (tag, value) in longs
            .into_iter()
            .chain([(Tag::StripOffsets, offset as u32), (Tag::StripByteCounts, jpeg.len() as u32)])
        {
            directory.write_tag(tag, value).unwrap();
        }
        for (tag, value) in
            [(Tag::Compression, 7u16), (Tag::PhotometricInterpretation, 6), (Tag::SamplesPerPixel, 3)]
        {
            directory.write_tag(tag, value).unwrap();
        }
        directory.write_tag(Tag::BitsPerSample, &[8u16; 3][..]).unwrap();
        directory
            .write_tag(Tag::ChromaSubsampling, &[if format == "yuvj420p" { 2u16 } else { 1 }; 2][..])
            .unwrap();
        directory.finish().unwrap();
        folder.write("in.tif", file.into_inner());
        folder.run("in.tif out.tif --sigma 0 -y").succeeds();
        let quality =
            psnr(&folder.samples("out.tif", "-pix_fmt rgb24"), &folder.samples("in.jpg", "-pix_fmt rgb24"));
        assert!(quality > 33.0, "{format}: {quality} dB");
    }
}
