//! The workflow in samples/cluster, under the real Snakemake.

use super::{TONE, pictures};
use crate::support::Folder;

const SNAKEMAKE: &str =
    concat!("snakemake --snakefile '", env!("CARGO_MANIFEST_DIR"), "/samples/cluster/Snakefile' --cores 1");

/// Stands in for the program: logs each call, and kills the one for frames 20:30 while `doomed` exists.
const WRAPPER: &str = r#"#!/bin/bash
echo "$*" >> calls
if [[ -e doomed && "$*" == *20:30* ]]; then kill -KILL $$; fi
exec snlm-video "$@"
"#;

#[test]
#[ignore = "needs Snakemake, which tests/run installs"]
fn after_a_killed_job_only_the_missing_part_is_redone() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} {TONE} -pix_fmt yuv420p -g 8 -c:a flac in.mkv", pictures("48x32", 40)));
    folder.write("wrapper", WRAPPER);
    let name = "it's a $(touch oops) & `touch oops` film.mkv";
    std::fs::copy(folder.path("in.mkv"), folder.path(name)).unwrap();
    let config = serde_json::json!({
        "input": name, "output": "clean; *.mkv", "segments": 4, "options": "--codec ffv1", "program": "./wrapper",
    });
    folder.write("film.json", config.to_string());
    let run = format!("{SNAKEMAKE} --keep-going --configfile film.json");

    let first = folder.shell(&format!("chmod +x wrapper; touch doomed; {run}"));
    assert!(
        first.status == Some(1) && first.stderr.contains("20:30") && !folder.path("clean; *.mkv").exists(),
        "{}",
        first.stderr
    );
    folder.shell(&format!("rm doomed calls; {run}")).succeeds();
    let calls = String::from_utf8(folder.read("calls")).unwrap();
    let redone: Vec<_> = calls.lines().filter(|call| call.contains("--frames")).collect();
    assert!(redone.len() == 1 && redone[0].contains("20:30"), "{calls}");

    folder.run("in.mkv whole.mkv --codec ffv1").succeeds();
    assert!(folder.samples("'clean; *.mkv'", "") == folder.samples("whole.mkv", ""));
    assert_eq!(folder.packets("'clean; *.mkv'", "a"), folder.packets("in.mkv", "a"));
    assert!(!folder.path("oops").exists());
}

#[test]
#[ignore = "needs Snakemake, which tests/run installs"]
fn raw_frames_are_described_to_every_step() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{} -pix_fmt gray -f rawvideo in.raw", pictures("48x32", 10)));
    let options = "--size 48x32 --pix-fmt=gray --fps 10 --codec ffv1";
    folder
        .shell(&format!("{SNAKEMAKE} --config input=in.raw output=out.mkv segments=2 options='{options}'"))
        .succeeds();
    folder.run(&format!("in.raw whole.mkv {options}")).succeeds();
    assert!(folder.samples("out.mkv", "") == folder.samples("whole.mkv", ""));
    assert_eq!(folder.times("out.mkv", "v"), folder.times("whole.mkv", "v"));
}

#[test]
#[ignore = "needs Snakemake, which tests/run installs"]
fn a_bids_folder_gets_its_derivatives() {
    let folder = Folder::new();
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/samples/noisy.nii.gz");
    let script = format!(
        "mkdir -p 'my study'/sub-01/anat 'my study'/sub-02/ses-1/dwi 'my study'/sub-02/ses-1/fmap
        (
            cd 'my study'
            for scan in sub-01/anat/sub-01_{{T1w,T1map,part-phase_T1w}} sub-02/ses-1/dwi/sub-02_ses-1_{{dwi,FA}} sub-02/ses-1/fmap/sub-02_ses-1_phasediff; do
                cp '{sample}' $scan.nii.gz
            done
            echo '{{\"EchoTime\": 0.003}}' > sub-01/anat/sub-01_T1w.json
            echo '{{\"EchoTime\": 9, \"FlipAngle\": 8}}' > T1w.json
            echo '{{\"FlipAngle\": 90}}' > acq-other_T1w.json
            echo 0 > sub-02/ses-1/dwi/sub-02_ses-1_dwi.bval
            echo 1000 > dwi.bval
            echo 1 > sub-02/sub-02_dwi.bvec
        )
        {SNAKEMAKE} --config bids='my study'
        {SNAKEMAKE} --config bids='my study' options='--preset fast'
        snlm-video '{sample}' direct.nii.gz --preset fast
        cd 'my study/derivatives/snlm-video'
        cmp sub-01/anat/sub-01_desc-denoised_T1w.nii.gz ../../../direct.nii.gz
        grep -q 'preset fast' dataset_description.json
        cat sub-01/anat/*.json sub-02/ses-1/dwi/*.b* | tr -d ' \\n'; echo
        find . -type f ! -name '.*' | LC_ALL=C sort"
    );
    let expected = "{\"EchoTime\":0.003,\"FlipAngle\":8}01
./dataset_description.json
./sub-01/anat/sub-01_desc-denoised_T1w.json
./sub-01/anat/sub-01_desc-denoised_T1w.nii.gz
./sub-02/ses-1/dwi/sub-02_ses-1_desc-denoised_dwi.bval
./sub-02/ses-1/dwi/sub-02_ses-1_desc-denoised_dwi.bvec
./sub-02/ses-1/dwi/sub-02_ses-1_desc-denoised_dwi.nii.gz
";
    assert_eq!(folder.shell(&script).succeeds().text(), expected);
}
