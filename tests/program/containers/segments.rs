//! `--frames`, `plan` and `join` on encoded video, and the other commands that seek.

use super::{SUBTITLES, assert_same_times, pictures};
use crate::inspection::PreviewImage;
use crate::support::Folder;

const UNEVEN: &str =
    "-vf 'settb=1/1000,setpts=2000+N*40+trunc(N/7)*93' -fps_mode passthrough -enc_time_base 1/1000";
const OPEN_GOP: &str = "-c:v libx264 -x264-params keyint=10:open-gop=1:bframes=3:b-adapt=0:scenecut=0";

#[test]
fn a_range_gives_exactly_the_samples_of_a_blind_whole_run() {
    let folder = Folder::new();
    let cases = [
        ("in.mp4", format!("{OPEN_GOP} {UNEVEN}")),
        ("in.mkv", format!("{OPEN_GOP} {UNEVEN}")),
        ("in.ts", OPEN_GOP.into()),
        ("misstamped.mp4", format!("{OPEN_GOP} -bsf:v setts=pts=N*512:dts=N*512")),
        (
            "hevc.mkv",
            "-c:v libx265 -preset ultrafast -x265-params keyint=12:open-gop=1:log-level=none".into(),
        ),
        ("refresh.mkv", "-c:v libx264 -x264-params keyint=10:intra-refresh=1".into()),
        ("in.mpg", "-c:v mpeg2video -bf 2 -g 9".into()),
        ("in.avi", "-c:v mpeg4 -bf 2 -g 9".into()),
        ("in.webm", "-g 15 -cpu-used 8".into()),
    ];
    for (name, options) in cases {
        folder.ffmpeg(&format!("{} -pix_fmt yuv420p {options} {name}", pictures("48x32", 220)));
        folder.run(&format!("{name} whole.yuv -y")).succeeds();
        let whole = folder.read("whole.yuv");
        // FFmpeg 7.1 writes an edit list that hides the last of these uneven frames.
        let count = folder.times(name, "v").len();
        assert!(count >= 219 && whole.len() == count * 48 * 48, "{name}");
        assert_eq!(
            folder.run(&format!("plan {name} --segments 2")).succeeds().json()[1],
            format!("{}:{count}", count / 2),
            "{name}"
        );
        for (start, end) in [(0, 3), (107, 110), (118, 121), (215, count)] {
            let messages =
                folder.run(&format!("{name} part.yuv -y --frames {start}:{end}")).succeeds().stderr;
            assert!(!messages.contains("damaged"), "{name}: {messages}");
            assert!(folder.read("part.yuv") == whole[start * 48 * 48..end * 48 * 48], "{name} {start}:{end}");
        }
    }
}

#[test]
fn seeking_does_not_decode_the_start() {
    let folder = Folder::new();
    let numbered = "-f lavfi -i \"color=s=96x32:d=10,format=gray,geq=lum=N\"";
    folder.ffmpeg(&format!("{numbered} -c:v png in.mov"));
    // Every decoder would complain of these.
    let mut file = folder.read("in.mov");
    let headers: Vec<_> = (0..file.len() - 4).filter(|&at| file[at..].starts_with(b"IHDR")).collect();
    headers[30..60].iter().for_each(|&at| file[at..at + 12].fill(0));
    folder.write("in.mov", file);
    assert!(folder.run("in.mov - --sigma 0").succeeds().stderr.contains("damaged"));

    let outcome = folder.run("in.mov - --sigma 0 -q --frames 240:241").succeeds();
    assert!(outcome.stderr.is_empty() && outcome.stdout.ends_with(&[240; 96 * 32]), "{}", outcome.stderr);
    for at in ["240", "9.6s"] {
        let preview = PreviewImage::read(
            &folder.run(&format!("preview in.mov - --sigma 0 --at {at}")).succeeds().stdout,
        );
        assert_eq!(preview.pixel(0, 0.5, 5), [240; 3]);
    }
}

