//! Every input into every output decodes to the same colours.

use crate::support::Folder;

const GREYS: [[u8; 3]; 4] = [[10; 3], [30; 3], [225; 3], [245; 3]];
const COLOURS: [[u8; 3]; 4] = [[32, 192, 64], [208, 64, 32], [48, 64, 200], [200, 200, 40]];

/// Writes `bars.ppm`, with a vertical bar of each colour.
fn write_bars(folder: &Folder, bars: &[[u8; 3]], (width, height): (usize, usize)) {
    let row: Vec<_> = (0..width).flat_map(|x| bars[x * bars.len() / width]).collect();
    folder.write(
        "bars.ppm",
        [format!("P6\n{width} {height}\n255\n").into_bytes(), row.repeat(height)].concat(),
    );
}

/// The first frame as a player shows it: by the file's tags, and by its size where it has none.
fn shown(folder: &Folder, name: &str) -> (Vec<[u8; 3]>, usize) {
    let entries = "-show_entries frame=width,pix_fmt,color_range,color_space";
    let frame = &folder.probe(&format!("{entries} {name}"))["frames"][0];
    let (width, text) = (frame["width"].as_u64().unwrap() as usize, |key| frame[key].as_str().unwrap_or(""));
    let matrix = match text("color_space") {
        "bt709" => "bt709",
        "bt2020nc" => "bt2020",
        "" | "unknown" if width >= 1280 => "bt709",
        _ => "bt601",
    };
    // FFmpeg takes all grey for full range.
    let is_limited_grey = text("pix_fmt").starts_with("gray") && text("color_range") == "tv";
    let range = if is_limited_grey {
        ":in_range=pc,format=rgb24,colorlevels=rimin=16/255:gimin=16/255:bimin=16/255:rimax=235/255:gimax=235/255:bimax=235/255"
    } else {
        ""
    };
    // FFmpeg 7.1 would apply a matrix even to RGB.
    let scale = match text("pix_fmt").starts_with("gbr") {
        true => "setparams=colorspace=gbr".into(),
        false => format!("scale=flags=accurate_rnd+full_chroma_int:in_color_matrix={matrix}{range}"),
    };
    let samples = folder.samples(name, &format!("-frames:v 1 -vf {scale} -pix_fmt rgb24"));
    (samples.as_chunks().0.into(), width)
}

