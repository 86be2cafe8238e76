//! Y4M as tools write it, and raw frames.

use crate::support::{Folder, noisy_frames, random_bytes, y4m};

#[test]
fn sigma_zero_returns_every_kind_of_stream_byte_for_byte() {
    let long = format!("W5 H3 X{}", "long".repeat(5000));
    let kinds = [
        ("W16 H8 F30000:1001 It A4:3 C420mpeg2 XMINE=1 XCOLORRANGE=FULL", 192),
        ("W5 H3", 27),
        (&long, 27),
        ("H3 W5 F0:0 I? A0:0 C420paldv", 27),
        ("W5 H3 Cmono", 15),
        ("W5 H3 Cmono16", 30),
        ("W5 H3 C411", 27),
        ("W5 H3 C422p16", 66),
        ("W5 H3 XYSCSS=444", 45),
        ("W5 H3 C444alpha", 60),
        ("W1 H1 C420jpeg", 3),
    ];
    for (tags, bytes) in kinds {
        for frames in [1, 2, 4] {
            let stream = y4m(tags, random_bytes(frames * bytes, 1).chunks(bytes));
            assert!(Folder::new().pipe("- - --sigma 0", &stream).succeeds().stdout == stream, "{tags:.60}");
        }
    }
}

#[test]
fn frame_parameters_and_alpha_stay_with_their_frames() {
    let frame = |index: u8| {
        [format!("FRAME Itpp XN={index}\n").into_bytes(), random_bytes(4 * 256, index.into())].concat()
    };
    let header = b"YUV4MPEG2 W16 H16 Im C444alpha\n";
    let stream = [header.to_vec(), (0..9).flat_map(frame).collect()].concat();
    let output = Folder::new().pipe("- - --sigma 30", &stream).succeeds().stdout;
    assert_eq!(output.len(), stream.len());
    for (before, after) in
        stream[header.len()..].chunks(16 + 1024).zip(output[header.len()..].chunks(16 + 1024))
    {
        assert_eq!((&before[..16], &before[16 + 768..]), (&after[..16], &after[16 + 768..]));
        assert_ne!(before, after);
    }
}

#[test]
fn concatenated_streams_become_one() {
    let frames = noisy_frames(8, 8, 4, |_| 5.0);
    let halves = [y4m("W8 H8", &frames[..2]), y4m("W8 H8", &frames[2..])].concat();
    assert_eq!(Folder::new().pipe("- - --sigma 0", &halves).succeeds().stdout, y4m("W8 H8", &frames));
}

#[test]
fn raw_frames_are_filtered_like_y4m_and_come_back_raw() {
    let (folder, frames) = (Folder::new(), noisy_frames(32, 16, 5, |_| 10.0));
    let raw = folder.pipe("- - --size 32x16 --sigma 10", &frames.concat()).succeeds().stdout;
    assert_ne!(raw, frames.concat());
    assert_eq!(
        folder.pipe("- - --sigma 10", &y4m("W32 H16", &frames)).succeeds().stdout,
        y4m("W32 H16", raw.chunks(768))
    );

    folder.pipe("- out.y4m --size 32x16 --fps 29.97 --sigma 10", &frames.concat()).succeeds();
    assert_eq!(folder.read("out.y4m"), y4m("W32 H16 F30000:1001 Ip A0:0 C420jpeg", raw.chunks(768)));
}

#[test]
fn a_cut_off_stream_gives_its_whole_frames_and_status_1() {
    let (folder, frames) = (Folder::new(), noisy_frames(8, 8, 4, |_| 5.0));
    let stream = y4m("W8 H8", &frames);
    for missing in [1, 96, 99] {
        let cut = &stream[..stream.len() - missing];
        folder.pipe("- out.y4m -y --sigma 0", cut).fails(1, &["stdin", "cut off", "3 whole frames"]);
        assert_eq!(folder.read("out.y4m"), y4m("W8 H8", &frames[..3]));
    }
    let outcome =
        folder.pipe("- - --size 8x8 --sigma 0", &frames.concat()[..300]).fails(1, &["--size", "--pix-fmt"]);
    assert_eq!(outcome.stdout, frames[..3].concat());
}

#[test]
fn bad_streams_get_a_clear_message_and_leave_nothing() {
    let folder = Folder::new();
    let cases: [(&[u8], &str); 9] = [
        (b"", "empty"),
        (b"YUV4MPEG2 W8 H8\n", "no frames"),
        (b"YUV4MPEG2 W8 H8", "header"),
        (b"YUV4MPEG2 H8\nFRAME\n", "width"),
        (b"YUV4MPEG2 W-8 H8\nFRAME\n", "-8"),
        (b"YUV4MPEG2 W0 H8\nFRAME\n", "0x8"),
        (b"YUV4MPEG2 W99999999 H99999999\nFRAME\n", "16384"),
        (b"YUV4MPEG2 W8 H8 C420p99\nFRAME\n", "420p99"),
        (b"YUV4MPEG2 W1 H1\nFRAME\n123456\n", "FRAME"),
    ];
    for (stream, word) in cases {
        folder.pipe("- out.y4m", stream).fails(1, &["stdin", word]);
    }
    folder.pipe("- out.y4m", &[b"YUV4MPEG2 ", &[b'X'; 2 << 20][..]].concat()).fails(1, &["does not end"]);
    assert!(folder.names().is_empty());
}

#[test]
fn segments_of_y4m_join_into_the_whole_run() {
    let folder = Folder::new();
    folder.write(
        "in.y4m",
        y4m("W32 H32 F24:1 XMINE=1", noisy_frames(32, 32, 200, |frame| 5.0 + frame as f64 / 10.0)),
    );
    folder.run("in.y4m whole.y4m").succeeds();
    let plan = folder.run("plan in.y4m --segments 3").succeeds().json();
    assert_eq!(plan, serde_json::json!(["0:66", "66:133", "133:200"]));
    for (name, range) in [("a", ":66"), ("b", "66:133"), ("c", "133:"), ("late", "70:133")] {
        folder.run(&format!("in.y4m {name}.y4m --frames {range}")).succeeds();
    }
    folder.run("join in.y4m joined.y4m a.y4m b.y4m c.y4m").succeeds();
    assert!(folder.read("joined.y4m") == folder.read("whole.y4m"));

    let join = |parts: &str| folder.run(&format!("join in.y4m out.y4m {}", parts.replace(' ', ".y4m ")));
    join("a c ").fails(1, &["66:133", "missing"]);
    join("a late c ").fails(1, &["66:70", "missing"]);
    join("a b ").fails(1, &["133:200", "missing"]);
    join("a b b c ").fails(1, &["b.y4m", "doubled"]);
    join("b a c ").fails(1, &["out of order"]);
    join("whole ").fails(1, &["whole.y4m", "--frames"]);
    folder.run("join whole.y4m a.y4m a.y4m b.y4m c.y4m -y").fails(1, &["same file"]);
    folder.write("b.y4m", &folder.read("b.y4m")[..50_000]);
    join("a b c ").fails(1, &["b.y4m", "damaged"]);
    assert!(!folder.path("out.y4m").exists());

    let piped = folder.pipe("- - --frames 133:", &folder.read("in.y4m")).succeeds().stdout;
    assert!(folder.read("whole.y4m").ends_with(&piped[piped.len() - 67 * (6 + 1536)..]));
    folder.run("in.y4m out.y4m --frames 200:300").fails(1, &["before frame 200"]);
    assert_eq!(folder.run("plan in.y4m --segments 500").succeeds().json().as_array().unwrap().len(), 200);
}