#[test]
fn estimate_and_preview_reach_the_end_of_every_container() {
    let folder = Folder::new();
    let late_noise = "-f lavfi -i \"color=gray:s=64x64:d=40,noise=alls=30:allf=t:enable='gt(t,10)'\"";
    folder.ffmpeg(&format!("{late_noise} -preset ultrafast -qp 10 -g 50 in.mp4"));
    folder.ffmpeg("-i in.mp4 -c copy in.mkv -c copy in.ts -c copy in.h264");
    for name in ["in.mp4", "in.mkv", "in.ts"] {
        let found = folder.run(&format!("estimate {name} --json")).succeeds().json();
        let samples = found["samples"].as_array().unwrap();
        assert!(samples.len() == 16 && samples[15]["time"].as_f64().unwrap() > 37.0, "{found}");
        assert!(
            samples[0]["sigma"].as_f64().unwrap() < 1.0 && found["sigma"].as_f64().unwrap() > 10.0,
            "{found}"
        );
        assert!(
            folder
                .run(&format!("preview {name} - --at 0:39"))
                .succeeds()
                .stderr
                .contains("frame 975 at 39.00 s")
        );
    }
    assert!(folder.run("estimate in.h264 --json").succeeds().json()["sigma"].as_f64().unwrap() > 10.0);
    assert!(folder.run("preview in.h264 - --at 0:39").succeeds().stderr.contains("frame 975 at 39.00 s"));
}

#[test]
fn joined_parts_have_the_sources_times_sound_and_metadata_and_the_parts_packets() {
    let folder = Folder::new();
    folder.write("words.srt", SUBTITLES);
    let rest = "-f lavfi -i sine=d=5 -i words.srt -c:a flac -metadata title=Film -metadata:s:a language=fin";
    let (inputs, options) = rest.split_at(rest.find("-c:a").unwrap());
    folder.ffmpeg(&format!(
        "{} {inputs} {options} -pix_fmt yuv420p {OPEN_GOP} {UNEVEN} in.mkv",
        pictures("64x64", 40)
    ));
    for (ending, codec, output) in [
        ("mkv", "ffv1", "out.mkv"),
        ("mp4", "x264", "out.mp4"),
        ("ts", "x264", "out.mkv"),
        ("mkv", "x265", "out.mp4"),
        ("webm", "vp9", "out.mkv"),
    ] {
        let mut expected = Vec::new();
        let parts = ["0:1", "1:22", "22:40"].map(|range| {
            let part = format!("from{}.{ending}", &range[..1]);
            folder.run(&format!("in.mkv {part} -y --frames {range} --codec {codec}")).succeeds();
            expected.extend(folder.samples(&part, ""));
            part
        });
        folder.run(&format!("join in.mkv {output} -y {}", parts.join(" "))).succeeds();
        assert!(folder.samples(output, "") == expected, "{codec} in {ending}");
        assert_same_times(&folder.times(output, "v"), &folder.times("in.mkv", "v"));
        assert_eq!(folder.packets(output, "a"), folder.packets("in.mkv", "a"));
        let found = folder.probe(&format!("-show_format -show_streams {output}"));
        assert_eq!(
            (&found["format"]["tags"]["title"], &found["streams"][1]["tags"]["language"]),
            (&"Film".into(), &"fin".into())
        );
        assert!(found["streams"][2]["codec_type"] == "subtitle" && !found.to_string().contains("snlm"));
    }

    let join = |rest| folder.run(&format!("join {rest}"));
    join("in.mkv no.mkv from0.mp4 from2.mp4").fails(1, &["1:22", "missing"]);
    join("in.mkv no.mkv from0.mp4 from1.mp4 from1.mp4 from2.mp4").fails(1, &["doubled"]);
    join("in.mkv no.mkv from0.mp4 from2.mp4 from1.mp4").fails(1, &["out of order"]);
    join("in.mkv no.mkv from0.mp4 from1.webm from2.mp4").fails(1, &["from1.webm", "other settings"]);
    join("out.mkv no.mkv from0.mp4 from1.mp4 from2.mp4").fails(1, &["another source"]);
    join("in.mkv no.webm from0.mp4 from1.mp4 from2.mp4").fails(2, &["cannot hold"]);
    assert!(folder.names().iter().all(|name| !name.starts_with("no.") && !name.starts_with('.')));
}

#[test]
fn parts_join_across_machines_but_not_across_settings() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt yuv420p in.mkv", pictures("64x64", 8)));
    // x265 writes its CPU's features and its threads into the headers.
    let elsewhere = "--encoder-option x265-params=asm=0:pools=1";
    folder.run("in.mkv a.mkv --frames :4 --codec x265 --threads 1").succeeds();
    folder.run(&format!("in.mkv b.mkv --frames 4: --codec x265 {elsewhere}")).succeeds();
    assert_ne!(
        folder.streams("-show_data a.mkv")[0]["extradata"],
        folder.streams("-show_data b.mkv")[0]["extradata"]
    );
    folder.run("join in.mkv out.mp4 a.mkv b.mkv").succeeds();
    assert!(
        folder.samples("out.mp4", "") == [folder.samples("a.mkv", ""), folder.samples("b.mkv", "")].concat()
    );

    for (ending, setting) in [("mkv", "--sigma 9"), ("y4m", "--preset fast"), ("mp4", "--strength 0.5")] {
        folder.run(&format!("in.mkv a.{ending} -y --frames :4")).succeeds();
        folder.run(&format!("in.mkv b.{ending} -y --frames 4: {setting}")).succeeds();
        folder
            .run(&format!("join in.mkv no.{ending} a.{ending} b.{ending}"))
            .fails(1, &[&format!("b.{ending}"), "settings"]);
    }
}

