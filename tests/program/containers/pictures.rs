//! Samples, and all that says how to show them.

use serde_json::Value;

use super::{CLIP, pictures, psnr};
use crate::inspection::PreviewImage;
use crate::support::Folder;

#[test]
fn every_layout_is_read_as_ffmpeg_reads_it_and_comes_back_bit_for_bit() {
    let folder = Folder::new();
    let cases = [
        ("gray", "gray10le gray16be gray"),
        ("yuv420p", "yuv420p nv12 nv21"),
        ("yuv422p", "yuyv422 uyvy422 yvyu422"),
        ("yuv420p10le", "p010le p010be yuv420p10be"),
        ("gbrp", "rgb24 bgr24 bgr0 0rgb"),
        ("gbrap", "rgba argb bgra"),
        ("gbrp16le", "rgb48be bgr48le"),
        ("gbrap16le", "rgba64le"),
        ("", "yuv410p yuv411p yuv440p yuv444p yuv422p12le yuv444p16le yuva420p yuva444p10le ya8 gbrp12le"),
    ];
    let cases =
        cases.iter().flat_map(|(planar, formats)| formats.split(' ').map(move |format| (*planar, format)));
    let outputs: String =
        cases.clone().map(|(_, format)| format!(" -pix_fmt {format} -f rawvideo {format}.raw")).collect();
    folder.ffmpeg(&(pictures("34x18", 2) + &outputs));
    for (planar, format) in cases {
        let raw = format!("{format}.raw --size 34x18 --pix-fmt {format} --sigma 0 -q");
        let original = folder.read(format!("{format}.raw"));
        let back = folder.run(&format!("{raw} -")).succeeds().stdout;
        assert!(back == original, "{format} into raw");

        assert_eq!(folder.run(&format!("{raw} out.mkv --codec ffv1 -y")).succeeds().stderr, "", "{format}");
        let planar = if planar.is_empty() || planar == "gray" { format } else { planar };
        let source =
            format!("-f rawvideo -s 34x18 -pix_fmt {format} -i {format}.raw -pix_fmt {planar} -f rawvideo -");
        let both =
            folder.ffmpeg(&format!("{source} && ffmpeg -v error -i out.mkv -pix_fmt {planar} -f rawvideo -"));
        assert!(both[..both.len() / 2] == both[both.len() / 2..], "{format} into FFV1");
    }
}

#[test]
fn decoded_formats_reach_ffv1_y4m_and_raw_exactly_at_odd_sizes() {
    let folder = Folder::new();
    let cases = [
        ("yuv420p", "ffv1 -level 1", "in.mkv", true),
        ("yuv422p10le", "rawvideo", "in.nut", true),
        ("gray16le", "ffv1", "in.mkv", true),
        ("yuvj420p", "mjpeg", "in.avi", true),
        ("nv12", "rawvideo", "in.nut", true),
        ("bgr24", "rawvideo", "in.avi", false),
        ("rgba", "png", "in.mov", false),
    ];
    for (format, codec, input, fits_y4m) in cases {
        folder.ffmpeg(&format!("{} -pix_fmt {format} -c:v {codec} {input}", pictures("67x35", 3)));
        let (expected, options) = (folder.samples(input, ""), format!("-pix_fmt {format}"));
        for output in ["out.yuv", "out.mkv --codec ffv1", "out.y4m"].iter().take(2 + usize::from(fits_y4m)) {
            assert_eq!(folder.run(&format!("{input} {output} --sigma 0 -y -q")).succeeds().stderr, "");
            let name = output.split(' ').next().unwrap();
            let found = if name == "out.yuv" { folder.read(name) } else { folder.samples(name, &options) };
            assert!(found == expected, "{format} into {output}");
        }
    }
}

#[test]
fn palettes_and_narrow_formats_are_widened_without_loss() {
    let folder = Folder::new();
    for (format, codec, shown_as) in
        [("pal8", "png", "rgb24"), ("monob", "png", "gray"), ("rgb565le", "rawvideo", "rgb24")]
    {
        folder.ffmpeg(&format!("{} -pix_fmt {format} -c:v {codec} in.nut", pictures("32x16", 2)));
        folder.run("in.nut out.mkv --codec ffv1 --sigma 0 -y").succeeds();
        let options = format!("-pix_fmt {shown_as} -sws_flags accurate_rnd+full_chroma_int+full_chroma_inp");
        assert!(folder.samples("out.mkv", &options) == folder.samples("in.nut", &options), "{format}");
    }
    folder.ffmpeg(&format!("{} -pix_fmt gbrpf32le in.exr", pictures("32x16", 1)));
    folder.run("in.exr out.png").fails(1, &["in.exr", "8 to 16 bits"]);
}

