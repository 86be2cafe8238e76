//! Help, versions, and wrong calls.

use crate::support::{Folder, noisy_frames, y4m};

#[test]
fn short_help_fits_a_screen_and_long_help_has_every_option() {
    let folder = Folder::new();
    let short = folder.run("-h").succeeds().text();
    assert!(short.lines().count() <= 40 && short.lines().all(|line| line.len() <= 80), "{short}");
    assert!(short.contains("Examples:") && short.contains("Filter:"));
    for command in ["--help", "man", "completions bash", "completions zsh", "completions fish"] {
        let text = folder.run(command).succeeds().text().replace("\\-", "-");
        assert!(command.starts_with("comp") || text.contains("Also write what was removed"), "{command}");
        for option in ["chroma-sigma", "temporal-radius", "encoder-option", "noise-map", "frames", "preview"]
        {
            assert!(text.contains(option), "{command} lacks {option}");
        }
    }
}

#[test]
fn the_version_names_ffmpeg_and_the_instruction_set_in_use() {
    let folder = Folder::new();
    let version = folder.run("--version").succeeds().text();
    assert!(version.starts_with(concat!("snlm-video ", env!("CARGO_PKG_VERSION"))));
    assert_eq!(version.contains("FFmpeg: none"), !cfg!(feature = "ffmpeg"), "{version}");
    #[cfg(target_arch = "x86_64")]
    assert!(folder.shell("SNLM_CPU=sse2 snlm-video -V").succeeds().text().contains("instruction set: sse2"));
    folder.shell("SNLM_CPU=z80 snlm-video -V").fails(2, &["SNLM_CPU", "z80"]);
}

#[test]
fn wrong_values_are_named_and_get_status_2() {
    let folder = Folder::new();
    folder.write("in.y4m", y4m("W8 H8", noisy_frames(8, 8, 1, |_| 1.0)));
    let cases = [
        ("--sigma nan", "sigma"),
        ("--sigma -1", "sigma"),
        ("--sigma 256", "sigma"),
        ("--sigma inf", "sigma"),
        ("--chroma-sigma -0.5", "chroma sigma"),
        ("--strength 1e9", "strength"),
        ("--patch-radius -1", "--patch-radius"),
        ("--search-radius 99999999999", "search radius"),
        ("--temporal-radius 1000", "temporal radius"),
        ("--threads 0", "threads"),
        ("--preset slow", "--preset"),
        ("--size 99999x2", "16384"),
        ("--size 8x8 --pix-fmt grayf32le", "--pix-fmt"),
        ("--size 8x8 --fps nan", "--fps"),
        ("--fps 25", "--fps"),
        ("--frames 5:5", "--frames"),
        ("--frames 7", "--frames"),
        ("--crf -1", "--crf"),
        ("--crf 20", "not compressed"),
        ("--encoder-option fast", "--encoder-option"),
        ("--mask in.y4m", "NIfTI"),
        ("--datatype float32", "NIfTI"),
    ];
    for (options, word) in cases {
        folder.run(&format!("in.y4m out.y4m {options}")).fails(2, &[word]);
    }
    folder.run("in.nii out.nii --codec x264").fails(2, &["--codec", "video"]);
    folder.run("plan in.y4m --segments 0").fails(2, &["--segments"]);
    folder.run("plan - --segments 2").fails(2, &["pipe"]);
    folder.run("in.y4m").fails(2, &["required"]);
    assert_eq!(folder.names(), ["in.y4m"]);
}

#[test]
fn the_summary_is_one_line_with_the_sigma_and_quiet_drops_it() {
    let (folder, stream) = (Folder::new(), y4m("W16 H16", noisy_frames(16, 16, 3, |_| 7.0)));
    let summary = folder.pipe("- - --sigma 7 --chroma-sigma 3", &stream).succeeds().stderr;
    assert!(
        summary.starts_with("3 frames") && summary.ends_with("sigma 7.0, chroma sigma 3.0\n"),
        "{summary}"
    );
    assert_eq!(folder.pipe("- - --quiet", &stream).succeeds().stderr, "");
}

#[test]
fn each_filter_option_reaches_the_filter() {
    let (folder, stream) = (Folder::new(), y4m("W32 H32", noisy_frames(32, 32, 6, |_| 10.0)));
    let output = |options| folder.pipe(&format!("- - --sigma 10 {options}"), &stream).succeeds().stdout;
    let usual = output("");
    let radii = ["--patch-radius 7", "--search-radius 1", "--temporal-radius 0"];
    for options in
        radii.into_iter().chain(["--strength 0.5", "--chroma-sigma 0", "--preset fast", "--kernel box"])
    {
        assert!(output(options) != usual, "{options} changes nothing");
    }
    assert!(output("--threads 7") == usual);
}

#[cfg(not(feature = "ffmpeg"))]
#[test]
fn a_build_without_ffmpeg_says_what_it_lacks() {
    let folder = Folder::new();
    folder.write("in.mp4", b"\0\0\0\x18ftypisom");
    folder.run("in.mp4 out.y4m").fails(1, &["in.mp4", "FFmpeg"]);
    folder.pipe("- out.mp4 --size 2x2", &[0; 6]).fails(1, &["out.mp4", "FFmpeg"]);
}
