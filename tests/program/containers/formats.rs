//! Containers, encoders, images and names.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use super::{CLIP, TONE, pictures, psnr};
use crate::support::{Folder, PROGRAM, finish};

#[test]
fn every_container_is_written_at_high_quality_and_read_again() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i 'testsrc2=s=192x128:d=0.48,gblur' -pix_fmt yuv420p in.y4m");
    let original = folder.samples("in.y4m", "");
    for (ending, codec) in
        [("mp4", "h264"), ("MOV", "h264"), ("mkv", "h264"), ("webm", "vp9"), ("avi", "h264"), ("ts", "h264")]
    {
        folder
            .shell(&format!(
                "snlm-video in.y4m out.{ending} --sigma 0; snlm-video out.{ending} out.yuv --sigma 0 -y"
            ))
            .succeeds();
        assert_eq!(folder.streams(&format!("out.{ending}"))[0]["codec_name"], codec);
        let quality = psnr(&folder.read("out.yuv"), &original);
        assert!(quality > 42.0, "{ending}: {quality} dB");
    }
}

#[test]
fn encoders_and_their_options_can_be_chosen() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt yuv420p in.y4m", pictures("96x64", 3)));
    for (name, codec) in [
        ("x264", "h264"),
        ("libx265", "hevc"),
        ("SVT-AV1", "av1"),
        ("vp9", "vp9"),
        ("prores", "prores"),
        ("mpeg4", "mpeg4"),
    ] {
        assert_eq!(folder.run(&format!("in.y4m out.mkv --codec {name} -y -q")).succeeds().stderr, "");
        assert_eq!(folder.streams("out.mkv")[0]["codec_name"], codec);
        assert_eq!(folder.times("out.mkv", "v").len(), 3);
    }
    let size = |options| {
        folder.run(&format!("in.y4m out.mp4 --sigma 0 -y {options}")).succeeds();
        folder.read("out.mp4").len()
    };
    assert!(size("--crf 40") < size("") && size("") < size("--encoder-option qp=0"));
    assert!(folder.samples("out.mp4", "") == folder.samples("in.y4m", ""));
    size("--encoder-option pix_fmt=yuv444p");
    assert_eq!(folder.streams("out.mp4")[0]["pix_fmt"], "yuv444p");
}

#[test]
fn a_wrong_encoder_or_option_is_refused_before_any_frame_is_read() {
    let folder = Folder::new();
    let cases = [
        ("out.mp4 --codec h999", "h999"),
        ("out.mp4 --codec aac", "aac"),
        ("out.mp4 --encoder-option sharpness=3", "sharpness"),
        ("out.mp4 --encoder-option preset=instant", "refuses"),
        ("out.mp4 --encoder-option x264-params=nonsense=1", "nonsense"),
        ("out.mp4 --codec x265 --encoder-option x265-params=nonsense=1", "nonsense"),
        ("out.mp4 --encoder-option video_size=640x480", "size"),
        ("out.mp4 --encoder-option pix_fmt=rgb99", "rgb99"),
        ("out.mkv --codec ffv1 --crf 10", "--crf"),
        ("out.webm --codec x264", "cannot hold"),
        ("out.png --codec x264", "cannot hold"),
        ("out.txt", "out.txt"),
        ("out", "ending"),
    ];
    for (arguments, word) in cases {
        folder.pipe(&format!("- {arguments}"), b"YUV4MPEG2 W64 H64\n").fails(2, &[word]);
    }
    assert!(folder.names().is_empty());
}

#[cfg(target_os = "linux")]
#[test]
fn an_encoder_that_fails_in_mid_run_leaves_the_old_output() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt yuv420p in.y4m", pictures("32x32", 200)));
    folder.write("out.mkv", "old");
    // x264 gives up once it cannot write its statistics.
    std::os::unix::fs::symlink("/dev/full", folder.path("stats.temp")).unwrap();
    let arguments = "in.y4m out.mkv -y --sigma 0 --encoder-option x264-params=pass=1:mbtree=0:stats=stats";
    folder.run(arguments).fails(1, &["out.mkv", "libx264 failed"]);
    assert_eq!(folder.names(), ["in.y4m", "out.mkv", "stats.temp"]);
    assert_eq!(folder.read("out.mkv"), b"old");
}

