//! Tracks that start late, and sound that has to be converted.

use super::CLIP;
use crate::support::Folder;

#[test]
fn a_track_that_starts_late_is_kept_or_named() {
    let folder = Folder::new();
    let inputs = "-f lavfi -i testsrc2=s=64x48:d=14 -f lavfi -i sine=r=48000:d=14 -itsoffset 12 -f lavfi -i sine=880:r=48000:d=2";
    for name in ["in.vob", "in.ts"] {
        folder.ffmpeg(&format!(
            "{inputs} -map 0 -map 1 -map 2 -c:v mpeg2video -c:a ac3 -max_interleave_delta 0 {name}"
        ));
        assert_eq!(folder.warnings(&format!("{name} out.mkv --sigma 0")), "");
        let late = folder.times("out.mkv", "a:1");
        assert!(late.len() == 63 && (late[0] - 12.0).abs() < 0.02, "{name}: {late:?}");

        let warnings = folder.pipe("- out.mkv --sigma 0 -y -q", &folder.read(name)).succeeds().stderr;
        assert!(
            warnings.contains("does not begin near the start") && warnings.lines().count() == 1,
            "{warnings}"
        );
    }
}

#[test]
fn converted_sound_keeps_each_channel_apart_and_unclipped() {
    let folder = Folder::new();
    let cases = [
        ("quad", 4, "flac", "out.mov"),
        ("quad", 4, "tta", "out.mp4"),
        ("quad", 4, "flac", "out.webm"),
        ("quad", 4, "flac", "out.avi"),
        ("2.1", 3, "flac", "out.webm"),
        ("5.1(side)", 6, "flac", "out.mov"),
        ("7.1", 8, "flac", "out.ts"),
        ("7.1", 8, "flac", "out.mov"),
    ];
    for (layout, count, codec, output) in cases {
        // Each channel has a loud hum in a tenth of a second of its own.
        let hums: Vec<_> =
            (0..count).map(|channel| format!("0.9*sin(500*t)*eq(floor(10*t),{channel})")).collect();
        let source = format!("\"aevalsrc='{}':c={layout}:s=48000:d=0.8\"", hums.join("|"));
        folder.ffmpeg(&format!("{CLIP} -f lavfi -i {source} -c:a {codec} in.mkv"));
        let warnings = folder.warnings(&format!("in.mkv {output} --sigma 0"));
        let (stream, case) = (&folder.streams(output)[1], format!("{layout} into {output}: {warnings}"));
        assert_eq!(stream["channels"], count, "{case}");
        let found = stream["channel_layout"].as_str().unwrap_or("").trim_end_matches("(side)");
        assert!(
            found == layout.trim_end_matches("(side)") || warnings.contains("layout of its speakers"),
            "{found}: {case}"
        );

        let bytes = folder.ffmpeg(&format!("-i {output} -f f32le -"));
        let samples: Vec<_> =
            bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes).abs()).collect();
        for (turn, tenth) in samples.chunks(4800 * count).take(count).enumerate() {
            for channel in 0..count {
                let middle = tenth[2000 * count..3600 * count].iter().skip(channel).step_by(count);
                let (peak, expected) =
                    (middle.copied().fold(0.0, f32::max), if channel == turn { 0.9 } else { 0.0 });
                assert!((peak - expected).abs() < 0.1, "channel {channel} has {peak} in turn {turn}; {case}");
            }
        }
    }
}

/// Earlier FFmpegs do not read such layouts.
#[cfg(ffmpeg_7_0)]
#[test]
fn channels_in_an_unusual_order_keep_their_speakers_and_ambisonics_are_not_relabelled_silently() {
    let folder = Folder::new();
    let source = |layout| {
        format!("{CLIP} -f lavfi -i 'aevalsrc=0|0.9*sin(500*t)|0|0:c={layout}:s=48000:d=0.48' -c:a pcm_s16le")
    };
    folder.ffmpeg(&format!("{} in.mov", source("FL+FC+FR+BC")));
    assert!(folder.streams("in.mov")[1]["channel_layout"].as_str().unwrap().contains("FL+FC+FR+BC"));
    assert!(!folder.warnings("in.mov out.ts --sigma 0").contains("speakers"));
    assert_eq!(folder.streams("out.ts")[1]["channel_layout"], "4.0");
    let bytes = folder.ffmpeg("-i out.ts -f f32le -");
    let samples = bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes));
    let is_loud =
        [0, 1, 2, 3].map(|channel| samples.clone().skip(channel).step_by(4).any(|value| value > 0.5));
    assert_eq!(is_loud, [false, false, true, false]);

    // Google's box for first-order ambisonics takes the place of the layout's.
    let mut file = folder.read("in.mov");
    let name = file.windows(4).rposition(|name| name == b"chan").unwrap();
    let order = [1u32.to_be_bytes(), [0, 0, 0, 0]].concat();
    let channels = [4u32, 0, 1, 2, 3].map(u32::to_be_bytes).concat();
    let ambisonic = [b"SA3D\0\0", &order[..6], &channels].concat();
    file[name..][..ambisonic.len()].copy_from_slice(&ambisonic);
    folder.write("in.mov", file);
    assert_eq!(folder.streams("in.mov")[1]["channel_layout"], "ambisonic 1");
    assert!(folder.warnings("in.mov out.webm --sigma 0").contains("without the layout of its speakers"));
    assert_ne!(folder.streams("out.webm")[1]["channel_layout"], "quad");
}

#[test]
fn sound_beyond_full_scale_is_not_clipped() {
    let folder = Folder::new();
    folder
        .ffmpeg(&format!("{CLIP} -f lavfi -i 'aevalsrc=1.5*sin(2000*t):s=48000:d=0.48' -c:a wavpack in.mkv"));
    for output in ["out.mp4", "out.mov", "out.avi", "out.webm"] {
        folder.run(&format!("in.mkv {output} --sigma 0")).succeeds();
        let bytes = folder.ffmpeg(&format!("-i {output} -f f32le -"));
        let peak = bytes.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).fold(0.0, f32::max);
        assert!(peak > 1.4, "{output}: {peak}");
    }
}
