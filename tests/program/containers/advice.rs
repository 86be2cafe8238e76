//! Defaults that play everywhere, and advice that fits the cause.

use super::{CLIP, pictures, psnr};
use crate::support::Folder;

#[test]
fn an_mp4_plays_on_a_phone_or_says_how_to_make_it() {
    let folder = Folder::new();
    let kind = || {
        ["codec_name", "profile"].map(|key| folder.streams("out.mp4")[0][key].as_str().unwrap().to_owned())
    };
    folder.ffmpeg(&format!(
        "{CLIP} -pix_fmt yuv420p10le -c:v ffv1 deep.mkv -pix_fmt yuv422p -c:v ffv1 422.mkv"
    ));
    assert_eq!(folder.warnings("deep.mkv out.mp4"), "");
    assert_eq!(kind(), ["hevc", "Main 10"]);
    assert_eq!(folder.streams("out.mp4")[0]["codec_tag_string"], "hvc1");

    let warning = folder.warnings("422.mkv out.mp4");
    let option = &warning[warning.find("--encoder-option").unwrap()..warning.find(" converts").unwrap()];
    assert_eq!(folder.warnings(&format!("422.mkv out.mp4 {option}")), "");
    assert_eq!(kind(), ["h264", "High"]);
}

#[test]
fn mpeg2_keeps_its_fields_and_takes_a_bit_rate() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "{} -vf setfield=tff -flags +ildct+ilme -c:v mpeg2video -q:v 2 in.mpg",
        pictures("96x64", 50)
    ));
    assert_eq!(folder.warnings("in.mpg out.mpg --sigma 0"), "");
    assert_eq!(folder.streams("out.mpg")[0]["field_order"], "tt");
    assert!(psnr(&folder.samples("out.mpg", ""), &folder.samples("in.mpg", "")) > 38.0);
    for kilobits in [400.0, 900.0] {
        folder.run(&format!("in.mpg out.m2v --sigma 0 -y --encoder-option b={kilobits}k")).succeeds();
        let found = folder.read("out.m2v").len() as f64 * 8.0 / 2000.0;
        assert!((0.6..1.6).contains(&(found / kilobits)), "{found} for {kilobits}");
    }
}

#[test]
fn an_encoders_refusal_names_its_own_cause() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt yuv422p in.y4m", pictures("256x128", 2)));
    let refusal = |arguments: &str, status, words: &[&str]| {
        let message = folder.run(&format!("in.y4m {arguments}")).fails(status, words).stderr;
        assert!(!message.contains("any size"), "{message}");
    };
    refusal("out.mkv --codec h264_vaapi", 1, &["graphics card"]);
    refusal("out.mov --codec dnxhd --encoder-option profile=dnxhd", 2, &["refuses its options"]);
    refusal(
        "out.mkv --codec x265 --encoder-option x265-params=input-res=3840x2160",
        2,
        &["size of the frames"],
    );
    refusal("out.mkv --codec x265 --encoder-option x265-params=input-csp=i444", 2, &["pix_fmt"]);
    folder.run("in.y4m out.dv").fails(1, &["256x128", "any size"]);
    folder.run("in.y4m out.mov --codec dnxhd").succeeds();
}

#[test]
fn a_file_that_cannot_be_read_is_told_for_what_it_is() {
    let folder = Folder::new();
    folder.write("photo.heic", b"\0\0\0\x18ftypheic\0\0\0\0mif1heic\0\0\0\x0cmeta\0\0\0\0");
    let message = folder.run("photo.heic out.png").fails(1, &["photo.heic", "HEIC"]).stderr;
    assert!(!message.contains("moov"), "{message}");

    folder.ffmpeg(&format!(
        "{} -pix_fmt yuv420p -c:v libx265 -x265-params log-level=none in.mp4",
        pictures("96x64", 12)
    ));
    let mut file = folder.read("in.mp4");
    for (start, size) in folder.packet_places("in.mp4", "v").into_iter().skip(3).step_by(3) {
        file[start + 6..start + size].fill(0xff);
    }
    folder.write("in.mp4", file);
    let message = folder.run("in.mp4 out.mp4").succeeds().stderr;
    assert!(message.contains("in.mp4: carried on past") && !message.contains("error"), "{message}");
}
