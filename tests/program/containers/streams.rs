//! Sound, subtitles, chapters, attachments, cover art and tags.

use serde_json::Value;

use super::{CLIP, SUBTITLES, TONE, assert_same_times};
use crate::support::Folder;

const METADATA: &str = ";FFMETADATA1\ntitle=Holiday\ncomment=Caf\u{e9}\n\
    [CHAPTER]\nTIMEBASE=1/1000\nSTART=0\nEND=200\ntitle=One\nARTIST=Nobody\n\
    [CHAPTER]\nTIMEBASE=1/1000\nSTART=200\nEND=480\ntitle=Two\n";

/// A file with two sound tracks, subtitles, chapters and tags; `options` add the rest.
fn rich_file(options: &str) -> Folder {
    let folder = Folder::new();
    folder.write("words.srt", SUBTITLES);
    folder.write("tags.txt", METADATA);
    folder.write("font.ttf", "not really a font");
    folder.ffmpeg(&format!("{CLIP} -frames:v 1 cover.png"));
    folder.ffmpeg(&format!(
        "{CLIP} {TONE} -i words.srt -i tags.txt -i cover.png -map 1 -map 0 -map 1 -map 2 -map_metadata 3 \
         -c:v:0 libx264 -c:a:0 ac3 -metadata:s:a:0 language=fin -metadata:s:a:1 language=jpn \
         -metadata:s:s language=swe -disposition:a:0 0 -disposition:a:1 default {options}"
    ));
    folder
}

/// All that ffprobe says of a file, less what encoding the video anew has to change.
fn description(folder: &Folder, name: &str) -> Value {
    let entries = "stream=codec_name,codec_type,channels:stream_disposition:stream_tags:format_tags:chapter=start_time,end_time:chapter_tags";
    let mut found = folder.probe(&format!("-show_entries {entries}  {name}"));
    for stream in found["streams"].as_array_mut().unwrap() {
        if let Some(tags) = stream["tags"].as_object_mut() {
            tags.retain(|key, _| !["encoder", "duration"].contains(&&*key.to_lowercase()));
        }
    }
    found["format"]["tags"].as_object_mut().unwrap().retain(|key, _| !key.eq_ignore_ascii_case("encoder"));
    found
}

fn codecs(folder: &Folder, name: &str) -> String {
    let streams = folder.streams(name);
    streams.iter().map(|stream| stream["codec_name"].as_str().unwrap_or("none")).collect::<Vec<_>>().join(" ")
}

#[test]
fn matroska_comes_back_with_everything() {
    let folder = rich_file(
        "-c:a:1 flac -disposition:s forced -metadata:s:v title=Main -metadata MINE=yes \
         -attach font.ttf -metadata:s:t:0 mimetype=font/ttf -attach cover.png -metadata:s:t:1 mimetype=image/png in.mkv",
    );
    assert_eq!(folder.run("in.mkv out.mkv --quiet --sigma 2").succeeds().stderr, "");
    assert_eq!(description(&folder, "out.mkv"), description(&folder, "in.mkv"));
    for stream in ["a:0", "a:1", "s", "v:1"] {
        assert_eq!(folder.packets("out.mkv", stream), folder.packets("in.mkv", stream));
    }
    folder.ffmpeg("-dump_attachment:t:0 kept.ttf -i out.mkv -f null -");
    assert_eq!(folder.read("kept.ttf"), folder.read("font.ttf"));

    let warnings = folder.run("in.mkv out.mp4").succeeds().stderr;
    assert!(warnings.contains("font.ttf"), "{warnings}");
    assert_eq!(folder.probe("-show_format out.mp4")["format"]["tags"]["MINE"], "yes");
    assert_eq!(codecs(&folder, "out.mp4"), "ac3 h264 flac mov_text bin_data png");
    assert_eq!(folder.packets("out.mp4", "v:1"), folder.packets("in.mkv", "v:1"));
}

#[test]
fn mp4_comes_back_with_everything() {
    let folder = rich_file(
        "-c:s mov_text -map 4 -c:v:1 copy -disposition:v:1 attached_pic -metadata creation_time=2020-02-03T04:05:06Z in.mp4",
    );
    assert_eq!(folder.run("in.mp4 out.mp4 --quiet --sigma 2").succeeds().stderr, "");
    assert_eq!(description(&folder, "out.mp4"), description(&folder, "in.mp4"));
    for stream in ["a:0", "a:1", "s", "v:1"] {
        assert_eq!(folder.packets("out.mp4", stream), folder.packets("in.mp4", stream));
    }
    folder.run("in.mp4 out.mkv").succeeds();
    assert_eq!(codecs(&folder, "out.mkv"), "ac3 h264 aac subrip png");
    assert_eq!(folder.streams("out.mkv")[4]["disposition"]["attached_pic"], 1);
}