#[test]
fn streamable_containers_pass_through_pipes() {
    let folder = Folder::new();
    for format in ["matroska", "mpegts", "nut", "mp4 -movflags frag_keyframe+empty_moov"] {
        let stream = folder.ffmpeg(&format!("{CLIP} {TONE} -c:a aac -f {format} -"));
        assert_eq!(folder.pipe("- out.mkv -y -q --sigma 2", &stream).succeeds().stderr, "");
        assert_eq!((folder.times("out.mkv", "v").len(), folder.streams("out.mkv").len()), (12, 2));
    }
    folder
        .shell(
            "mkfifo in live.mp4; cat out.mkv > in & snlm-video in live.mp4 & cat live.mp4 > out.mp4; wait $!",
        )
        .succeeds();
    assert_eq!(folder.times("out.mp4", "v").len(), 12);
    folder.ffmpeg(&format!("{} -qp 0 plain.mp4", pictures("320x240", 12)));
    folder.pipe("- out.y4m", &folder.read("plain.mp4")).fails(1, &["stdin", "name the file"]);
    #[cfg(target_os = "linux")]
    folder.shell("snlm-video - plain.y4m --sigma 0 < plain.mp4").succeeds();
    folder.pipe("- out.y4m", &[0; 5000]).fails(1, &["stdin", "--size"]);
}

#[test]
fn still_images_keep_their_samples_and_tags() {
    let folder = Folder::new();
    for (name, format) in [
        ("a.png", "rgb48be"),
        ("b.png", "ya8"),
        ("c.tif", "gray16le"),
        ("d.bmp", "bgr24"),
        ("e.dpx", "gbrp10le"),
    ] {
        folder.ffmpeg(&format!("{} -pix_fmt {format} {name}", pictures("33x21", 1)));
        folder.run(&format!("{name} out-{name} --sigma 0")).succeeds();
        assert!(folder.samples(&format!("out-{name}"), "") == folder.samples(name, ""), "{name}");
    }
    let jpeg = folder.ffmpeg(&format!("{CLIP} -frames:v 1 -f mjpeg -"));
    // Exif with one entry: orientation 6.
    let exif = b"\xff\xe1\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x06\0\0\0\0\0\0";
    folder.write("in.JPG", [&jpeg[..2], exif, &jpeg[2..]].concat());
    assert_eq!(folder.run("in.JPG out.jpeg --sigma 0 -q").succeeds().stderr, "");
    assert!(folder.read("out.jpeg").windows(exif.len()).any(|bytes| bytes == exif));
    assert!(psnr(&folder.samples("out.jpeg", ""), &folder.samples("in.JPG", "")) > 40.0);

    let mut tagged = Vec::new();
    let mut encoder = png::Encoder::new(&mut tagged, 4, 4);
    encoder.add_text_chunk("Title".into(), "Harbour".into()).unwrap();
    encoder.write_header().unwrap().write_image_data(&[9; 16]).unwrap();
    folder.write("in.png", tagged);
    folder.run("in.png out.png").succeeds();
    assert_eq!(folder.probe("-show_frames out.png")["frames"][0]["tags"]["Title"], "Harbour");
}