#[test]
fn a_y4m_part_has_a_header_that_ffmpeg_reads() {
    let folder = Folder::new();
    let tags = "-vf setsar=128/117,setfield=tff -color_range tv -pix_fmt yuv420p10le -strict -1";
    folder.ffmpeg(&format!("-f lavfi -i color=gray:s=1920x1080:r=30000/1001 -frames:v 2 {tags} in.y4m"));
    let script =
        "snlm-video in.y4m a.y4m --sigma 0 --frames 0:1; snlm-video in.y4m b.y4m --sigma 0 --frames 1:2
        snlm-video join in.y4m out.y4m a.y4m b.y4m";
    folder.shell(script).succeeds();
    let whole = folder.samples("in.y4m", "");
    assert!(
        folder.samples("b.y4m", "") == whole[whole.len() / 2..] && folder.samples("out.y4m", "") == whole
    );
}

#[test]
fn parts_of_version_1_still_join() {
    let folder = Folder::new();
    let frames = crate::support::noisy_frames(32, 32, 4, |_| 5.0);
    let source = crate::support::y4m("W32 H32 F25:1 Ip A1:1 C420jpeg", &frames);
    folder.write("in.y4m", &source);
    for (name, range) in [("a", 0..2), ("b", 2..4)] {
        let mark = format!("snlm-part,frames={}:{},source-bytes={}", range.start, range.end, source.len());
        let part = crate::support::y4m(&format!("W32 H32 F25:1 Ip A1:1 C420jpeg X{mark}"), &frames[range]);
        folder.write(format!("{name}.y4m"), part);
        folder.ffmpeg(&format!(
            "-i {name}.y4m -c:v ffv1 -metadata snlm_part={mark} {name}.mkv -qp 0 -metadata comment={mark} {name}.mp4 \
             -c:v libx264 -qp 0 -metadata service_name={mark} {name}.ts"
        ));
    }
    folder.run("in.y4m new.y4m --frames 2:4 --sigma 0").succeeds();
    for rest in [
        "out.y4m a.y4m b.y4m",
        "out.y4m a.y4m new.y4m",
        "out.mkv a.mkv b.mkv",
        "out.mp4 a.mp4 b.mp4",
        "out.mkv a.ts b.ts",
    ] {
        folder.run(&format!("join in.y4m {rest} -y")).succeeds();
        assert!(folder.samples(&rest[..7], "") == frames.concat(), "{rest}");
    }
}

#[test]
fn joining_keeps_alpha_or_names_its_loss() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "{} -vf 'split[a][b];[a][b]alphamerge' -pix_fmt yuva420p -c:v ffv1 in.mkv",
        pictures("64x48", 4)
    ));
    folder
        .shell(
            "snlm-video in.mkv a.webm --frames :2 --sigma 0; snlm-video in.mkv b.webm --frames 2: --sigma 0",
        )
        .succeeds();
    assert_eq!(folder.warnings("join in.mkv out.webm a.webm b.webm"), "");
    let alpha = folder.ffmpeg("-c:v libvpx-vp9 -i out.webm -vf alphaextract -f rawvideo -");
    assert!(super::psnr(&alpha, &folder.samples("in.mkv", "-vf alphaextract")) > 30.0);
    assert!(folder.warnings("join in.mkv out.mp4 a.webm b.webm").contains("without alpha"));
}

#[test]
fn parts_with_an_earlier_releases_default_quality_join_with_todays() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt yuv420p in.mp4", pictures("96x64", 12)));
    let earlier = ["crf=13", "aq-strength=0.5", "partitions=none", "me_method=dia", "b_strategy=0"];
    let earlier = earlier.join(" --encoder-option ");
    folder.run(&format!("in.mp4 old.mkv --frames :6 --encoder-option {earlier}")).succeeds();
    folder.run("in.mp4 new.mkv --frames 6:").succeeds();
    folder.run("join in.mp4 out.mp4 old.mkv new.mkv").succeeds();
    assert!(
        folder.samples("out.mp4", "")
            == [folder.samples("old.mkv", ""), folder.samples("new.mkv", "")].concat()
    );
}