/// Runs each input, given as its name and ffmpeg's options, into each output.
#[track_caller]
fn assert_same_colours(bars: &[[u8; 3]], size: (usize, usize), inputs: &[(&str, String)], outputs: &[&str]) {
    let (folder, mut wrong) = (Folder::new(), Vec::new());
    write_bars(&folder, bars, size);
    for (input, options) in inputs {
        folder.ffmpeg(&format!("-i bars.ppm -sws_flags accurate_rnd {options} {input}"));
        for output in folder.writable(input, outputs) {
            folder.run(&format!("{input} {output} --sigma 0 -y")).succeeds();
            let (pixels, width) = shown(&folder, output.split(' ').next().unwrap());
            let middles = (0..bars.len()).map(|bar| 8 * width + (2 * bar + 1) * width / (2 * bars.len()));
            let found: Vec<_> = middles.map(|at| pixels[at]).collect();
            if found
                .as_flattened()
                .iter()
                .zip(bars.as_flattened())
                .any(|(found, &bar)| found.abs_diff(bar) > 4)
            {
                wrong.push(format!("{input} into {output}: {found:?}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

/// ffmpeg's options for YUV that states its matrix and range.
fn yuv(format: &str, matrix: &str, range: &str, codec: &str) -> String {
    let tag = if matrix == "bt2020" { "bt2020nc" } else { matrix };
    format!(
        "-vf scale=out_color_matrix={matrix}:out_range={range}:flags=accurate_rnd -pix_fmt {format} \
         -colorspace {tag} -color_range {range} -c:v {codec}"
    )
}

fn colour_inputs() -> [(&'static str, String); 7] {
    [
        ("rgb.png", "".into()),
        ("photo.jpg", "-q:v 1 -pix_fmt yuvj420p".into()),
        ("full601.mp4", yuv("yuvj420p", "smpte170m", "pc", "libx264 -qp 0")),
        ("full709.mp4", yuv("yuvj420p", "bt709", "pc", "libx264 -qp 0")),
        ("limited709.mp4", yuv("yuv420p", "bt709", "tv", "libx264 -qp 0")),
        ("limited2020.mkv", yuv("yuv422p10le", "bt2020", "tv", "ffv1")),
        ("untagged.y4m", "-pix_fmt yuv420p".into()),
    ]
}

const TAGGED_OUTPUTS: [&str; 8] = [
    "out.mp4",
    "out.mkv --codec x265",
    "out.webm",
    "out.mkv --codec av1",
    "out.mkv --codec ffv1",
    "out.mov --codec prores",
    "out.mkv --codec prores",
    "out.m2v",
];
const UNTAGGED_OUTPUTS: [&str; 8] = [
    "out.avi --codec ffv1",
    "out.nut --codec rawvideo",
    "out.mov --codec ffv1",
    "out.mp4 --codec mpeg4",
    "out.avi --codec mjpeg",
    "out.webm --codec vp8",
    "out.wmv",
    "out.ogv",
];
const IMAGE_OUTPUTS: [&str; 6] = ["out.png", "out.jpg", "out.tif", "out.webp", "out.gif", "out.bmp"];

#[test]
fn colours_survive_outputs_that_state_them() {
    assert_same_colours(&[GREYS, COLOURS].concat(), (256, 64), &colour_inputs(), &TAGGED_OUTPUTS);
}

#[test]
fn colours_are_converted_for_outputs_that_state_nothing() {
    assert_same_colours(&[GREYS, COLOURS].concat(), (256, 64), &colour_inputs(), &UNTAGGED_OUTPUTS);
}

#[test]
fn colours_are_converted_for_images() {
    assert_same_colours(&[GREYS, COLOURS].concat(), (256, 64), &colour_inputs(), &IMAGE_OUTPUTS);
}

#[test]
fn greys_of_either_range_survive_every_output() {
    let limited = "-vf format=gray,lut=y=16+val*219/255,setrange=tv -color_range tv -c:v ffv1";
    let inputs = [("full.png", "-pix_fmt gray".into()), ("limited.mkv", limited.into())];
    let outputs = [&TAGGED_OUTPUTS[..], &UNTAGGED_OUTPUTS, &IMAGE_OUTPUTS, &["out.y4m"]].concat();
    assert_same_colours(&GREYS, (256, 64), &inputs, &outputs);
}

#[test]
fn hd_gets_the_matrix_that_players_assume_for_its_size() {
    let inputs = [
        ("rgb.png", "".into()),
        ("untagged.y4m", "-vf scale=out_color_matrix=bt709 -pix_fmt yuv420p".into()),
        ("tagged601.mkv", yuv("yuv420p", "smpte170m", "tv", "ffv1")),
    ];
    let outputs =
        ["out.jpg", "out.tif", "out.wmv", "out.mov --codec dnxhd", "out.mov --codec prores", "out.mpg"];
    assert_same_colours(&COLOURS, (1280, 128), &inputs, &outputs);
}

#[test]
fn an_output_that_neither_states_nor_keeps_the_samples_says_so() {
    let folder = Folder::new();
    write_bars(&folder, &COLOURS, (64, 64));
    folder.ffmpeg(&format!("-i bars.ppm {} in.mkv", yuv("yuv420p", "bt709", "pc", "ffv1")));
    assert!(folder.warnings("in.mkv out.avi --codec ffv1").contains("samples are converted"));
    assert!(folder.warnings("in.mkv out.y4m").contains("colour matrix"));
}

#[test]
fn the_fields_of_interlaced_420_keep_their_own_chroma() {
    let folder = Folder::new();
    // The rows of chroma alternate between the fields, like those of luma.
    let fields = "geq=lum=128:cb='if(mod(Y,2),200,60)':cr=128";
    folder.ffmpeg(&format!(
        "-f lavfi -i \"color=s=64x64:d=0.04,format=yuv420p,{fields},setfield=tff\" -field_order tt in.y4m"
    ));
    folder.run("in.y4m out.mov --codec prores --sigma 0").succeeds();
    let planes = folder.samples("out.mov", "-pix_fmt yuv422p");
    for (row, blue) in planes[64 * 64..][..32 * 64].chunks(32).enumerate() {
        assert!(blue[16].abs_diff([60, 200][row % 2]) <= 2, "row {row}: {}", blue[16]);
    }
}