#[test]
fn the_default_encoder_keeps_depth_subsampling_and_odd_sizes() {
    let folder = Folder::new();
    let cases = [
        ("yuv420p10le", "64x48", "out.mp4"),
        ("yuv422p", "64x48", "out.mov"),
        ("yuv444p12le", "64x48", "out.mp4"),
        ("yuv420p10le", "64x48", "out.webm"),
        ("gbrp", "64x48", "out.mp4"),
        ("yuv411p", "64x48", "out.mkv"),
        ("gray16le", "64x48", "out.mkv"),
        ("gray", "64x48", "out.mp4"),
        ("yuv420p", "65x47", "out.mp4"),
        ("yuv420p", "65x47", "out.mkv"),
        ("yuv420p", "65x47", "out.avi"),
    ];
    for (format, size, output) in cases {
        folder.ffmpeg(&format!("{} -pix_fmt {format} -c:v rawvideo in.nut", pictures(size, 2)));
        let warnings = folder.run(&format!("in.nut {output} -y -q --sigma 2")).succeeds().stderr;
        let plays_nowhere = output == "out.mp4" && !format.starts_with("yuv420p");
        assert_eq!(warnings.lines().count(), usize::from(plays_nowhere), "{warnings}");
        assert_eq!(warnings.contains("--encoder-option pix_fmt=yuv420p"), plays_nowhere, "{warnings}");
        let video = &folder.streams(output)[0];
        assert_eq!(
            (format!("{}x{}", video["width"], video["height"]), &video["pix_fmt"]),
            (size.into(), &format.into())
        );
    }
    folder.run("in.nut odd.mp4 --codec x264").fails(1, &["65x47", "--codec ffv1"]);
    folder.run("in.nut odd.ts").fails(1, &["65x47", "--codec ffv1"]);
}

#[test]
fn alpha_is_untouched_or_its_loss_is_announced() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "{} -vf 'split[a][b];[a][b]alphamerge' -pix_fmt yuva420p -c:v ffv1 in.mkv",
        pictures("64x48", 3)
    ));
    folder.run("in.mkv out.mkv --sigma 20").succeeds();
    assert!(folder.samples("out.mkv", "-vf alphaextract") == folder.samples("in.mkv", "-vf alphaextract"));
    assert!(folder.samples("out.mkv", "") != folder.samples("in.mkv", ""));
    folder.shell("snlm-video in.mkv out.webm --sigma 0; snlm-video out.webm back.mkv --sigma 0").succeeds();
    assert!(
        psnr(&folder.samples("back.mkv", "-vf alphaextract"), &folder.samples("in.mkv", "-vf alphaextract"))
            > 30.0
    );
    assert!(folder.run("in.mkv out.ts").succeeds().stderr.contains("without alpha"));
}

#[test]
fn colour_aspect_and_field_order_are_kept() {
    let folder = Folder::new();
    let keys = [
        "sample_aspect_ratio",
        "color_range",
        "color_space",
        "color_primaries",
        "color_transfer",
        "chroma_location",
        "field_order",
    ];
    let tags = "-color_range pc -colorspace bt470bg -color_primaries bt470bg -color_trc smpte170m -chroma_sample_location topleft";
    // Later FFmpegs take these from the frames.
    let stated = "setparams=color_primaries=bt470bg:color_trc=smpte170m -x264-params chromaloc=2";
    let look = |name| keys.map(|key| folder.streams(name)[0][key].clone());
    for (order, name) in [("bff", "in.mkv"), ("tff", "in.mp4")] {
        folder.ffmpeg(&format!(
            "{CLIP} -vf setsar=16/11,setfield={order},{stated} -flags +ildct {tags} {name}"
        ));
        let (output, expected) = (name.replace("in", "out"), look(name));
        folder.run(&format!("{name} {output}")).succeeds();
        let found = folder.streams(&output).remove(0);
        assert!(
            !expected.contains(&Value::Null) && keys.map(|key| found[key].clone()) == expected,
            "{found}"
        );
        let frame = &folder.probe(&format!("-show_frames {output}"))["frames"][5];
        assert_eq!(
            (&frame["interlaced_frame"], &frame["top_field_first"]),
            (&1.into(), &u8::from(order == "tff").into())
        );
    }
    let stream = folder.run("in.mkv -").succeeds().stdout;
    assert!(stream.starts_with(b"YUV4MPEG2 W96 H64 F25:1 Ib A16:11 C420paldv XCOLORRANGE=FULL\n"));
    folder.pipe("- piped.mkv --codec ffv1", &stream).succeeds();
    let found = look("piped.mkv");
    assert_eq!([0, 1, 5, 6].map(|key| found[key].as_str().unwrap()), ["16:11", "pc", "topleft", "bb"]);
}