#[test]
fn image_sequences_keep_their_numbers() {
    let folder = Folder::new();
    folder.shell("mkdir 5% out").succeeds();
    folder.ffmpeg(&format!("{} -start_number 98 5%%/in%03d.png", pictures("32x16", 4)));
    folder.run("5%/in%03d.png out/%d.png --sigma 0").succeeds();
    assert_eq!(folder.shell("ls -A out").text(), "100.png\n101.png\n98.png\n99.png\n");
    assert_eq!(folder.samples("out/100.png", ""), folder.samples("5%/in100.png", ""));
    folder.run("5%/in%03d.png out.mkv --fps 10").succeeds();
    assert_eq!(folder.times("out.mkv", "v"), [0.0, 0.1, 0.2, 0.3]);

    folder.run("5%/in%03d.png out/%d.png").fails(1, &["98.png", "--overwrite"]);
    folder.run("out/%d.png out/%02d.png -y").fails(1, &["same file"]);
    folder.run("out.mkv one.png").fails(2, &["one.png", "%04d"]);
    folder.run("out.mkv one.png --frames 2:3").succeeds();
    folder.shell("rm out/99.png; snlm-video out/%d.png gap.mkv").fails(1, &["99.png", "missing"]);
    folder.run("none%d.png out.y4m").fails(1, &["none%d.png"]);
}

#[test]
fn awkward_names_are_only_names() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -frames:v 1 first.mp4"));
    let mut input = OsStr::new("first.mp4");
    let mut names: Vec<&[u8]> = vec![
        b"two words.mp4",
        b"take1:b.MKV",
        b"pipe:1.mov",
        b"100%d.mp4",
        b"-dash.mp4",
        b"50%.png",
        b"[a]*.PNG",
    ];
    if cfg!(target_os = "linux") {
        names.push(b"caf\xe9.mp4");
    }
    for name in names.iter().map(|name| OsStr::from_bytes(name)).chain([OsStr::new("last.y4m")]) {
        finish(folder.command(PROGRAM).args([OsStr::new("--"), input, name]), &[]).succeeds();
        input = name;
    }
    assert_eq!((folder.names().len(), folder.times("last.y4m", "v").len()), (names.len() + 2, 1));
}

#[test]
fn only_local_files_are_opened() {
    let folder = Folder::new();
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/in.ts", listener.local_addr().unwrap());
    let (calls, called) = std::sync::mpsc::channel();
    // Hangs up at once, so that a program that does call fails the test and does not stall it.
    std::thread::spawn(move || listener.incoming().try_for_each(|_| calls.send(())));
    let playlist = |entry| format!("#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\n{entry}\n#EXT-X-ENDLIST\n");
    folder.ffmpeg(&format!("{CLIP} in.ts"));
    folder.write("local.m3u8", playlist("in.ts"));
    folder.write("remote.m3u8", playlist(&url));
    folder.run("local.m3u8 out.mp4").succeeds();
    folder.run("remote.m3u8 out.mkv").fails(1, &["remote.m3u8"]);
    folder.run(&format!("{url} out.mkv")).fails(1, &["No such file"]);
    // FFmpeg keeps a file's entries local by itself, but not those of a list that comes through a pipe.
    let manifest = format!(
        "<MPD profiles=\"urn:mpeg:dash:profile:isoff-on-demand:2011\" type=\"static\"><Period><AdaptationSet \
         contentType=\"video\"><Representation><BaseURL>{url}</BaseURL></Representation></AdaptationSet></Period></MPD>"
    );
    folder.pipe("- out.mkv", manifest.as_bytes()).fails(1, &["stdin"]);
    assert!(called.try_recv().is_err());
    folder.run("local.m3u8 in.ts -y").fails(1, &["same file"]);
}

#[test]
fn a_run_that_fails_after_opening_svt_av1_ends() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=96x64:d=0.2 in.y4m");
    folder.write("taken.json", "");
    let run = |more: &str| {
        folder.shell(&format!("timeout -s KILL 120 snlm-video in.y4m out.mkv --codec svt-av1 {more}"))
    };
    run("--report taken.json --depth 10").fails(1, &["taken.json"]);
    run("--encoder-option nonsense=1").fails(2, &["nonsense"]);
    run("--frames 50:").fails(1, &["in.y4m"]);
    run("--residual /dev/full").fails(1, &["/dev/full"]);
}
