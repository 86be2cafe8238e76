//! The commands on a series of volumes.

use snlm_video::{Settings, Volume, VolumeDenoiser};

use crate::nifti_image::*;
use crate::support::Folder;

const VOXELS: usize = 14 * 12 * 8;

/// Fixed texture, and that under noise of sigma 5 in each of `length` volumes.
fn textured(length: usize) -> (Vec<f64>, Vec<f64>) {
    let texture = noisy(VOXELS, 500.0, 50.0, 1);
    let voxels = noisy(length * VOXELS, 0.0, 5.0, 2)
        .iter()
        .zip(texture.iter().cycle())
        .map(|(noise, level)| noise + level)
        .collect();
    (texture, voxels)
}

fn error(voxels: &[f64], texture: &[f64]) -> f64 {
    spread(
        &voxels.iter().zip(texture.iter().cycle()).map(|(voxel, level)| voxel - level).collect::<Vec<_>>(),
        0.0,
    )
}

#[test]
fn a_long_series_has_one_noise_map_and_equals_the_library() {
    let (folder, image, (texture, voxels)) =
        (Folder::new(), Image::new(&[14, 12, 8, 270], FLOAT32), textured(270));
    folder.write("in.nii", image.file(&voxels));
    let run = folder.run("in.nii out.nii --report report.json --noise-map map.nii").succeeds();
    assert!(run.stderr.contains("270 volumes") && !run.stderr.contains("warning"), "{}", run.stderr);
    let [result, map] = ["out.nii", "map.nii"].map(|name| image.voxels(&folder.read(name)));
    assert!(error(&result, &texture) < 1.2);
    assert!(map.chunks(VOXELS).all(|volume| volume == &map[..VOXELS]) && spread(&map, 5.0) < 0.15);

    let report: serde_json::Value = serde_json::from_slice(&folder.read("report.json")).unwrap();
    let found = folder.run("estimate in.nii --json").succeeds().json();
    assert!(report["across_volumes"] == true && report["volumes"][269]["sigma"] == found["sigma"], "{found}");
    assert!(folder.run("preview in.nii out.png --at 200").succeeds().stderr.starts_with("volume 200, sigma"));

    let floats: Vec<_> = voxels.iter().map(|&voxel| voxel as f32).collect();
    let volumes: Vec<_> =
        floats.chunks(VOXELS).map(|voxels| Volume::new([14, 12, 8], voxels).unwrap()).collect();
    let library = VolumeDenoiser::new(&Settings::default()).unwrap().denoise_series(&volumes).unwrap();
    assert!(library.volumes.concat().into_iter().map(f64::from).eq(result));
}

#[test]
fn a_series_takes_a_mask_and_a_given_level() {
    let (folder, image, (texture, voxels)) =
        (Folder::new(), Image::new(&[14, 12, 8, 12], INT16), textured(12));
    let single = Image::new(&[14, 12, 8], FLOAT32);
    folder.write("in.nii", image.file(&voxels));
    folder.write("mask.nii", single.file(&[vec![1.0; VOXELS / 2], vec![0.0; VOXELS / 2]].concat()));
    folder.write("map.nii", single.file(&[5.0; VOXELS]));
    let before = image.voxels(&folder.read("in.nii"));
    for options in ["", "--sigma 5", "--sigma-map map.nii"] {
        folder.run(&format!("in.nii out.nii -y --mask mask.nii {options}")).succeeds();
        for (after, before) in image.voxels(&folder.read("out.nii")).chunks(VOXELS).zip(before.chunks(VOXELS))
        {
            assert!(
                error(&after[..VOXELS / 2], &texture) < 2.0 && after[VOXELS / 2..] == before[VOXELS / 2..],
                "{options}"
            );
        }
    }
    let run = folder.run("in.nii out.nii -y --sigma 500").succeeds();
    assert!(
        run.stderr.contains("lowered") && error(&image.voxels(&folder.read("out.nii")), &texture) < 100.0,
        "{}",
        run.stderr
    );
}

#[test]
fn the_rank_map_counts_what_each_voxel_kept() {
    let (folder, image, (_, mut voxels)) =
        (Folder::new(), Image::new(&[14, 12, 8, 40], FLOAT32), textured(40));
    let responds = |voxel: usize| voxel % 14 < 3;
    (0..voxels.len())
        .filter(|index| responds(index % VOXELS) && index / VOXELS % 2 == 1)
        .for_each(|index| voxels[index] += 20.0);
    let single = Image::new(&[14, 12, 8], FLOAT32);
    folder.write("in.nii", image.file(&voxels));
    folder.write("mask.nii", single.file(&(0..VOXELS).map(|voxel| f64::from(voxel > 0)).collect::<Vec<_>>()));
    folder.run("in.nii out.nii --rank-map ranks.nii --mask mask.nii").succeeds();
    let ranks = single.voxels(&folder.read("ranks.nii"));
    let among =
        |counts: fn(usize) -> bool| (1..VOXELS).filter(|&i| counts(i)).map(|i| ranks[i]).collect::<Vec<_>>();
    assert!(ranks.len() == VOXELS && ranks[0] == 0.0);
    let [responding, resting] =
        [among(|i| i % 14 < 3), among(|i| i % 14 > 5)].map(|ranks| spread(&ranks, 0.0));
    assert!((2.0..3.0).contains(&responding) && (1.0..1.6).contains(&resting), "{responding} {resting}");
    folder.run("in.nii out.nii -y --mask ranks.nii").succeeds();
    folder.run("in.nii new.nii --rank-map new-ranks.nii --each-volume").fails(2, &["--rank-map", "in.nii"]);
}

#[test]
fn a_complex_series_may_have_another_phase_in_each_volume() {
    let (folder, image, (texture, real)) =
        (Folder::new(), Image::new(&[14, 12, 8, 12], COMPLEX64), textured(12));
    let imaginary = noisy(12 * VOXELS, 0.0, 5.0, 3);
    let turned = |i: usize| {
        let (sin, cos) = ((i / VOXELS) as f64 * (1.0 + 0.07 * (i % 14) as f64)).sin_cos();
        [real[i] * cos - imaginary[i] * sin, real[i] * sin + imaginary[i] * cos]
    };
    let stored: Vec<_> = (0..12 * VOXELS).flat_map(turned).collect();
    folder.write("in.nii", image.file(&stored));
    folder.run("in.nii out.nii").succeeds();
    let result = image.voxels(&folder.read("out.nii"));
    assert!(
        error(&result.chunks(2).map(|parts| parts[0].hypot(parts[1])).collect::<Vec<_>>(), &texture) < 2.0
    );
    assert!(error(&result, &stored) < 5.5);
}
