//! Many files at once, and the calls that people try first.

use crate::nifti_image::{FLOAT32, Image, noisy};
use crate::support::{Folder, noisy_frames, y4m};

/// Two videos and a scan, in `in/`.
fn inputs() -> Folder {
    let folder = Folder::new();
    folder.shell("mkdir in").succeeds();
    folder.write("in/a.y4m", y4m("W32 H32", noisy_frames(32, 32, 4, |_| 5.0)));
    folder.write("in/c.y4m", y4m("W16 H16", noisy_frames(16, 16, 3, |_| 9.0)));
    folder.write("in/d.nii", Image::new(&[16, 16, 16], FLOAT32).file(&noisy(4096, 200.0, 8.0, 1)));
    folder
}

#[test]
fn each_result_is_that_of_a_run_of_its_own() {
    let folder = inputs();
    let log =
        folder.shell("snlm-video batch in/* --out-dir new/out --preset fast --depth 10 --datatype float64");
    let log = log.succeeds().stderr;
    assert!(
        log.contains("[2/3] in/c.y4m: 3 frames") && log.contains("3 denoised, 0 skipped, 0 failed"),
        "{log}"
    );
    assert!(log.contains("16.74 kB in, 33.12 kB out"), "{log}");
    for (name, option) in [("a.y4m", "--depth 10"), ("c.y4m", "--depth 10"), ("d.nii", "--datatype float64")]
    {
        folder.run(&format!("in/{name} {name} --preset fast {option}")).succeeds();
        assert!(folder.read(name) == folder.read(format!("new/out/{name}")), "{name}");
    }
}

#[test]
fn a_batch_goes_on_after_a_failure_and_can_be_run_again() {
    let folder = inputs();
    folder.write("in/b.y4m", "YUV4MPEG2 W0\n");
    let call = "batch in/a.y4m in/b.y4m in/missing.y4m in/c.y4m --out-dir out";
    let log = folder.run(&format!("{call} -q")).fails(1, &["2 of 4 files failed"]).stderr;
    let lines: Vec<_> = log.lines().collect();
    assert!(
        lines.len() == 3
            && lines[0].starts_with("failed: cannot read in/b.y4m: ")
            && lines[1].contains("missing.y4m"),
        "{log}"
    );
    assert_eq!(folder.shell("ls -A out").text(), "a.y4m\nc.y4m\n");

    folder.shell("cp in/c.y4m in/b.y4m; cp in/c.y4m in/missing.y4m; echo mine > out/a.y4m").succeeds();
    assert!(folder.run(call).succeeds().stderr.contains("2 denoised, 2 skipped"));
    assert_eq!(folder.read("out/a.y4m"), b"mine\n");
    assert!(folder.run(&format!("{call} -y")).succeeds().stderr.contains("4 denoised"));
    assert!(folder.read("out/a.y4m").starts_with(b"YUV4MPEG2"));
}

#[test]
fn pairs_and_sequences_count_as_one_input() {
    let folder = inputs();
    folder.run("in/d.nii in/p.hdr --sigma 0").succeeds();
    folder.pipe("- in/%02d.tif --size 8x8 --pix-fmt gray --sigma 0", &[9; 192]).succeeds();
    let call = "batch in/p.hdr in/p.img in/%02d.tif --out-dir out";
    assert!(folder.run(call).succeeds().stderr.contains("2 denoised, 0 skipped"));
    assert_eq!(folder.shell("ls out | wc -l").text().trim(), "5");
    assert!(folder.run(call).succeeds().stderr.contains("0 denoised, 2 skipped"));
}

