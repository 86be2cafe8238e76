//! An image that the caller holds in memory, stored as a NIfTI file would store it.

use std::sync::atomic::AtomicBool;

use nifti::NiftiType;

use super::companions::{Companion, Companions};
use super::source::{ImageLayout, ImageSource};
use crate::error::Error;
use crate::formats::Encoding;
use crate::noise::volume::{Floor, FloorChoice};
use crate::settings::within;

/// How the noise in a volume is distributed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoiseModel {
    /// That of magnitude MRI. It brightens dark areas, and the denoiser undoes that.
    Rician,
    /// Added to the signal, with a mean of zero.
    Gaussian,
}

/// The type of an [`Image`]'s voxels, in the machine's byte order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[expect(missing_docs, reason = "they are Rust's own names")]
pub enum Datatype {
    U8,
    I8,
    U16,
    I16,
    U32,
    I32,
    U64,
    I64,
    F32,
    F64,
    /// A real and an imaginary `f32`.
    ComplexF32,
    /// A real and an imaginary `f64`.
    ComplexF64,
}

impl Datatype {
    fn encoding(self) -> Encoding {
        Encoding::native(match self {
            Self::U8 => NiftiType::Uint8,
            Self::I8 => NiftiType::Int8,
            Self::U16 => NiftiType::Uint16,
            Self::I16 => NiftiType::Int16,
            Self::U32 => NiftiType::Uint32,
            Self::I32 => NiftiType::Int32,
            Self::U64 => NiftiType::Uint64,
            Self::I64 => NiftiType::Int64,
            Self::F32 => NiftiType::Float32,
            Self::F64 => NiftiType::Float64,
            Self::ComplexF32 => NiftiType::Complex64,
            Self::ComplexF64 => NiftiType::Complex128,
        })
    }
}

/// A borrowed picture, volume or series of volumes, of any [`Datatype`]. It is denoised exactly as the
/// program denoises a NIfTI file with the same voxels.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    pub(super) layout: ImageLayout,
    pub(super) voxels: &'a [u8],
    pub(super) interruption: Option<&'a AtomicBool>,
    mask: Option<&'a [bool]>,
    sigmas: Option<&'a [f32]>,
    phase: Option<&'a [f32]>,
    model: Option<NoiseModel>,
    coils: Option<u16>,
    each_volume: bool,
}

impl<'a> Image<'a> {
    /// `shape` is the length along x, y and z, and the number of volumes; those left out are 1. In
    /// `voxels`, x runs fastest.
    pub fn new(shape: &[usize], datatype: Datatype, voxels: &'a [u8]) -> Result<Self, Error> {
        let encoding = datatype.encoding();
        let needed =
            shape.iter().try_fold(encoding.voxel_bytes(), |bytes, &length| bytes.checked_mul(length));
        if shape.len() > 4 || voxels.is_empty() || needed != Some(voxels.len()) {
            let (given, name) = (voxels.len(), encoding.name());
            return Err(Error::Shape(format!(
                "{given} bytes do not make an image of {name} with the shape {shape:?}"
            )));
        }
        let [x, y, z, volumes] = std::array::from_fn(|axis| shape.get(axis).copied().unwrap_or(1));
        Ok(Self {
            layout: ImageLayout { shape: [x, y, z], spacing: [1.0; 3], volumes: volumes as u64, encoding },
            voxels,
            interruption: None,
            mask: None,
            sigmas: None,
            phase: None,
            model: None,
            coils: None,
            each_volume: false,
        })
    }

    /// Gives a voxel's size along each axis, in any one unit. Thick slices are not mixed.
    pub fn with_spacing(mut self, spacing: [f64; 3]) -> Result<Self, Error> {
        if !spacing.iter().all(|size| size.is_finite() && *size > 0.0) {
            return Err(Error::Shape(format!(
                "the spacing is {spacing:?}, but must be finite and above zero"
            )));
        }
        self.layout.spacing = spacing;
        Ok(self)
    }

    /// Says that a voxel's value is `slope` times the stored number, plus `intercept`.
    pub fn with_scaling(mut self, slope: f64, intercept: f64) -> Result<Self, Error> {
        if !slope.is_normal() || !intercept.is_finite() {
            let given = format!("{slope} and {intercept}");
            return Err(Error::setting("the scaling", given, "finite, with a slope other than zero"));
        }
        self.layout.encoding = self.layout.encoding.scaled(slope, intercept);
        Ok(self)
    }

