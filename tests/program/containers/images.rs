//! Whatever decides how an image looks is kept, or its loss is named.

use std::io::Cursor;

use img_parts::{DynImage, ImageEXIF, ImageICC};
use jpeg_encoder::ColorType;
use tiff::tags::Tag;

use super::{CLIP, pictures, psnr};
use crate::support::Folder;

/// Exif with one entry: orientation 6.
const QUARTER_TURN: &[u8] = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";

/// As much of an ICC profile as says which samples it describes.
pub(super) fn profile(space: &[u8; 4]) -> Vec<u8> {
    let mut profile = vec![0; 132];
    profile[3] = 132;
    profile[12..24].copy_from_slice(&[*b"mntr", *space, *b"XYZ "].concat());
    profile[36..40].copy_from_slice(b"acsp");
    profile
}

fn parts(folder: &Folder, name: &str) -> DynImage {
    DynImage::from_bytes(folder.read(name).into()).unwrap().unwrap()
}

/// An image's profile, and whether it is to be shown after a quarter turn.
fn look(folder: &Folder, name: &str) -> (Option<Vec<u8>>, bool) {
    if name.ends_with(".tif") {
        let mut image = tiff::decoder::Decoder::new(Cursor::new(folder.read(name))).unwrap();
        return (
            image.get_tag_u8_vec(Tag::IccProfile).ok(),
            image.get_tag_u32(Tag::Orientation).ok() == Some(6),
        );
    }
    let image = parts(folder, name);
    let exif = image.exif().map(|exif| exif::Reader::new().read_raw(exif.into()).unwrap());
    let code =
        exif.and_then(|exif| exif.get_field(exif::Tag::Orientation, exif::In::PRIMARY)?.value.get_uint(0));
    (image.icc_profile().map(Vec::from), code == Some(6))
}

/// A ramp across, in each of the type's components.
fn jpeg(kind: ColorType, components: usize, profile: &[u8]) -> Vec<u8> {
    let (mut file, samples): (_, Vec<_>) =
        (Vec::new(), (0..32 * 32 * components).map(|at| (at / components % 32 * 6) as u8).collect());
    let mut encoder = jpeg_encoder::Encoder::new(&mut file, 95);
    encoder.add_icc_profile(profile).unwrap();
    encoder.encode(&samples, 32, 32, kind).unwrap();
    file
}

#[test]
fn profile_and_orientation_pass_between_all_formats_that_hold_them() {
    let folder = Folder::new();
    folder.write("in.jpg", jpeg(ColorType::Rgb, 3, &profile(b"RGB ")));
    let mut image = parts(&folder, "in.jpg");
    image.set_exif(Some(QUARTER_TURN.into()));
    folder.write("in.jpg", image.encoder().bytes());
    let endings = folder.writable("in.jpg", &["jpg", "png", "tif", "webp"]);
    for from in &endings {
        folder.run(&format!("in.jpg from.{from} --sigma 0")).succeeds();
        for to in &endings {
            let warnings = folder.warnings(&format!("from.{from} out.{to} --sigma 0"));
            assert!(!warnings.contains("profile") && !warnings.contains("rotation"), "{warnings}");
            assert_eq!(
                look(&folder, &format!("out.{to}")),
                (Some(profile(b"RGB ")), true),
                "{from} into {to}"
            );
            assert_eq!(folder.streams(&format!("out.{to}"))[0]["width"], 32);
        }
        for to in ["bmp", "gif", "avif"] {
            let warnings = folder.warnings(&format!("from.{from} out.{to} --sigma 0"));
            assert!(
                warnings.contains("ICC profile") && warnings.contains("rotation"),
                "{from} into {to}: {warnings}"
            );
        }
    }
}

#[test]
fn an_avifs_orientation_is_read_and_the_loss_of_its_alpha_is_named() {
    let folder = Folder::new();
    let planes = "-filter_complex '[0]split[a][b];[b]format=gray[alpha]' -map '[a]' -map '[alpha]'";
    folder.ffmpeg(&format!(
        "{} {planes} -cpu-used 8 -still-picture 1 -frames:v 1 alpha.avif",
        pictures("64x64", 1)
    ));
    let warnings = folder.warnings("alpha.avif out.png --sigma 2");
    assert!(warnings.contains("alpha") && warnings.lines().count() == 1, "{warnings}");

    // A property that a decoder can do without gives way to the turn.
    folder.ffmpeg(&format!("{} -cpu-used 8 -still-picture 1 in.avif", pictures("64x64", 1)));
    let mut file = folder.read("in.avif");
    let place = file.windows(4).position(|name| name == b"pixi").unwrap();
    file[place..place + 5].copy_from_slice(b"irot\x03");
    folder.write("in.avif", file);
    folder.run("in.avif out.png -y").succeeds();
    assert!(look(&folder, "out.png").1);
}

#[test]
fn a_pngs_gamma_is_kept_or_its_loss_is_named() {
    let folder = Folder::new();
    let (mut file, linear) = (Vec::new(), png::ScaledFloat::new(1.0));
    let mut encoder = png::Encoder::new(&mut file, 4, 4);
    encoder.set_source_gamma(linear);
    encoder.write_header().unwrap().write_image_data(&[90; 16]).unwrap();
    folder.write("in.png", file);
    assert_eq!(folder.warnings("in.png out.png"), "");
    let reader = png::Decoder::new(Cursor::new(folder.read("out.png"))).read_info().unwrap();
    assert_eq!(reader.info().gamma(), Some(linear));
    assert!(folder.warnings("in.png out.jpg").contains("gamma"));
}