#[test]
fn a_phones_own_tags_and_timecode_are_kept() {
    let folder = Folder::new();
    let tags = "-metadata com.apple.quicktime.model=Phone -movflags use_metadata_tags -timecode 01:02:03:04";
    folder.ffmpeg(&format!("{CLIP} {TONE} {tags} in.mov"));
    assert_eq!(folder.run("in.mov out.mov --quiet --sigma 2").succeeds().stderr, "");
    let found = folder.probe("-show_format -show_streams out.mov");
    assert_eq!(found["format"]["tags"]["com.apple.quicktime.model"], "Phone");
    assert_eq!(found["streams"][2]["tags"]["timecode"], "01:02:03:04");
}

#[test]
fn what_a_container_cannot_hold_is_converted_or_named() {
    let folder = rich_file("-c:a:1 pcm_s24le -ac:a:0 6 -c:s ass in.mkv");
    let cases = [
        ("out.webm", "opus vp9 opus webvtt"),
        ("out.mov", "ac3 h264 pcm_s24le mov_text bin_data"),
        ("out.ts", "ac3 h264 aac"),
        ("out.avi", "ac3 h264 pcm_s24le"),
    ];
    for (output, expected) in cases {
        let warnings = folder.run(&format!("in.mkv {output}")).succeeds().stderr;
        assert_eq!(codecs(&folder, output), expected);
        assert_eq!(folder.streams(output)[0]["channels"], 6);
        assert!(warnings.contains("stream 3 (subtitles, ass"), "{warnings}");
    }
    for output in ["out.webm", "out.mov"] {
        let text = String::from_utf8(folder.ffmpeg(&format!("-i {output} -f srt -"))).unwrap();
        assert!(text.contains("Gr\u{fc}\u{df}e") && text.contains("again"), "{text}");
        let packets = folder.probe(&format!("-select_streams s -show_packets {output}"));
        let last =
            packets["packets"].as_array().unwrap().iter().rfind(|packet| packet["size"] != "2").unwrap();
        let [start, length] =
            ["pts_time", "duration_time"].map(|key| last[key].as_str().unwrap().parse::<f64>().unwrap());
        assert_same_times(&[start - folder.times(output, "v")[0], length], &[0.32, 0.08]);
    }
    folder.run("out.mov back.mkv").succeeds();
    for output in ["out.webm", "back.mkv"] {
        assert_eq!(folder.streams(output)[3]["tags"]["language"], "swe");
    }
    folder.ffmpeg(&format!("{CLIP} {TONE} -af volume=0.7:precision=double -c:a tta -sample_fmt s32 in.mkv"));
    assert!(folder.run("in.mkv out.mp4").succeeds().stderr.contains("alac"));
    let sound = |name| folder.ffmpeg(&format!("-i {name} -f s24le -"));
    assert!(sound("out.mp4") == sound("in.mkv"));
}

#[test]
fn a_data_track_is_left_out_by_name_and_a_second_video_is_copied() {
    let folder = Folder::new();
    folder.write("sensor.bin", [7; 100]);
    folder.ffmpeg(&format!("{CLIP} -f data -i sensor.bin -map 0 -map 1 -map 0 -c:v libx264 -c:d copy in.ts"));
    let warnings = folder.run("in.ts out.mp4").succeeds().stderr;
    assert!(warnings.contains("stream 1 (data") && warnings.contains("stream 2 (video"), "{warnings}");
    assert_eq!(codecs(&folder, "out.mp4"), "h264 h264");
}

#[cfg(target_os = "linux")]
#[test]
fn memory_stays_flat_over_an_hour_with_sound_and_a_sparse_subtitle_track() {
    let folder = Folder::new();
    folder.write("words.srt", format!("{SUBTITLES}\n3\n00:59:59,000 --> 00:59:59,500\nend\n"));
    folder.ffmpeg("-f lavfi -i testsrc2=s=32x32:r=10:d=10 -f lavfi -i anullsrc=r=8000:d=10 -c:v ffv1 -c:a pcm_s16le loop.mkv");
    let peak_kilobytes = |seconds: u32| -> f64 {
        folder.ffmpeg(&format!("-stream_loop -1 -i loop.mkv -i words.srt -t {seconds} -c copy in.mkv"));
        let outcome =
            folder.shell("command time -f %M snlm-video in.mkv out.mkv -y -q --sigma 0 --codec rawvideo");
        outcome.succeeds().stderr.trim().parse().unwrap()
    };
    let (short, long) = (peak_kilobytes(360), peak_kilobytes(3600));
    // Matroska's index of key frames is all that grows; the samples come to 160 MB.
    assert!(long < short + 10_000.0, "{short} kB, then {long} kB");
}

