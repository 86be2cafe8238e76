//! Inputs that are damaged, cut off, or no video at all.

use super::{CLIP, TONE, pictures};
use crate::support::{Folder, random_bytes};

#[test]
fn a_cut_off_file_gives_its_whole_frames_and_status_1() {
    let folder = Folder::new();
    for (name, options) in
        [("in.mp4", "-movflags faststart"), ("in.mkv", ""), ("in.avi", ""), ("in.ts", ""), ("in.flv", "")]
    {
        folder.ffmpeg(&format!(
            "{} {TONE} -pix_fmt yuv420p -c:v libx264 -bf 0 -crf 10 -c:a aac {options} {name}",
            pictures("96x64", 12)
        ));
        let (whole, file, (start, size)) =
            (folder.samples(name, ""), folder.read(name), folder.packet_places(name, "v")[8]);
        let between_frames = ["in.mp4", "in.mkv", "in.avi"]
            .contains(&name)
            .then_some(start - if name == "in.avi" { 8 } else { 0 });
        for cut in [start + size / 2].into_iter().chain(between_frames) {
            folder.write(name, &file[..cut]);
            folder
                .run(&format!("{name} out.mkv -y --sigma 0 --codec ffv1"))
                .fails(1, &[name, "cut off", "ends at 0.3", "8 whole frames"]);
            assert!(folder.samples("out.mkv", "") == whole[..8 * 96 * 96], "{name}");
            folder.run(&format!("plan {name} --segments 2")).fails(1, &["cut off"]);
        }
    }
}

#[test]
fn every_format_tells_a_cut_from_its_end() {
    let folder = Folder::new();
    let mut wrong = Vec::new();
    let endings = ["mp4", "mkv", "avi", "ts", "m2ts", "flv", "mpg", "vob", "nut", "wmv", "ogv", "gif"];
    // Streamed Matroska states no size, so only FFmpeg's log tells of its cut.
    let cases =
        endings.map(|ending| (ending, "")).into_iter().chain([("mkv", "-live 1"), ("flv", "-c:v libx264")]);
    for (ending, options) in cases {
        for sound in ["", TONE].into_iter().take(if ending == "gif" { 1 } else { 2 }) {
            let (name, rate) = (format!("in.{ending}"), if ending == "flv" { 44100 } else { 48000 });
            folder.ffmpeg(&format!(
                "{} {sound} -ar {rate} -q:v 3 -movflags faststart -page_duration 40000 {options} {name}",
                pictures("96x64", 24)
            ));
            let (file, whole) = (folder.read(&name), folder.samples(&name, ""));
            let padded = [&file[..], &[0; 3000]].concat();
            // An odd length, since a cut between two packets may leave no trace.
            let cut = &file[..(file.len() * 2 / 3) | 1];
            for (state, bytes) in [("intact", &file[..]), ("padded", &padded), ("cut", cut)] {
                folder.write(&name, bytes);
                // FFmpeg has to seek in a GIF.
                for input in [&*name, "-"].into_iter().filter(|&input| input != "-" || ending != "gif") {
                    let outcome = folder.pipe(&format!("{input} out.yuv -y -q --sigma 0"), bytes);
                    let frames = std::fs::read(folder.path("out.yuv")).unwrap_or_default();
                    let is_right = if state == "cut" {
                        outcome.status == Some(1)
                            && outcome.stderr.contains("cut off")
                            && frames.len() > whole.len() / 4
                    } else {
                        outcome.status == Some(0) && frames.len() == whole.len()
                    };
                    let size = whole.len() / 24;
                    let are_whole =
                        frames.chunks(size).all(|frame| whole.chunks(size).any(|known| known == frame));
                    if !is_right || !are_whole || outcome.stderr.contains("damaged") {
                        wrong.push(format!(
                            "{state} {name} {options} as {input} {sound}: {} of {} bytes, {}",
                            frames.len(),
                            whole.len(),
                            outcome.stderr
                        ));
                    }
                }
            }
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn matroska_that_is_cut_between_two_clusters_is_told_by_its_stated_size() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -g 4 -bf 0 -cluster_time_limit 100 in.mkv"));
    let file = folder.read("in.mkv");
    let cut = &file[..file.windows(4).rposition(|name| name == [0x1f, 0x43, 0xb6, 0x75]).unwrap()];
    folder.write("in.mkv", cut);
    for input in ["in.mkv", "-"] {
        folder.pipe(&format!("{input} out.yuv -y --sigma 0"), cut).fails(1, &["cut off"]);
    }
}

#[test]
fn a_playlist_without_an_end_tag_is_read_whole() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=32x32:d=2 -g 5 -hls_time 0.2 -hls_list_size 0 -hls_flags omit_endlist in.m3u8");
    folder.write("master.m3u8", "#EXTM3U\n#EXT-X-STREAM-INF:BANDWIDTH=1000\nin.m3u8\n");
    for name in ["in.m3u8", "master.m3u8"] {
        assert_eq!(folder.warnings(&format!("{name} out.mkv --sigma 0")), "");
        assert_eq!(folder.times("out.mkv", "v").len(), 50);
    }
    std::fs::remove_file(folder.path("in4.ts")).unwrap();
    assert!(
        folder.warnings("in.m3u8 out.mkv --sigma 0").contains("segment 4 of the playlist cannot be opened")
    );
}

#[test]
fn damaged_packets_are_passed_with_a_count() {
    let folder = Folder::new();
    for name in ["in.mp4", "in.mkv", "in.ts"] {
        folder.ffmpeg(&format!("{} -pix_fmt yuv420p -g 6 -crf 10 {name}", pictures("96x64", 24)));
        let (whole, mut file, places) =
            (folder.samples(name, ""), folder.read(name), folder.packet_places(name, "v"));
        for (start, size) in [places[7], places[13]] {
            // Spares the container's own header of the packet, where there is one.
            let spared = if name == "in.ts" { 188 } else { 4 };
            file[start + spared..start + size].fill(0xff);
        }
        folder.write(name, file);
        let warnings = folder.run(&format!("{name} out.yuv -y --sigma 0")).succeeds().stderr;
        assert!(
            warnings.contains(&format!("warning: {name}: carried on past 2 damaged packets")),
            "{warnings}"
        );
        assert!(folder.read("out.yuv").ends_with(&whole[18 * 96 * 96..]), "{name}");
    }
}

#[test]
fn files_without_video_get_a_clear_message() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -frames:v 1 cover.png"));
    folder
        .ffmpeg(&format!("{TONE} -i cover.png -map 0 -map 1 -c:v copy -disposition:v attached_pic song.m4a"));
    folder.write("notes.txt", "Some words.\n".repeat(200));
    folder.write("noise.mp4", random_bytes(5000, 1));
    folder.run("song.m4a out.mp4").fails(1, &["song.m4a", "no video"]);
    folder.run("notes.txt out.mp4").fails(1, &["notes.txt"]);
    folder.run("noise.mp4 out.mp4").fails(1, &["noise.mp4"]);
    folder.run("estimate song.m4a").fails(1, &["no video"]);
    assert_eq!(folder.names().len(), 4);
}