#[test]
fn a_folder_keeps_its_tree_and_a_scan_its_phase_and_its_sidecars() {
    let folder = inputs();
    folder
        .shell("mkdir -p in/sub-1/dwi in/.hidden; cp in/a.y4m in/.hidden; echo text > in/notes.txt")
        .succeeds();
    let scan = |part: &str, ending: &str| format!("sub-1/dwi/sub-1_part-{part}_dwi.{ending}");
    let [magnitude, phase] = ["mag", "phase"].map(|part| format!("in/{}", scan(part, "nii")));
    folder.write(&magnitude, folder.read("in/d.nii"));
    folder.write(&phase, Image::new(&[16, 16, 16], FLOAT32).file(&noisy(4096, 1.0, 0.04, 2)));
    ["json", "bval", "bvec"]
        .iter()
        .for_each(|ending| folder.write(format!("in/{}", scan("mag", ending)), ending));

    let call = "batch in --out-dir in/clean";
    assert!(folder.run(call).succeeds().stderr.contains("4 denoised"));
    let found = folder.shell("cd in/clean; find . -type f | cut -c3- | LC_ALL=C sort").text();
    let scans = ["bval", "bvec", "json", "nii"].map(|ending| scan("mag", ending)).join("\n");
    assert_eq!(found, format!("a.y4m\nc.y4m\nd.nii\n{scans}\n"));
    assert_eq!(folder.read(format!("in/clean/{}", scan("mag", "bvec"))), b"bvec");
    folder.run(&format!("{magnitude} own.nii --phase {phase}")).succeeds();
    assert!(folder.read(format!("in/clean/{}", scan("mag", "nii"))) == folder.read("own.nii"));
    assert!(folder.read("in/clean/d.nii") != folder.read("own.nii"));
    assert!(folder.run(call).succeeds().stderr.contains("0 denoised, 4 skipped"));
}

#[test]
fn what_cannot_work_is_refused_before_any_work() {
    let folder = inputs();
    folder.shell("cp -r in other").succeeds();
    for (arguments, words) in [
        ("in/c.y4m in/a.y4m other/a.y4m --out-dir out", &["in/a.y4m", "other/a.y4m", "same name"][..]),
        ("in/p.hdr other/p.img --out-dir out", &["same name"]),
        ("in/a.y4m --out-dir in/../in", &["in/a.y4m", "another folder"]),
        ("- --out-dir out", &["takes files"]),
        ("in/a.y4m --out-dir out --report r.json", &["--report"]),
        ("in/a.y4m --out-dir out --grain-table t", &["--grain-table"]),
        ("in/d.nii --out-dir out --crf 20", &["--crf", "video"]),
        ("in/a.y4m --out-dir out --strength 99", &["strength"]),
    ] {
        folder.run(&format!("batch {arguments}")).fails(2, words);
    }
    assert_eq!(folder.names(), ["in", "other"]);
    assert!(!folder.run("batch --help").succeeds().text().contains("--residual"));
}

#[test]
fn first_mistakes_get_the_right_form() {
    let folder = inputs();
    for (arguments, advice) in [
        ("a.mkv b.mkv c.mkv", "batch FILE... --out-dir DIR"),
        ("--sigma 5 a.mkv b.mkv c.mkv d.mkv -y", "batch FILE..."),
        ("a.mkv --out-dir out", "batch FILE..."),
        ("previw in.mp4 l.png", "snlm-video preview"),
        ("previw in.mp4 l.png --at 3", "snlm-video preview"),
        ("estimat in.mp4", "snlm-video estimate"),
        ("bacth a.mkv b.mkv --out-dir out", "snlm-video batch?"),
        ("--sigma 5 preview in.mp4 l.png", "options follow the command"),
        ("-i in.mp4 -o out.mp4", "snlm-video in.mp4 out.mp4"),
        ("-i in.mp4 out.mp4 --sigma 5", "snlm-video in.mp4 out.mp4"),
        ("in.mp4 --output out.mp4", "snlm-video in.mp4 out.mp4"),
        ("preview -i in.mp4 -o l.png", "snlm-video preview in.mp4 l.png"),
        ("batch a.mkv -o out", "--out-dir DIR"),
    ] {
        folder.run(arguments).fails(2, &[advice]);
    }
    folder.run("in/a.y4m no/such/out.y4m").fails(1, &["the folder no/such does not exist"]);
    // A file may have any name.
    folder.shell("cp in/a.y4m plans; snlm-video plans out.y4m").succeeds();
}
