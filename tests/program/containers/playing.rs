//! What a file states of how it is shown and played is kept, or its loss is named.

use super::{CLIP, TONE, assert_same_times, pictures};
use crate::support::Folder;

/// Puts a box at the end of the box `inner` in a file that ends with its index, and lengthens those around it.
fn with_box(mut file: Vec<u8>, around: &[&[u8; 4]], added: &[u8]) -> Vec<u8> {
    let (mut start, mut end) = (0, 0);
    for name in around {
        start += file[start..].windows(4).position(|here| here == *name).unwrap() - 4;
        let length = u32::from_be_bytes(*file[start..].first_chunk().unwrap());
        file[start..][..4].copy_from_slice(&(length + 4 + added.len() as u32).to_be_bytes());
        (start, end) = (start + 8, start + length as usize);
    }
    file.splice(end..end, [&(added.len() as u32 + 4).to_be_bytes(), added].concat());
    file
}

#[test]
fn subtitles_that_overlap_keep_their_times_in_mp4() {
    let folder = Folder::new();
    let cues = [("01", "09", "sign"), ("02", "03", "one"), ("04", "05", "two"), ("10", "11", "<i>last</i>")];
    let cue = |(start, end, text): (&str, &str, &str)| {
        format!("1\n00:00:{start},000 --> 00:00:{end},000\n{text}\n\n")
    };
    folder.write("in.srt", cues.map(cue).concat());
    folder.ffmpeg("-f lavfi -i color=s=32x32:r=2:d=30 -i in.srt -c:v ffv1 -c:s srt in.mkv");
    folder.run("in.mkv out.mp4 --sigma 0").succeeds();
    let found = String::from_utf8(folder.ffmpeg("-i out.mp4 -map s -f webvtt -")).unwrap().replace('\r', "");
    let expected = [
        (1, 2, "sign"),
        (2, 3, "sign\none"),
        (3, 4, "sign"),
        (4, 5, "sign\ntwo"),
        (5, 9, "sign"),
        (10, 11, "<i>last</i>"),
    ];
    let expected =
        expected.map(|(start, end, text)| format!("\n00:{start:02}.000 --> 00:{end:02}.000\n{text}\n"));
    assert_eq!(found, format!("WEBVTT\n{}", expected.concat()));
}

#[test]
fn joined_hevc_is_tagged_as_a_single_run_is() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -pix_fmt yuv420p in.y4m"));
    folder
        .shell("for part in :6 6:; do snlm-video in.y4m p$part.mkv --codec x265 --frames $part; done")
        .succeeds();
    folder.run("join in.y4m out.mp4 p:6.mkv p6:.mkv").succeeds();
    assert_eq!(folder.streams("out.mp4")[0]["codec_tag_string"], "hvc1");
}

#[test]
fn a_dpx_keeps_its_header_and_lends_it_to_a_video() {
    let folder = Folder::new();
    for (format, bytes_of) in [
        ("gbrp10be", u32::to_be_bytes as fn(_) -> _),
        ("rgb48le", u32::to_le_bytes),
        ("gbrp12be", u32::to_be_bytes),
    ] {
        folder.ffmpeg(&format!("{} -pix_fmt {format} in%d.dpx", pictures("32x16", 3)));
        for number in 1..=3 {
            let mut file = folder.read(format!("in{number}.dpx"));
            file.splice(1664..1664, [0xff; 384]);
            let words = [
                (4, 2048),
                (808, 2048),
                (16, file.len() as u32),
                (1724, 24f32.to_bits()),
                (1920, 0x0102_0300 + number),
            ];
            words.into_iter().for_each(|(place, word)| file[place..][..4].copy_from_slice(&bytes_of(word)));
            file[801..803].fill(1);
            folder.write(format!("in{number}.dpx"), file);
        }
        assert_eq!(folder.warnings("in%d.dpx out%d.dpx --sigma 0"), "");
        assert!(folder.read("out2.dpx") == folder.read("in2.dpx"), "{format}");
    }
    assert!(folder.warnings("in%d.dpx out.mkv --sigma 0 --codec ffv1").contains("film density"));
    assert_eq!(folder.streams("out.mkv")[0]["r_frame_rate"], "24/1");
    assert_eq!(folder.probe("-show_format out.mkv")["format"]["tags"]["TIMECODE"], "01:02:03:01");
}

#[test]
fn interlaced_video_for_avid_keeps_its_fields_or_says_so() {
    let folder = Folder::new();
    for (size, is_kept) in [("1920x1080", true), ("256x128", false)] {
        folder.ffmpeg(&format!(
            "-f lavfi -i color=s={size}:d=0.08,setfield=tff -field_order tt -pix_fmt yuv422p in.y4m"
        ));
        let warnings = folder.warnings("in.y4m out.mov --codec dnxhd --sigma 0");
        let frame = &folder.probe("-show_frames out.mov")["frames"][0];
        assert_eq!(
            (frame["interlaced_frame"] == 1, !warnings.contains("as progressive")),
            (is_kept, is_kept)
        );
    }
}