    /// Confines the work to the voxels where `mask`, one volume, is true. The others have no influence.
    pub fn with_mask(self, mask: &'a [bool]) -> Result<Self, Error> {
        self.check_length("the mask", mask.len(), &[1]).map(|()| Self { mask: Some(mask), ..self })
    }

    /// Gives σ at each voxel, in place of the settings' one: for one volume, or for each.
    pub fn with_sigma_map(self, sigmas: &'a [f32]) -> Result<Self, Error> {
        self.check_length("the sigma map", sigmas.len(), &[1, self.layout.volumes])?;
        Ok(Self { sigmas: Some(sigmas), ..self })
    }

    /// Gives the phase of every voxel of a magnitude, in radians or in a scanner's units.
    pub fn with_phase(self, phase: &'a [f32]) -> Result<Self, Error> {
        self.check_length("the phase", phase.len(), &[self.layout.volumes])?;
        Ok(Self { phase: Some(phase), ..self })
    }

    /// States the kind of noise. Otherwise it is Rician only if the background shows a Rician floor.
    #[must_use]
    pub fn with_noise_model(self, model: NoiseModel) -> Self {
        Self { model: Some(model), ..self }
    }

    /// States that the image is the root of the sum of squares over this many coils, from 1 to 256.
    pub fn with_coils(self, coils: usize) -> Result<Self, Error> {
        within("coils", Some(coils), 1..=256).map(|()| Self { coils: Some(coils as u16), ..self })
    }

    /// Has the volumes of a series filtered apart, each with its own level.
    #[must_use]
    pub fn each_volume(self, each_volume: bool) -> Self {
        Self { each_volume, ..self }
    }

    /// Has the work end early, with [`Error::Interrupted`], once another thread sets `flag`.
    #[must_use]
    pub fn interrupted_by(self, flag: &'a AtomicBool) -> Self {
        Self { interruption: Some(flag), ..self }
    }

    fn check_length(&self, role: &str, given: usize, volumes: &[u64]) -> Result<(), Error> {
        let voxels = self.layout.voxels();
        if volumes.iter().any(|&count| given as u64 == count * voxels as u64) {
            return Ok(());
        }
        let (count, all) = (self.layout.volumes, self.layout.volumes * voxels as u64);
        let whole = if volumes.iter().any(|&count| count > 1) {
            format!(", and all {count} have {all}")
        } else {
            String::new()
        };
        Err(Error::Shape(format!("{role} has {given} voxels, but the volume has {voxels}{whole}")))
    }

    fn floor(&self) -> Result<FloorChoice, Error> {
        let floor = self
            .coils
            .map(Floor::of_coils)
            .or((self.model == Some(NoiseModel::Rician)).then_some(Floor::RICIAN));
        let is_complex = self.layout.encoding.parts() > 1;
        let conflict = match (floor, self.phase, self.model) {
            (_, Some(_), _) if is_complex => "a phase is for magnitudes, and the image is complex",
            (Some(_), ..) if is_complex => {
                "Rician noise and coils are for magnitudes, and the image is complex"
            }
            (Some(_), Some(_), _) => "Rician noise and coils are for magnitudes without a phase",
            (Some(_), _, Some(NoiseModel::Gaussian)) => "the noise of several coils is not Gaussian",
            (None, None, None) if !is_complex => return Ok(FloorChoice::Detected),
            _ => return Ok(FloorChoice::Stated(floor)),
        };
        Err(Error::Content(conflict.into()))
    }

    /// A source of these `volumes`, which are laid out like the image's own.
    pub(super) fn source(&self, volumes: Vec<&'a [u8]>) -> Result<ImageSource<'a>, Error> {
        let companion = |name: &str, values: &'a [f32]| Companion {
            name: name.into(),
            volumes: Box::new(values.chunks(self.layout.voxels()).map(|volume| Ok(volume.to_vec()))),
        };
        let (layout, mut volumes) =
            (ImageLayout { volumes: volumes.len() as u64, ..self.layout }, volumes.into_iter());
        Ok(ImageSource {
            name: "the image".into(),
            layout,
            read: Box::new(move |voxels| {
                volumes.next().expect("no more volumes are read than there are").clone_into(voxels);
                Ok(())
            }),
            companions: Companions::new(
                self.mask.map(|mask| ("the mask".into(), mask.to_vec())),
                self.sigmas.map(|sigmas| companion("the sigma map", sigmas)),
                self.phase.map(|phase| companion("the phase", phase)),
            ),
            floor: self.floor()?,
            each_volume: self.each_volume,
            phase_option: Some("the phase argument"),
        })
    }
}
