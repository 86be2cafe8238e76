//! A failure never costs a file.

use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::ExitStatusExt;

use crate::support::{Folder, noisy_frames, wait_until, y4m};

const OUTPUTS: &[&str] =
    if cfg!(feature = "ffmpeg") { &["out.y4m", "out.mp4", "out.mkv", "out%d.png"] } else { &["out.y4m"] };

fn folder_with_input() -> (Folder, Vec<u8>) {
    let (folder, stream) = (Folder::new(), y4m("W64 H64", noisy_frames(64, 64, 12, |_| 30.0)));
    folder.write("in.y4m", &stream);
    (folder, stream)
}

#[test]
fn the_input_is_never_an_output_under_any_name() {
    let (folder, stream) = folder_with_input();
    folder.shell("ln in.y4m hard.y4m; ln -s in.y4m soft.y4m; ln -s . here; ln in.y4m hard.png").succeeds();
    for name in ["in.y4m", "./in.y4m", "hard.y4m", "soft.y4m", "here/in.y4m"] {
        for outputs in ["{}", "{} -y", "out.y4m -y --residual {}", "out.y4m -y --report {}"] {
            folder.run(&format!("in.y4m {}", outputs.replace("{}", name))).fails(1, &[name, "same file"]);
        }
    }
    folder.run("preview in.y4m hard.png -y").fails(1, &["same file"]);
    folder.shell("snlm-video - in.y4m -y < in.y4m").fails(1, &["same file"]);
    folder.shell("snlm-video in.y4m - >> in.y4m").fails(1, &["same file"]);
    folder.run("in.y4m out.y4m --residual here/out.y4m").fails(2, &["same file"]);
    folder.run("in.y4m - --report -").fails(2, &["same file"]);
    assert_eq!(folder.read("in.y4m"), stream);
    assert_eq!(folder.names(), ["hard.png", "hard.y4m", "here", "in.y4m", "soft.y4m"]);
}

#[test]
fn an_existing_output_needs_overwrite_and_keeps_its_link_and_permissions() {
    let (folder, stream) = folder_with_input();
    folder.shell("echo old > real.y4m; chmod 640 real.y4m; ln -s real.y4m out.y4m").succeeds();
    folder.run("in.y4m out.y4m").fails(1, &["out.y4m", "--overwrite"]);
    folder.run("in.y4m new.y4m --report real.y4m").fails(1, &["real.y4m", "--overwrite"]);
    assert_eq!(folder.read("real.y4m"), b"old\n");

    folder.shell("snlm-video in.y4m out.y4m -y --sigma 0; umask 022; snlm-video in.y4m new.y4m").succeeds();
    let mode = |name| folder.path(name).metadata().unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("real.y4m"), mode("new.y4m")), (0o640, 0o644));
    assert!(folder.path("out.y4m").is_symlink() && folder.read("real.y4m") == stream);
}

#[test]
fn a_full_disk_leaves_the_old_output_and_no_temporary_file() {
    for output in OUTPUTS {
        let (folder, _) = folder_with_input();
        let old = output.replace("%d", "1");
        folder.write(&old, "old");
        let script = format!("ulimit -f 4; snlm-video in.y4m {output} -y --sigma 0 --report report.json");
        folder.shell(&script).fails(1, &["cannot write", output, "too large"]);
        assert_eq!(folder.names(), ["in.y4m", &old]);
        assert_eq!(folder.read(&old), b"old");
    }
    #[cfg(target_os = "linux")]
    folder_with_input().0.run("in.y4m /dev/full").fails(1, &["/dev/full", "No space"]);
}

#[test]
fn a_signal_leaves_the_old_output_and_no_temporary_file() {
    for (output, signal) in OUTPUTS.iter().flat_map(|output| ["INT", "TERM"].map(|signal| (output, signal))) {
        let (folder, stream) = folder_with_input();
        let old = output.replace("%d", "1");
        folder.write(&old, "old");
        let mut child = folder.start(&format!("- {output} -y --sigma 5 --residual removed.y4m"));
        let mut stdin = child.stdin.take().unwrap();
        stdin.write_all(&stream).unwrap();
        wait_until(|| folder.names().len() == 4);
        folder.shell(&format!("kill -{signal} {}", child.id())).succeeds();
        // Ctrl-C ends the program upstream too.
        drop(stdin);
        // A shell leaves its loop only if the program dies of Ctrl-C.
        let status = child.wait().unwrap();
        let expected = if signal == "INT" { (None, Some(2)) } else { (Some(130), None) };
        assert_eq!((status.code(), status.signal()), expected);
        assert_eq!(folder.names(), ["in.y4m", &old]);
        assert_eq!(folder.read(&old), b"old");
    }
}

#[test]
fn an_output_that_appears_during_the_run_is_not_replaced() {
    let (folder, stream) = folder_with_input();
    let mut child = folder.start("- out.y4m --sigma 0");
    child.stdin.as_mut().unwrap().write_all(&stream).unwrap();
    wait_until(|| folder.names().len() == 2);
    folder.write("out.y4m", "theirs");
    assert_eq!(child.wait_with_output().unwrap().status.code(), Some(1));
    assert_eq!((folder.read("out.y4m"), folder.names().len()), (b"theirs".into(), 2));
}

#[test]
fn paths_that_cannot_be_used_are_named() {
    let (folder, _) = folder_with_input();
    folder.shell("mkdir folder.y4m; touch empty.mp4").succeeds();
    folder.run("absent.mp4 out.y4m").fails(1, &["absent.mp4", "No such file"]);
    folder.run("empty.mp4 out.y4m").fails(1, &["empty.mp4", "empty"]);
    folder.run("folder.y4m out.y4m").fails(1, &["folder.y4m", "directory"]);
    folder.run("in.y4m folder.y4m -y").fails(1, &["folder.y4m", "directory"]);
    folder.run("in.y4m absent/out.y4m").fails(1, &["absent/out.y4m", "the folder absent"]);
    assert_eq!(folder.names(), ["empty.mp4", "folder.y4m", "in.y4m"]);
}

#[test]
fn status_0_means_that_the_output_exists_even_if_the_report_is_not_read() {
    let (folder, stream) = folder_with_input();
    let mut child = folder.start("- out.y4m --sigma 0 --report -");
    drop(child.stdout.take());
    child.stdin.take().unwrap().write_all(&stream).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(0));
    assert!(folder.read("out.y4m") == stream);
}

#[test]
fn a_report_to_stdout_by_name_is_appended_like_any_other_output() {
    let (folder, _) = folder_with_input();
    folder.shell("echo earlier > log; snlm-video in.y4m out.y4m --report /dev/stdout >> log").succeeds();
    let log = folder.read("log");
    let report: serde_json::Value = serde_json::from_slice(log.strip_prefix(b"earlier\n").unwrap()).unwrap();
    assert_eq!(report["frames"], 12);
}
