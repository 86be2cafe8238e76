use std::sync::atomic::AtomicBool;

use crate::dsp::phantom::{folds, with_noise};
use crate::error::Error;
use crate::settings::Settings;
use crate::volume::{Datatype, Image, NoiseModel, VolumeDenoiser};

const SHAPE: [usize; 4] = [32, 32, 12, 3];

fn series() -> Vec<f64> {
    (0..3).flat_map(|seed| with_noise(&folds([32, 32, 12]), 10.0, seed).values).collect()
}

fn denoiser() -> VolumeDenoiser {
    VolumeDenoiser::new(&Settings::default()).unwrap()
}

#[test]
fn scaled_integers_are_measured_and_denoised_in_their_units() {
    let stored: Vec<i16> = series().iter().map(|value| ((value - 100.0) * 8.0) as i16).collect();
    let image = Image::new(&SHAPE, Datatype::I16, bytemuck::cast_slice(&stored)).unwrap();
    let (image, mut clean) = (image.with_scaling(0.125, 100.0).unwrap(), vec![0i16; stored.len()]);
    let report = denoiser().denoise_image(&image, bytemuck::cast_slice_mut(&mut clean)).unwrap();
    assert!((9.0..11.0).contains(&report.noise.sigma), "{report:?}");
    assert_eq!((report.noise.model, report.volumes.len()), (NoiseModel::Gaussian, 3));
    assert_eq!(denoiser().estimate_image(&image).unwrap(), report);
    for volume in clean.chunks(stored.len() / 3) {
        let values: Vec<_> = volume.iter().map(|&stored| f64::from(stored) / 8.0 + 100.0).collect();
        assert!(folds([32, 32, 12]).mse(&values) < 25.0);
    }
}

#[test]
fn a_set_flag_interrupts_the_work() {
    let (voxels, flag) = (series(), AtomicBool::new(true));
    let image =
        Image::new(&SHAPE, Datatype::F64, bytemuck::cast_slice(&voxels)).unwrap().interrupted_by(&flag);
    let mut output = vec![0; 8 * voxels.len()];
    assert!(matches!(denoiser().denoise_image(&image, &mut output), Err(Error::Interrupted)));
    assert!(matches!(denoiser().estimate_image(&image), Err(Error::Interrupted)));
}

#[test]
fn what_does_not_fit_is_refused_with_its_cause() {
    let image = Image::new(&[4, 2, 1, 2], Datatype::U8, &[1; 16]).unwrap();
    let run = |image: Result<Image, Error>| denoiser().denoise_image(&image?, &mut [0; 16]).map(drop);
    let refusals = [
        (run(Image::new(&[4, 3], Datatype::U8, &[1; 16])), "16 bytes do not make"),
        (run(Image::new(&[2; 5], Datatype::U8, &[1; 32])), "32 bytes do not make"),
        (run(Image::new(&[4, 2], Datatype::U8, &[1; 8])), "the output has 16 bytes"),
        (run(image.with_mask(&[true; 16])), "the mask has 16 voxels"),
        (run(image.with_phase(&[0.0; 8])), "all 2 have 16"),
        (run(image.with_sigma_map(&[-1.0; 8])), "negative"),
        (run(image.with_scaling(0.0, 1.0)), "slope"),
        (run(image.with_coils(0)), "from 1 to 256"),
        (run(image.with_noise_model(NoiseModel::Gaussian).with_coils(4)), "not Gaussian"),
        (run(image.with_noise_model(NoiseModel::Rician).with_phase(&[0.0; 16])), "without a phase"),
    ];
    for (outcome, cause) in refusals {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
