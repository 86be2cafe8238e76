//! Broadcast clocks, wild timestamps, joins and trims.

use super::assert_same_times;
use crate::support::Folder;

/// Four seconds of video, and of sound with a click in the middle of the last.
const PROGRAMME: &str = "-f lavfi -i testsrc2=s=64x48:d=4 \
    -f lavfi -i \"aevalsrc='between(t,3.5,3.55)*sin(6000*t)':d=4:s=48000\"";

/// The seconds from the first frame to each click, as a player that follows the timestamps has them.
fn clicks(folder: &Folder, name: &str) -> Vec<f64> {
    let found = folder.probe(&format!(
        "-f lavfi -i amovie={name},asetnsamples=48,astats=metadata=1:reset=1:measure_perchannel=none:measure_overall=Peak_level \
         -show_entries frame=pts_time:frame_tags"
    ));
    let (start, mut clicks) = (folder.times(name, "v")[0], Vec::<f64>::new());
    for frame in found["frames"].as_array().unwrap() {
        let [time, level] = [&frame["pts_time"], &frame["tags"]["lavfi.astats.Overall.Peak_level"]]
            .map(|value| value.as_str().unwrap().parse::<f64>().unwrap());
        if level > -6.0 && clicks.last().is_none_or(|last| time - start - last > 0.5) {
            clicks.push(time - start);
        }
    }
    clicks
}

/// Checks that the frames run on from about zero, and that the clicks are within `slack` seconds of these.
#[track_caller]
fn assert_in_step(folder: &Folder, name: &str, frames: usize, expected: &[f64], slack: f64) {
    let (times, found) = (folder.times(name, "v"), clicks(folder, name));
    assert!((0.0..0.1).contains(&times[0]), "{name} starts at {}", times[0]);
    assert_same_times(&times, &(0..frames).map(|frame| times[0] + 0.04 * frame as f64).collect::<Vec<_>>());
    let is_near = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < slack);
    assert!(is_near && found.len() == expected.len(), "{name}: {found:?} is not {expected:?}");
}

#[test]
fn a_broadcast_starts_at_zero_wherever_its_clock_stands() {
    let folder = Folder::new();
    // The clock has 33 bits, and wraps after 95443.7 s.
    for (input, offset) in
        [("tv.ts", 50000), ("tv.ts", 95400), ("tv.ts", 95440), ("tv.ts", 95442), ("tv.vob", 9000)]
    {
        folder.ffmpeg(&format!(
            "{PROGRAMME} -c:v mpeg2video -bf 2 -c:a ac3 -output_ts_offset {offset} {input}"
        ));
        for output in ["out.mp4", "out.mkv"] {
            assert_eq!(folder.warnings(&format!("{input} {output} --sigma 0")), "");
            assert_in_step(&folder, output, 100, &[3.5], 0.01);
            let length = &folder.probe(&format!("-show_format {output}"))["format"]["duration"];
            assert!(length.as_str().unwrap().parse::<f64>().unwrap() < 4.1, "{offset}: {length}");
        }
    }
}

#[test]
fn one_wild_timestamp_moves_nothing_else() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{PROGRAMME} -c:v libx264 -bf 0 -c:a ac3 sound.ts"));
    for (stream, packet, ticks) in
        [("v", 3, 450_000), ("v", 0, 450_000), ("v", 50, 90_000_000), ("a", 30, 450_000)]
    {
        let wild = format!("\"setts=pts='PTS+if(eq(N,{packet}),{ticks},0)'\"");
        folder.ffmpeg(&format!("-i sound.ts -c copy -pes_payload_size 0 -bsf:{stream} {wild} in.ts"));
        folder.run("in.ts out.mkv --sigma 0 -y").succeeds();
        assert_in_step(&folder, "out.mkv", 100, &[3.5], 0.01);
    }
}

#[test]
fn clips_that_were_put_end_to_end_play_without_holes() {
    let folder = Folder::new();
    for (name, codecs) in [("k.ts", "-c:v libx264 -c:a aac"), ("k.vob", "-c:v mpeg2video -bf 2 -c:a ac3")] {
        folder.ffmpeg(&format!("{PROGRAMME} {codecs} {name}"));
        folder.write("all", folder.read(name).repeat(3));
        assert_eq!(folder.warnings("all out.mkv --sigma 0"), "");
        let (times, clicks) = (folder.times("out.mkv", "v"), clicks(&folder, "out.mkv"));
        // A clip's sound is a little longer than its video.
        assert!(times.len() == 300 && times.windows(2).all(|pair| pair[1] - pair[0] < 0.1), "{times:?}");
        let lags: Vec<_> =
            clicks.iter().zip(times.chunks(100)).map(|(click, clip)| click + times[0] - clip[0]).collect();
        assert!(lags.len() == 3 && lags.iter().all(|lag| (lag - 3.5).abs() < 0.01), "{name}: {lags:?}");
    }
}

#[test]
fn sound_that_was_trimmed_away_stays_away() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{PROGRAMME} -g 50 -sc_threshold 0 whole.mp4"));
    folder.ffmpeg("-ss 3 -i whole.mp4 -c copy in.mp4");
    for output in ["out.mkv", "out.webm", "out.mov", "out.avi"] {
        folder.run(&format!("in.mp4 {output} --sigma 0")).succeeds();
        assert_in_step(&folder, output, 25, &[0.5], 0.025);
        let seconds = folder.ffmpeg(&format!("-i {output} -ar 1000 -f u8 -")).len() as f64 / 1000.0;
        assert!((seconds - 1.0).abs() < 0.1, "{output}: {seconds} s");
    }
}

#[test]
fn sound_in_avi_keeps_its_time() {
    let folder = Folder::new();
    let late = PROGRAMME.replace("-f lavfi -i \"", "-itsoffset 0.4 -f lavfi -i \"");
    let cases = [
        (PROGRAMME, "aac", "in.mp4"),
        (PROGRAMME, "ac3", "in.ts"),
        (PROGRAMME, "mp3", "in.mkv"),
        (PROGRAMME, "pcm_s16le", "in.mov"),
        (&late, "ac3", "in.mkv"),
    ];
    for (source, codec, input) in cases {
        folder.ffmpeg(&format!("{source} -c:v libx264 -c:a {codec} {input}"));
        let warnings = folder.warnings(&format!("{input} out.avi --sigma 0"));
        assert_eq!(warnings.contains("late start"), source == late, "{warnings}");
        assert_in_step(&folder, "out.avi", 100, &clicks(&folder, input), 0.03);
    }
    folder.ffmpeg(&format!("{PROGRAMME} -af \"asetpts='PTS+gte(T,2)/TB'\" -c:a pcm_s16le gap.mkv"));
    assert!(folder.warnings("gap.mkv out.avi --sigma 0").contains("drifts by 1.0 s"));
}

#[test]
fn a_change_of_aspect_or_interlacing_is_named() {
    let folder = Folder::new();
    let clip =
        |options| folder.ffmpeg(&format!("-f lavfi -i testsrc2=s=64x48:d=0.4 {options} -f mpeg2video -"));
    let plain = clip("-aspect 4:3");
    for (options, words) in [
        ("-aspect 16:9", "pixel aspect changes from 1/1 to 4/3"),
        ("-flags +ildct -vf setfield=tff", "to top field first"),
    ] {
        folder.write("in.m2v", [plain.clone(), clip(options)].concat());
        let warnings = folder.warnings("in.m2v out.mkv --sigma 2");
        assert!(
            warnings.contains(words) && warnings.contains("at frame") && warnings.lines().count() == 1,
            "{warnings}"
        );
    }
}
