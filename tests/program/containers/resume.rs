//! A long run that is stopped, and goes on.

use super::assert_same_times;
use crate::support::Folder;

/// At two frames a second, a part has 40 of these 130.
const LONG: &str = "-f lavfi -i testsrc2=s=64x48:r=2:d=65,noise=alls=20:allf=t -f lavfi -i sine=d=65:r=8000";

impl Folder {
    /// Sends the `signal` once three parts are whole. A full pipe for its report keeps the run from ending before.
    fn stop(&self, signal: &str, output: &str, options: &str) {
        self.shell(&format!(
            "rm -f held; mkfifo held; exec 3<>held; cat /dev/zero >&3 & filler=$!
            snlm-video in.mkv {output} --resume -y --report held {options} 3>&- & run=$!
            trap 'kill $filler' EXIT
            until ls {output}.parts/*-00000080.times; do kill -0 $run; sleep 0.02; done
            kill -{signal} $run; ! wait $run; test ! -e {output}"
        ))
        .succeeds();
    }

    /// Gives the frame from which it went on.
    fn resume(&self, output: &str, options: &str) -> u64 {
        let log = self.run(&format!("in.mkv {output} --resume -y {options}")).succeeds().stderr;
        assert!(!self.path(format!("{output}.parts")).exists());
        log.lines().find_map(|line| line.strip_prefix("going on from frame ")?.parse().ok()).unwrap_or(0)
    }
}

#[test]
fn a_long_run_goes_on_and_gives_the_frames_of_one_that_was_not_stopped() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{LONG} -vf setfield=tff -pix_fmt yuv420p -c:v ffv1 -c:a flac in.mkv"));
    for (signal, output, options) in [
        ("KILL", "out.y4m", ""),
        ("TERM", "out.mkv", "--codec ffv1 --vf bwdif,crop=48:32"),
        ("KILL", "out.mp4", "--target share"),
    ] {
        let whole = output.replace("out", "whole");
        // A lossy encoder starts afresh in each part.
        let in_parts = if output.ends_with("mp4") { "--resume" } else { "" };
        folder.run(&format!("in.mkv {whole} {options} {in_parts}")).succeeds();
        folder.stop(signal, output, options);
        assert_eq!(folder.resume(output, options), 120);
        assert!(folder.samples(output, "") == folder.samples(&whole, ""), "{output}");
        assert_same_times(&folder.times(output, "v"), &folder.times(&whole, "v"));
    }
    assert_eq!(folder.times("out.mp4", "v").len(), 260);
    assert_eq!(folder.streams("out.mp4")[1]["codec_name"], "aac");
    assert_eq!(folder.packets("out.mkv", "a"), folder.packets("in.mkv", "a"));
}

#[test]
fn only_whole_parts_of_the_same_input_and_settings_are_used() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{LONG} -pix_fmt yuv420p -c:v ffv1 in.mkv"));
    let options = "--codec ffv1 --preset fast";
    for (change, more, first) in [
        ("part=$(ls out.mkv.parts/*40.mkv); head -c 9000 $part > cut; mv cut $part", "", 40),
        ("true", "--strength 2", 0),
        ("true", "--encoder-option level=1", 0),
        ("ffmpeg -v error -i in.mkv -vf hflip -c:v ffv1 new.mkv; mv new.mkv in.mkv", "", 0),
    ] {
        folder.stop("KILL", "out.mkv", options);
        folder.shell(change).succeeds();
        assert_eq!(folder.resume("out.mkv", &format!("{options} {more}")), first, "{change} {more}");
        folder
            .run(&format!(
                "in.mkv whole.yuv -y --preset fast {}",
                more.replace("--encoder-option level=1", "")
            ))
            .succeeds();
        assert!(folder.samples("out.mkv", "") == folder.read("whole.yuv"));
        folder.shell("rm out.mkv").succeeds();
    }
}

#[test]
fn what_cannot_be_resumed_is_refused() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{LONG} -t 2 -c:v ffv1 in.mkv"));
    folder.run("in.mkv - --resume").fails(2, &["--resume", "output file"]);
    folder.run("in.mkv out.mkv --resume --vf tmix").fails(2, &["--resume", "tmix"]);
    folder.pipe("- out.mkv --resume", &folder.read("in.mkv")).fails(2, &["--resume", "pipe"]);
    assert_eq!(folder.names(), ["in.mkv"]);
}