#[test]
fn a_jpegs_profile_always_suits_its_pixels() {
    let folder = Folder::new();
    folder.write("grey.jpg", jpeg(ColorType::Luma, 1, &profile(b"GRAY")));
    assert_eq!(folder.warnings("grey.jpg out.jpg --sigma 0"), "");
    assert_eq!(folder.streams("out.jpg")[0]["pix_fmt"], "gray");
    assert_eq!(look(&folder, "out.jpg").0, Some(profile(b"GRAY")));
    assert!(psnr(&folder.samples("out.jpg", ""), &folder.samples("grey.jpg", "")) > 45.0);

    for kind in [ColorType::Cmyk, ColorType::CmykAsYcck] {
        folder.write("inks.jpg", jpeg(kind, 4, &profile(b"CMYK")));
        assert!(folder.warnings("inks.jpg out.jpg --sigma 0").contains("CMYK"));
        assert_eq!(look(&folder, "out.jpg").0, None);
        // Each of the four inks covers 96/255 here.
        let found = folder.samples("out.jpg", "-pix_fmt rgb24")[3 * 16..][..3].to_vec();
        assert!(found.iter().all(|level| level.abs_diff(99) <= 4), "{kind:?}: {found:?}");
    }
}

#[test]
fn a_gain_map_is_kept_where_its_list_says_or_its_loss_is_named() {
    let folder = Folder::new();
    let (picture, mut map) =
        (jpeg(ColorType::Rgb, 3, &profile(b"RGB ")), jpeg(ColorType::Luma, 1, &profile(b"GRAY")));
    map.splice(2..2, *b"\xff\xe2\0\x1eurn:iso:std:iso:ts:21496:-1\0");
    // One directory with one entry, which points to 16 bytes for each image. Offsets count from "MM".
    let header = b"\xff\xe2\0\x40MPF\0MM\0*\0\0\0\x08\0\x01\xb0\x02\0\x07\0\0\0\x20\0\0\0\x1a\0\0\0\0";
    let length = (picture.len() + header.len() + 32) as u32;
    let entries = [0x30000, length, 0, 0, 0, map.len() as u32, length - 10, 0].map(u32::to_be_bytes);
    folder.write("in.jpg", [&picture[..2], header, entries.as_flattened(), &picture[2..], &map].concat());

    assert_eq!(folder.warnings("in.jpg out.jpg"), "");
    let file = folder.read("out.jpg");
    let origin = file.windows(4).position(|name| name == b"MPF\0").unwrap() + 4;
    let number =
        |index: usize| u32::from_be_bytes(*file[origin + 26 + 4 * index..].first_chunk().unwrap()) as usize;
    assert!(file[origin + number(6)..] == map && number(1) == origin + number(6));
    assert!(folder.warnings("in.jpg out.png").contains("gain map"));
}

#[test]
fn a_gif_keeps_its_colours_transparency_and_times() {
    let folder = Folder::new();
    let hole = "format=rgba,geq=r='r(X,Y)':g='g(X,Y)':b='b(X,Y)':a='255*gt(abs(X-8*N),10)'";
    folder.ffmpeg(&format!(
        "{CLIP} -vf \"{hole},split[a][b];[a]palettegen=64[p];[b][p]paletteuse=dither=none\" in.gif"
    ));
    assert_eq!(folder.warnings("in.gif out.gif --sigma 0"), "");
    let seen = |name| {
        let samples = folder.samples(name, "-pix_fmt rgba");
        samples.as_chunks::<4>().0.iter().map(|&pixel| (pixel[3] > 0).then_some(pixel)).collect::<Vec<_>>()
    };
    assert!(seen("out.gif") == seen("in.gif") && seen("in.gif").contains(&None));
    assert_eq!(folder.times("out.gif", "v"), folder.times("in.gif", "v"));

    folder.ffmpeg("-f lavfi -i color=0x7b5a3c:s=32x32:d=0.08 flat.mkv");
    folder.run("flat.mkv flat.gif").succeeds();
    assert!(seen("flat.gif").windows(2).all(|pair| pair[0] == pair[1]), "it is dithered");
}

#[test]
fn a_bad_file_neither_shortens_nor_shifts_a_sequence() {
    for ending in ["png", "jpg", "tif"] {
        for bad in [1, 3, 5] {
            let folder = Folder::new();
            folder.ffmpeg(&format!(
                "-f lavfi -i 'color=s=32x32:d=0.2,format=gray,geq=lum=40*N+40' in%d.{ending}"
            ));
            let name = format!("in{bad}.{ending}");
            folder.write(&name, &folder.read(&name)[..20]);
            folder.run(&format!("in%d.{ending} out%d.pgm --sigma 0")).fails(1, &[&name]);
            for number in 1..=5 {
                let level = std::fs::read(folder.path(format!("out{number}.pgm")))
                    .ok()
                    .map(|file| file[20].abs_diff(40 * number) <= 2);
                assert_eq!(level, (number != bad).then_some(true), "{name}, frame {number}");
            }
            folder.write(&name, "");
            folder.run(&format!("in%d.{ending} out.mkv")).fails(1, &[&name, "empty"]);
        }
    }
}