#[test]
fn one_unusual_tag_leaves_the_title_where_tag_readers_look() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -metadata title=Holiday -metadata camera_id=7 in.mkv"));
    for output in ["out.mp4", "out.mov"] {
        assert_eq!(folder.warnings(&format!("in.mkv {output} --sigma 2")), "");
        let (file, tags) =
            (folder.read(output), &folder.probe(&format!("-show_format {output}"))["format"]["tags"]);
        let atom = file.windows(4).position(|name| name == b"\xa9nam").unwrap();
        assert!(file[atom..atom + 30].windows(7).any(|text| text == b"Holiday"));
        assert_eq!((&tags["title"], &tags["CAMERA_ID"]), (&"Holiday".into(), &"7".into()));
        assert_eq!(folder.times(output, "v").len(), 12);
    }
}

#[test]
fn closed_captions_are_kept_or_their_loss_is_named() {
    let folder = Folder::new();
    // A/53 user data with one pair of characters, before each picture's first slice.
    let caption = b"\0\0\x01\xb2GA94\x03\x41\xff\xfc\xc8\xe9\xff";
    let mut stream = folder.ffmpeg(&format!("{CLIP} -f mpeg2video -"));
    let slices: Vec<_> = (0..stream.len()).filter(|&at| stream[at..].starts_with(&[0, 0, 1, 1])).collect();
    slices.into_iter().rev().for_each(|at| drop(stream.splice(at..at, *caption)));
    folder.write("in.m2v", stream);
    for codec in ["x264", "mpeg2video", "x265", "av1", "vp9", "ffv1"] {
        let warnings = folder.warnings(&format!("in.m2v out.mkv --codec {codec}"));
        // Not by decoding: FFmpeg 6.1.2 crashes on captions in HEVC, whoever wrote them.
        let is_kept = folder.read("out.mkv").windows(4).filter(|mark| mark == b"GA94").count() == 12;
        assert!(
            is_kept != warnings.contains("closed captions") && (is_kept || codec != "x264"),
            "{codec}: {warnings}"
        );
    }
}

#[test]
fn marks_for_3d_and_360_are_kept_or_their_loss_is_named() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} -metadata:s:v stereo_mode=left_right stereo.mkv in.mp4"));
    // Google's first form of the mark: XML in a box at the end of the track, which is the last to grow.
    let xml = "<GSpherical:Spherical>true</GSpherical:Spherical><GSpherical:Stitched>true</GSpherical:Stitched>\
        <GSpherical:StitchingSoftware>none</GSpherical:StitchingSoftware>\
        <GSpherical:ProjectionType>equirectangular</GSpherical:ProjectionType>";
    let (mut file, size) = (folder.read("in.mp4"), 24 + xml.len() as u32);
    let mut end = 0;
    for name in [b"moov", b"trak"] {
        let start = file.windows(4).rposition(|found| found == name).unwrap() - 4;
        let old = u32::from_be_bytes(*file[start..].first_chunk().unwrap());
        file[start..start + 4].copy_from_slice(&(old + size).to_be_bytes());
        end = start + old as usize;
    }
    let id = 0xffcc8263_f855_4a93_8814_587a02521fdd_u128.to_be_bytes();
    file.splice(end..end, [&size.to_be_bytes()[..], b"uuid", &id, xml.as_bytes()].concat());
    folder.write("sphere.mp4", file);
    for (input, mark, googles_box, word) in
        [("stereo.mkv", "side by side", b"st3d", "(3D)"), ("sphere.mp4", "Spherical Mapping", b"sv3d", "360")]
    {
        for output in ["out.mp4", "out.mkv", "out.mov", "out.avi"] {
            let warnings = folder.warnings(&format!("{input} {output}"));
            // From 7.1 on, FFmpeg adds Apple's boxes too. They say less, and its reader prefers them.
            let is_kept = folder.read(output).windows(4).any(|name| name == googles_box)
                || output == "out.mkv" && folder.streams(output)[0].to_string().contains(mark);
            assert_eq!(
                (is_kept, warnings.contains(word)),
                (["out.mp4", "out.mkv"].contains(&output), !is_kept),
                "{input} into {output}: {warnings}"
            );
        }
    }
}

#[test]
fn navigation_packets_are_not_missed_and_data_tracks_share_one_warning() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{CLIP} {TONE} -c:v mpeg2video -c:a ac3 -f dvd in.vob"));
    assert!(codecs(&folder, "in.vob").contains("dvd_nav_packet"));
    assert_eq!(folder.warnings("in.vob out.mkv --sigma 2"), "");
    folder.write("sensor.bin", [7; 100]);
    folder.ffmpeg(&format!("{CLIP} -f data -i sensor.bin -map 0 -map 1 -map 1 -map 1 -c:d copy in.ts"));
    let warnings = folder.warnings("in.ts out.mp4 --sigma 2");
    assert!(warnings.lines().count() == 1 && warnings.matches("(data").count() == 3, "{warnings}");
}
