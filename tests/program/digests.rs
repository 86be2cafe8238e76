//! Outputs that a refactoring must leave as they are. A change to the picture stores its new digests here.
//!
//! They are those of SSE2, which every x86-64 machine has. Other tests tie the wider sets to it.

use crate::nifti_image::{Image, noisy};
use crate::support::{Folder, PROGRAM, finish, noisy_frames, y4m};

const DIGESTS: [(&str, u32); 11] = [
    ("plain.y4m out.y4m --preset fast", 0xff31e226),
    ("plain.y4m out.y4m", 0x81113d7c),
    ("plain.y4m out.y4m --preset best", 0xa1c20e9c),
    ("plain.y4m out.y4m --preset paper --frames 0:2", 0x0d3103cc),
    ("plain.y4m out.y4m --sigma 8 --depth 10 --grain 0.5", 0xdc0e38fc),
    ("fields.y4m out.y4m", 0x158cde95),
    ("still.y4m out.y4m", 0x9a0c9236),
    ("scan.nii out.nii --preset fast", 0x135313f5),
    ("scan.nii out.nii", 0x51cd21f5),
    ("scan.nii out.nii --preset best", 0xf039489e),
    ("scan.nii out.nii --preset paper", 0x2d662f7c),
];

#[test]
fn outputs_have_their_stored_digests() {
    let (folder, frames) = (Folder::new(), noisy_frames(112, 80, 14, |_| 10.0));
    folder.write("plain.y4m", y4m("W112 H80", &frames));
    folder.write("fields.y4m", y4m("W112 H80 It", &frames));
    folder.write("still.y4m", y4m("W112 H80", &frames[..1]));
    let steps = noisy(32 * 32 * 24, 300.0, 20.0, 1).into_iter().enumerate();
    let voxels: Vec<_> = steps.map(|(at, value)| value + 80.0 * ((at % 32 + at / 1024) / 9) as f64).collect();
    folder.write("scan.nii", Image::new(&[32, 32, 24], 4).file(&voxels));
    let changed = DIGESTS.into_iter().filter_map(|(arguments, stored)| {
        let words: Vec<_> = arguments.split(' ').collect();
        finish(folder.command(PROGRAM).args(&words).arg("-y").env("SNLM_CPU", "baseline"), &[]).succeeds();
        let mut digest = flate2::Crc::new();
        digest.update(&folder.read(words[1]));
        (digest.sum() != stored).then(|| format!("(\"{arguments}\", {:#010x}),", digest.sum()))
    });
    let changed: Vec<_> = changed.collect();
    assert!(changed.is_empty(), "these outputs have changed:\n{}", changed.join("\n"));
}