#[test]
fn rotation_is_kept_or_its_loss_is_announced_and_previews_stand_upright() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i 'color=black:s=128x96:d=0.2,drawbox=0:0:64:48:white:fill' in.mp4");
    // A quarter turn, written into the track header's matrix.
    let mut file = folder.read("in.mp4");
    let matrix = file.windows(4).position(|name| name == b"tkhd").unwrap() + 44;
    file[matrix..matrix + 20]
        .copy_from_slice([0, 1 << 16, 0, -1 << 16, 0].map(i32::to_be_bytes).as_flattened());
    folder.write("in.mp4", file);
    for output in ["out.mp4", "out.mov", "out.mkv", "out.avi"] {
        let warnings = folder.run(&format!("in.mp4 {output}")).succeeds().stderr;
        let kept = folder.streams(output)[0]["side_data_list"][0]["rotation"] == -90;
        assert!(
            kept != warnings.contains("rotation") && (kept || output == "out.mkv" || output == "out.avi"),
            "{output}"
        );
    }
    let preview = PreviewImage::read(&folder.run("preview in.mp4 -").succeeds().stdout);
    let white = |across, up| preview.pixel(0, across, up)[0] > 200;
    assert_eq!(
        [white(0.25, 100), white(0.75, 100), white(0.25, 20), white(0.75, 20)],
        [false, true, false, false]
    );
}

/// Earlier FFmpegs do not read a container's crop.
#[cfg(ffmpeg_7_1)]
#[test]
fn a_crop_is_kept_or_its_loss_is_named() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -vf setsar=1 in.mov"));
    // The box with the pixel aspect gives way to a clean aperture of 80x48, in the middle.
    let mut file = folder.read("in.mov");
    let start_of = |file: &[u8], name: &[u8]| file.windows(4).rposition(|found| found == name).unwrap() - 4;
    let aspect = start_of(&file, b"pasp");
    let aperture = [40, u32::from_be_bytes(*b"clap"), 80, 1, 48, 1, 0, 1, 0, 1].map(u32::to_be_bytes);
    file.splice(aspect..aspect + 16, aperture.concat());
    let mut start = start_of(&file, b"moov");
    for name in [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"] {
        start += file[start..].windows(4).position(|found| found == name).unwrap() - 4;
        let size = u32::from_be_bytes(*file[start..].first_chunk().unwrap());
        file[start..start + 4].copy_from_slice(&(size + 24).to_be_bytes());
    }
    folder.write("in.mov", file);
    for output in ["out.mov", "out.mp4", "out.mkv", "out.webm", "out.ts", "out.y4m"] {
        let warnings = folder.warnings(&format!("in.mov {output} --sigma 0"));
        let is_cropped = folder.samples(output, "-pix_fmt gray").len() == 12 * 80 * 48;
        let is_named = ["out.ts", "out.y4m"].contains(&output);
        assert_eq!(
            (is_cropped, warnings.contains("the crop")),
            (!is_named, is_named),
            "{output}: {warnings}"
        );
    }
}