#[test]
fn frames_past_the_limit_are_refused() {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i color=s=16386x2:d=0.04 -c:v ffv1 wide.mkv -frames:v 1 wide.png");
    folder.write("huge.pgm", [&b"P5\n2 16500\n255\n"[..], &[128; 2 * 16500]].concat());
    folder.write("tall.pgm", [&b"P5\n2 16384\n255\n"[..], &[128; 2 * 16384]].concat());
    for name in ["wide.mkv", "wide.png"] {
        folder.run(&format!("{name} out.y4m")).fails(1, &[name, "16386x2", "16384"]);
    }
    folder.run("huge.pgm out.y4m").fails(1, &["huge.pgm", "2x16500", "16384"]);
    folder.run("tall.pgm out.y4m --sigma 0").succeeds();
}

#[test]
fn scrambled_files_end_with_a_status_and_never_a_crash() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} {TONE} in.mp4 in.mkv in.ts in.avi"));
    for (seed, name) in ["in.mp4", "in.mkv", "in.ts", "in.avi"].iter().cycle().take(24).enumerate() {
        let mut file = folder.read(name);
        for &[high, low, value] in random_bytes(3 * 20, seed as u64).as_chunks().0 {
            let at = usize::from(u16::from_be_bytes([high, low])) % file.len();
            file[at] = value;
        }
        folder.write("scrambled", file);
        let outcome = folder.run("scrambled out.mkv -y --sigma 0");
        assert!(
            matches!(outcome.status, Some(0 | 1)) && !outcome.stderr.contains("panic"),
            "{seed}: {}",
            outcome.stderr
        );
    }
    assert!(folder.names().iter().all(|name| !name.starts_with('.')));
}