#[test]
fn channels_never_change_their_speakers_in_silence() {
    let folder = Folder::new();
    folder.ffmpeg(&format!(
        "{CLIP} -f lavfi -i 'aevalsrc=0|0.9*sin(5000*t)|0:c=3.0:s=48000:d=0.48' -c:a pcm_s16le in.mov"
    ));
    // MPEG's second layout for three channels: centre, left, right.
    let mut file = folder.read("in.mov");
    let name = file.windows(4).rposition(|name| name == b"chan").unwrap();
    file[name + 8..][..4].copy_from_slice(&(114u32 << 16 | 3).to_be_bytes());
    folder.write("in.mov", file);
    for output in ["out.mkv", "out.mov", "out.mp4"] {
        let warnings = folder.warnings(&format!("in.mov {output} --sigma 0"));
        let left = folder.ffmpeg(&format!("-i {output} -af 'pan=mono|c0=c0' -f f32le -"));
        let is_left = left.as_chunks().0.iter().any(|&bytes| f32::from_le_bytes(bytes) > 0.5);
        assert!(is_left != warnings.contains("place its channels wrongly"), "{output}: {warnings}");
    }

    folder.ffmpeg(&format!(
        "{CLIP} -f lavfi -i 'aevalsrc=0|0|0.9*sin(5000*t):s=48000:d=0.48' -c:a pcm_s16le in.mkv"
    ));
    assert!(folder.warnings("in.mkv out.mp4 --sigma 0").contains("layout of its speakers"));
    assert_eq!(folder.streams("out.mp4")[1]["channel_layout"], "3.0");
}

#[test]
fn a_crop_and_a_loop_are_kept_or_named() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -c:v libx264 -metadata title=t in.mov"));
    let aperture = [80u32, 1, 48, 1, 0, 1, 0, 1].map(u32::to_be_bytes).concat();
    let around = [b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stsd", b"avc1"];
    let cropped = with_box(folder.read("in.mov"), &around, &[b"clap", &aperture[..]].concat());
    folder.write("in.mov", with_box(cropped, &[b"moov", b"udta"], b"LOOP\0\0\0\0"));
    let warnings = folder.warnings("in.mov out.mov --sigma 0");
    let is_kept = folder.read("out.mov").windows(4).any(|name| name == b"clap");
    assert!(warnings.contains("loop") && is_kept != warnings.contains("crop"), "{warnings}");

    // The crop takes the place of the display's width.
    folder.ffmpeg(&format!("{CLIP} -aspect 2 -c:v ffv1 -write_crc32 0 in.mkv"));
    let mut file = folder.read("in.mkv");
    let width = file.windows(3).position(|element| element == b"\x54\xb0\x81").unwrap();
    file[width + 1] = 0xaa;
    folder.write("in.mkv", file);
    assert!(folder.warnings("in.mkv out.avi --sigma 0").contains("crop"));

    folder.ffmpeg(&format!("{CLIP} -plays 3 in.apng"));
    folder.shell("snlm-video in.apng a.gif --sigma 0; snlm-video a.gif b.apng --sigma 0").succeeds();
    let file = folder.read("b.apng");
    assert_eq!(file[file.windows(4).position(|name| name == b"acTL").unwrap() + 11], 3);
}

#[test]
fn a_wild_first_timestamp_of_sound_moves_nothing_else() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} {TONE} -c:v ffv1 -c:a flac -frame_size 1920 -write_crc32 0 in.mkv"));
    let expected = folder.times("in.mkv", "a");
    // A block's time follows the number of its track.
    let (mut file, (place, _)) = (folder.read("in.mkv"), folder.packet_places("in.mkv", "a")[0]);
    file[place + 1] = 0x70;
    folder.write("in.mkv", file);
    assert!(folder.times("in.mkv", "a")[0] > 20.0);
    folder.run("in.mkv out.mkv --sigma 0").succeeds();
    assert_same_times(&folder.times("out.mkv", "a"), &expected);
}

#[test]
fn frames_behind_much_sound_are_found() {
    let folder = Folder::new();
    let sound = "-f lavfi -i anullsrc=r=192000:cl=7.1:d=46:nb_samples=64000 -c:a pcm_s32le";
    folder.ffmpeg(&format!("-itsoffset 46 {CLIP} {sound} -fps_mode passthrough -c:v ffv1 in.mkv"));
    assert!(folder.run("in.mkv out.y4m --sigma 0").succeeds().stderr.contains("12 frames"));
}

#[test]
fn a_name_is_a_pattern_only_if_it_is_one_and_no_stale_image_stays() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} in.y4m -frames:v 1 a.jpg"));
    folder
        .shell(
            "mkdir in; cp a.jpg in/50%discount.jpg; cp a.jpg in/b%d.jpg; snlm-video batch in --out-dir out",
        )
        .succeeds();
    folder.shell("snlm-video a.jpg out/9%done.png; snlm-video in.y4m out/9%done.tif").succeeds();
    assert_eq!(folder.shell("LC_ALL=C ls out").text(), "50%discount.jpg\n9%done.png\n9%done.tif\nb%d.jpg\n");

    folder
        .shell("mkdir frames; snlm-video in.y4m frames/%d.png; snlm-video a.jpg frames/%d.png -y")
        .succeeds();
    assert_eq!(folder.shell("ls frames").text(), "1.png\n");
}

#[cfg(target_os = "linux")]
#[test]
fn a_lack_of_memory_is_an_error_that_leaves_nothing() {
    let folder = Folder::new();
    let frames = "head -c 2000000000 /dev/zero";
    let outcome = folder.shell(&format!(
        "set +o pipefail; ulimit -v 1500000; {frames} | snlm-video - out.y4m --size 12000x12000 --threads 1"
    ));
    outcome.fails(1, &["stdin", "memory"]);
    assert!(folder.names().is_empty());
}