#[test]
fn hdr10_levels_are_kept_and_dynamic_metadata_is_announced() {
    let folder = Folder::new();
    let levels = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50):max-cll=1000,400";
    let tags =
        "-pix_fmt yuv420p10le -colorspace bt2020nc -vf setparams=color_primaries=bt2020:color_trc=smpte2084";
    folder.ffmpeg(&format!("{CLIP} -frames:v 2 {tags} -c:v libx265 -x265-params '{levels}' in.mp4"));
    let value = |text: &Value| {
        text.as_str()
            .unwrap()
            .split('/')
            .map(|part| part.parse::<f64>().unwrap())
            .reduce(|a, b| a / b)
            .unwrap()
    };
    for (output, options) in [
        ("out.mp4", ""),
        ("out.ts", ""),
        ("x264.mkv", "--codec x264"),
        ("out.webm", ""),
        ("ffv1.mkv", "--codec ffv1"),
    ] {
        folder.run(&format!("in.mp4 {output} {options}")).succeeds();
        let found = folder.probe(&format!("-show_streams -show_frames {output}"));
        assert_eq!(found["streams"][0]["color_transfer"], "smpte2084");
        let sides =
            [&found["streams"][0], &found["frames"][0]].map(|place| place["side_data_list"].as_array());
        let field = |key| sides.iter().flatten().copied().flatten().find_map(|side| side.get(key)).unwrap();
        assert_eq!((field("max_content"), field("max_average")), (&1000.into(), &400.into()), "{output}");
        for (key, expected) in
            [("red_x", 0.68), ("green_y", 0.69), ("min_luminance", 0.005), ("max_luminance", 1000.0)]
        {
            assert!((value(field(key)) - expected).abs() < 1e-4, "{key} of {output}");
        }
    }

    // An SEI message with the smallest HDR10+ payload, before the first picture.
    let stream = folder.ffmpeg("-i in.mp4 -c copy -f hevc -");
    let picture = stream.windows(4).position(|bytes| bytes[..3] == [0, 0, 1] && bytes[3] >> 1 < 32).unwrap();
    let payload = [
        0xb5, 0x00, 0x3c, 0x00, 0x01, 0x04, 0x01, 0x40, 0x00, 0x0c, 0x80, 0x8b, 0x4c, 0x41, 0xff, 0x1b, 0xd6,
        0x01, 0x03, 0x40, 0x10, 0x00,
    ];
    let message = [&[0, 0, 1, 0x4e, 0x01, 4, payload.len() as u8], &payload[..], &[0x80]].concat();
    folder.write("plus.hevc", [&stream[..picture], &message, &stream[picture..]].concat());
    let warnings = folder.run("plus.hevc plus.mp4").succeeds().stderr;
    assert!(warnings.contains("HDR10+"), "{warnings}");
}

#[test]
fn a_change_of_size_or_format_is_scaled_to_the_first() {
    let folder = Folder::new();
    let colour = |size, format| {
        folder.ffmpeg(&format!("-f lavfi -i color=orange:s={size}:d=0.2 -pix_fmt {format} -f h264 -"))
    };
    folder.write(
        "in.h264",
        [colour("64x48", "yuv420p"), colour("128x80", "yuv420p"), colour("64x48", "yuv444p10le")].concat(),
    );
    for output in ["out.y4m", "out.mp4"] {
        assert!(folder.run(&format!("in.h264 {output}")).succeeds().stderr.contains("128x80"));
        let samples = folder.samples(output, "");
        assert!(psnr(&samples, &samples[..64 * 72].repeat(15)) > 45.0);
    }
}

#[test]
fn previews_and_images_show_the_right_colours() {
    let folder = Folder::new();
    let cases = [
        ("bt709", "tv", "yuv420p", "-colorspace bt709"),
        ("bt601", "tv", "yuv420p10le", ""),
        ("bt601", "pc", "yuv422p", "-color_range pc"),
        ("bt2020", "tv", "yuv444p12le", "-colorspace bt2020nc"),
        ("bt601", "pc", "bgr0", ""),
    ];
    for (matrix, range, format, tags) in cases {
        let source = format!(
            "color=0xd04020:s=96x32:d=0.04,format=rgb24,scale=out_color_matrix={matrix}:out_range={range}"
        );
        folder.ffmpeg(&format!("-f lavfi -i {source},format={format} {tags} -c:v ffv1 in.mkv"));
        let preview = PreviewImage::read(&folder.run("preview in.mkv -").succeeds().stdout);
        folder.shell("snlm-video in.mkv out.png -y; snlm-video in.mkv out.jpg -y").succeeds();
        let [png, jpeg] =
            ["out.png", "out.jpg"].map(|name| *folder.samples(name, "-pix_fmt rgb24").first_chunk().unwrap());
        for found in [preview.pixel(0, 0.5, 5), preview.pixel(1, 0.5, 5), png, jpeg] {
            assert!(
                found
                    .iter()
                    .zip([0xd0, 0x40, 0x20])
                    .all(|(found, true_value)| found.abs_diff(true_value) <= 3),
                "{format}: {found:?}"
            );
        }
    }
}
