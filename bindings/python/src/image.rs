//! Pictures, volumes and series.

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use snlm_core::{Datatype, Error, Image, ImageReport, NoiseModel, VolumeDenoiser};

use crate::settings::{Options, count, exception};
use crate::waiting::interruptibly;

const DATATYPES: [Datatype; 12] = [
    Datatype::U8,
    Datatype::I8,
    Datatype::U16,
    Datatype::I16,
    Datatype::U32,
    Datatype::I32,
    Datatype::U64,
    Datatype::I64,
    Datatype::F32,
    Datatype::F64,
    Datatype::ComplexF32,
    Datatype::ComplexF64,
];
const MODELS: [(&str, NoiseModel); 2] = [("rician", NoiseModel::Rician), ("gaussian", NoiseModel::Gaussian)];

/// The fields of `_images.StoredImage`.
#[derive(FromPyObject)]
pub struct StoredImage {
    shape: Vec<usize>,
    datatype: String,
    voxels: PyBackedBytes,
    scaling: (f64, f64),
    spacing: [f64; 3],
    mask: Option<PyBackedBytes>,
    sigma_map: Option<PyBackedBytes>,
    phase: Option<PyBackedBytes>,
    noise: Option<String>,
    coils: Option<i64>,
    each_volume: bool,
}

impl StoredImage {
    fn with_image<T>(&self, work: impl FnOnce(Image) -> Result<T, Error>) -> PyResult<T> {
        let datatype =
            named("the dtype", &DATATYPES.map(|datatype| (datatype.name(), datatype)), &self.datatype)?;
        let model = self.noise.as_deref().map(|name| named("noise", &MODELS, name)).transpose()?;
        let coils = count("coils", self.coils)?;
        let mask: Option<Vec<_>> =
            self.mask.as_deref().map(|mask| mask.iter().map(|&byte| byte > 0).collect());
        let [sigmas, phase] = [&self.sigma_map, &self.phase].map(|bytes| bytes.as_deref().map(floats));
        let describe = || {
            let mut image = Image::new(&self.shape, datatype, &self.voxels)?.each_volume(self.each_volume);
            image = image.with_scaling(self.scaling.0, self.scaling.1)?.with_spacing(self.spacing)?;
            image = model.map_or(image, |model| image.with_noise_model(model));
            image = coils.map_or(Ok(image), |coils| image.with_coils(coils))?;
            image = mask.as_ref().map_or(Ok(image), |mask| image.with_mask(mask))?;
            image = sigmas.as_ref().map_or(Ok(image), |sigmas| image.with_sigma_map(sigmas))?;
            phase.as_ref().map_or(Ok(image), |phase| image.with_phase(phase))
        };
        describe().and_then(work).map_err(exception)
    }
}

fn named<T: Copy>(role: &str, table: &[(&str, T)], word: &str) -> PyResult<T> {
    table.iter().find(|(name, _)| *name == word).map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = table.iter().map(|&(name, _)| name).collect();
        PyValueError::new_err(format!("{role} is {word:?}, but must be one of {}", names.join(", ")))
    })
}

fn floats(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&bytes| f32::from_ne_bytes(bytes)).collect()
}

/// Returns the denoised voxels and the warnings.
#[pyfunction]
pub fn denoise_image(
    py: Python,
    image: StoredImage,
    options: Options,
) -> PyResult<(Bound<PyByteArray>, Vec<String>)> {
    let (denoiser, mut warnings) =
        (VolumeDenoiser::new(&options.settings()?).map_err(exception)?, Vec::new());
    let voxels = PyByteArray::new_with(py, image.voxels.len(), |output| {
        let report = interruptibly(py, |flag| {
            image.with_image(|image| denoiser.denoise_image(&image.interrupted_by(flag), output))
        });
        report.map(|report| warnings = report.warnings)
    })?;
    Ok((voxels, warnings))
}

/// The first fields of `VolumeNoise`, and each volume's σ.
type Noise = (f64, &'static str, Option<u16>, bool, bool, (f64, f64, f64), Vec<f64>);

/// Returns the noise and the warnings.
#[pyfunction]
pub fn estimate_image(py: Python, image: StoredImage, options: Options) -> PyResult<(Noise, Vec<String>)> {
    let denoiser = VolumeDenoiser::new(&options.settings()?).map_err(exception)?;
    let ImageReport { noise, volumes, warnings, .. } = interruptibly(py, |flag| {
        image.with_image(|image| denoiser.estimate_image(&image.interrupted_by(flag)))
    })?;
    let model = MODELS.iter().find(|&&(_, model)| model == noise.model).map_or("", |&(name, _)| name);
    let sigmas = volumes.iter().map(|noise| noise.sigma).collect();
    let correlation = noise.correlation.into();
    Ok((
        (noise.sigma, model, noise.coils, noise.varies, noise.grows_with_signal, correlation, sigmas),
        warnings,
    ))
}
