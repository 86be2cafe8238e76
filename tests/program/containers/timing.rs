//! Every frame keeps its time, and sound stays in sync.

use super::{CLIP, TONE, assert_same_times};
use crate::support::Folder;

#[test]
fn a_variable_rate_a_late_start_and_b_frames_keep_their_timestamps() {
    let folder = Folder::new();
    let uneven =
        "-vf 'settb=1/1000,setpts=5000+N*40+trunc(N/3)*137' -fps_mode passthrough -enc_time_base 1/1000";
    for input in ["in.mkv", "in.mp4"] {
        folder.ffmpeg(&format!("{CLIP} {uneven} -pix_fmt yuv420p -bf 3 {input}"));
        let expected = folder.times(input, "v");
        assert!(expected[0] == 5.0 && expected[3] == 5.257);
        for output in ["out.mp4", "out.mov", "out.mkv", "out.webm", "out.ts"] {
            folder.run(&format!("{input} {output} -y --sigma 5")).succeeds();
            assert_same_times(&folder.times(output, "v"), &expected);
        }
    }
}

#[test]
fn the_shortest_clips_keep_every_frame_and_their_length() {
    let folder = Folder::new();
    for frames in [1, 2, 4] {
        folder.ffmpeg(&format!("{CLIP} -frames:v {frames} in.mp4"));
        for output in ["out.mp4", "out.mkv", "out.avi"] {
            folder.run(&format!("in.mp4 {output} -y")).succeeds();
            assert_same_times(&folder.times(output, "v"), &[0.0, 0.04, 0.08, 0.12][..frames]);
            let length = &folder.probe(&format!("-show_format {output}"))["format"]["duration"];
            assert_same_times(&[length.as_str().unwrap().parse().unwrap()], &[0.04 * frames as f64]);
        }
    }
}

#[test]
fn sound_stays_in_sync_whether_copied_or_converted() {
    let folder = Folder::new();
    let click = "-f lavfi -i \"aevalsrc='between(t,0.2,0.25)*sin(6000*t)':d=0.48:s=44100\"";
    // Seconds from the first frame to the click.
    let lag = |name: &str| {
        let sound = folder.ffmpeg(&format!("-i {name} -map 0:a -ar 8000 -f u8 -"));
        let onset = sound.iter().position(|sample| sample.abs_diff(128) > 50).unwrap() as f64 / 8000.0;
        folder.times(name, "a")[0] + onset - folder.times(name, "v")[0]
    };
    for (input, codec) in [("in.mp4", "aac"), ("in.mkv", "pcm_s16le"), ("in.ts", "mp2")] {
        folder.ffmpeg(&format!("{CLIP} -itsoffset 0.1 {click} -c:a {codec} {input}"));
        let expected = lag(input);
        for output in ["out.mp4", "out.mkv", "out.webm", "out.ts"] {
            folder.run(&format!("{input} {output} -y --sigma 0")).succeeds();
            assert!(
                (lag(output) - expected).abs() < 0.01,
                "{input} to {output}: {} for {expected}",
                lag(output)
            );
        }
    }
}

#[test]
fn frames_hidden_by_an_edit_list_stay_hidden() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} {TONE} whole.mp4"));
    folder.ffmpeg("-ss 0.2 -i whole.mp4 -c copy in.mp4");
    folder.run("in.mp4 out.mp4").succeeds();
    for stream in ["v", "a"] {
        assert_same_times(&folder.times("out.mp4", stream), &folder.times("in.mp4", stream));
    }
    assert_eq!(folder.run("plan in.mp4 --segments 1").succeeds().json()[0], "0:7");
}

#[test]
fn missing_and_restarting_timestamps_are_mended() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -bf 2 in.h264 -bf 2 -c:v mpeg4 in.avi"));
    for input in ["in.h264", "in.avi"] {
        folder.run(&format!("{input} out.mp4 -y")).succeeds();
        let times = folder.times("out.mp4", "v");
        assert_same_times(
            &times,
            &(0..12).map(|frame| times[0] + 0.04 * f64::from(frame)).collect::<Vec<_>>(),
        );
    }
    folder.ffmpeg(&format!("{CLIP} {TONE} once.ts"));
    folder.ffmpeg("-i once.ts -c copy -output_ts_offset 5000 late.ts");
    folder.shell("cat once.ts once.ts late.ts > all.ts; snlm-video all.ts out.mkv").succeeds();
    let (video, sound) = (folder.times("out.mkv", "v"), folder.times("out.mkv", "a"));
    assert!(video.len() == 36 && (video[35] - video[0] - 1.4).abs() < 0.15, "{video:?}");
    assert!((sound.last().unwrap() - video[35]).abs() < 0.1, "{sound:?}");
}

#[test]
fn y4m_says_when_it_loses_a_variable_rate() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -vf 'setpts=PTS+gt(N\\,5)*20' -fps_mode passthrough in.mkv"));
    assert!(folder.run("in.mkv out.y4m --sigma 0").succeeds().stderr.contains("frame rate varies"));
    assert!(folder.samples("out.y4m", "") == folder.samples("in.mkv", ""));
}
