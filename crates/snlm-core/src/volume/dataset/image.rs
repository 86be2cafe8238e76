//! All that the caller states of an image.

use std::sync::atomic::AtomicBool;

use super::encoding::{Datatype, Encoding};
use super::report::NoiseModel;
use super::stored::{Storage, StoredVolumes, VolumeReader};
use crate::error::{Error, within};
use crate::noise::volume::{Floor, FloorChoice};

/// A borrowed picture, volume or series of volumes, of any [`Datatype`]. It is denoised exactly as the
/// program denoises a NIfTI file with the same voxels.
#[derive(Clone, Copy, Debug)]
pub struct Image<'a> {
    pub(super) stored: StoredVolumes<'a>,
    pub(super) spacing: [f64; 3],
    pub(super) mask: Option<StoredVolumes<'a>>,
    pub(super) sigmas: Option<StoredVolumes<'a>>,
    pub(super) phase: Option<StoredVolumes<'a>>,
    pub(super) interruption: Option<&'a AtomicBool>,
    /// Otherwise an image of phase is left as it is.
    pub(super) refuses_phase: bool,
    model: Option<NoiseModel>,
    coils: Option<u16>,
    each_volume: bool,
}

impl<'a> Image<'a> {
    /// `shape` is the length along x, y and z, and the number of volumes; those left out are 1. In
    /// `voxels`, x runs fastest, and numbers are in the machine's byte order.
    pub fn new(shape: &[usize], datatype: Datatype, voxels: &'a [u8]) -> Result<Self, Error> {
        let encoding = Encoding::native(datatype);
        if bytes_of(shape, encoding) != Some(voxels.len()) {
            let (given, name) = (voxels.len(), datatype.name());
            return Err(Error::Shape(format!(
                "{given} bytes do not make an image of {name} with the shape {shape:?}"
            )));
        }
        Ok(Self::of(shape, encoding, Storage::Memory(voxels)))
    }

    /// The same for voxels in any `encoding`, which a `reader` supplies when they are needed.
    pub fn from_reader(
        shape: &[usize],
        encoding: Encoding,
        reader: &'a dyn VolumeReader,
    ) -> Result<Self, Error> {
        bytes_of(shape, encoding).ok_or_else(|| Error::Shape(format!("no image has the shape {shape:?}")))?;
        Self::of(shape, encoding, Storage::Reader(reader)).with_scaling(encoding.slope, encoding.intercept)
    }

    fn of(shape: &[usize], encoding: Encoding, storage: Storage<'a>) -> Self {
        let [x, y, z, volumes] = std::array::from_fn(|axis| shape.get(axis).copied().unwrap_or(1));
        let stored =
            StoredVolumes { name: "the image", shape: [x, y, z], volumes: volumes as u64, encoding, storage };
        let (mask, sigmas, phase, interruption, model, coils) = Default::default();
        Self {
            stored,
            spacing: [1.0; 3],
            mask,
            sigmas,
            phase,
            interruption,
            refuses_phase: true,
            model,
            coils,
            each_volume: false,
        }
    }

    /// Gives the name by which warnings and errors call it.
    #[must_use]
    pub fn named(self, name: &'a str) -> Self {
        Self { stored: StoredVolumes { name, ..self.stored }, ..self }
    }

    /// Gives a voxel's size along each axis, in any one unit. Thick slices are not mixed.
    pub fn with_spacing(mut self, spacing: [f64; 3]) -> Result<Self, Error> {
        if !spacing.iter().all(|size| size.is_finite() && *size > 0.0) {
            return Err(Error::Shape(format!(
                "the spacing is {spacing:?}, but must be finite and above zero"
            )));
        }
        self.spacing = spacing;
        Ok(self)
    }

    /// Says that a voxel's value is `slope` times the stored number, plus `intercept`.
    pub fn with_scaling(mut self, slope: f64, intercept: f64) -> Result<Self, Error> {
        if !slope.is_normal() || !intercept.is_finite() {
            let given = format!("{slope} and {intercept}");
            return Err(Error::setting("the scaling", given, "finite, with a slope other than zero"));
        }
        self.stored.encoding = Encoding { slope, intercept, ..self.stored.encoding };
        Ok(self)
    }

    /// Confines the work to the voxels where `mask`, one volume, is true. The others have no influence.
    pub fn with_mask(self, mask: &'a [bool]) -> Result<Self, Error> {
        self.with_mask_image(&self.companion("the mask", Datatype::U8, mask, &[1])?)
    }

    /// Gives σ at each voxel, in place of the settings' one: for one volume, or for each.
    pub fn with_sigma_map(self, sigmas: &'a [f32]) -> Result<Self, Error> {
        self.with_sigma_image(&self.companion(
            "the sigma map",
            Datatype::F32,
            sigmas,
            &[1, self.stored.volumes],
        )?)
    }

    /// Gives the phase of every voxel of a magnitude, in radians or in a scanner's units.
    pub fn with_phase(self, phase: &'a [f32]) -> Result<Self, Error> {
        self.with_phase_image(&self.companion("the phase", Datatype::F32, phase, &[self.stored.volumes])?)
    }

    /// [`Self::with_mask`] for the voxels where another image is not zero.
    pub fn with_mask_image(self, mask: &Self) -> Result<Self, Error> {
        Ok(Self { mask: Some(self.on_grid(mask, &[1])?), ..self })
    }

    /// [`Self::with_sigma_map`] from another image.
    pub fn with_sigma_image(self, sigmas: &Self) -> Result<Self, Error> {
        Ok(Self { sigmas: Some(self.on_grid(sigmas, &[1, self.stored.volumes])?), ..self })
    }

    /// [`Self::with_phase`] from another image.
    pub fn with_phase_image(self, phase: &Self) -> Result<Self, Error> {
        Ok(Self { phase: Some(self.on_grid(phase, &[self.stored.volumes])?), ..self })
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

    /// The `other` image's voxels, which must have this one's shape and one of the numbers of `volumes`.
    fn on_grid(
        &self,
        &Self { stored: other, .. }: &Self,
        volumes: &[u64],
    ) -> Result<StoredVolumes<'a>, Error> {
        let size = |stored: StoredVolumes| stored.shape.map(|length| length.to_string()).join("x");
        let mut allowed: Vec<_> = volumes.iter().map(u64::to_string).collect();
        allowed.dedup();
        let fault = if other.shape != self.stored.shape {
            format!("is on another grid: it has {} voxels, and the image {}", size(other), size(self.stored))
        } else if !volumes.contains(&other.volumes) {
            format!("must hold {} volume(s), but holds {}", allowed.join(" or "), other.volumes)
        } else {
            return Ok(other);
        };
        Err(Error::Shape(format!("{} {fault}", other.name)))
    }

    /// An image of `values` with this one's shape, and one of the numbers of `volumes`.
    fn companion<T: bytemuck::NoUninit>(
        &self,
        role: &'a str,
        datatype: Datatype,
        values: &'a [T],
        volumes: &[u64],
    ) -> Result<Self, Error> {
        let (given, voxels, [x, y, z]) = (values.len(), self.stored.voxels(), self.stored.shape);
        if volumes.iter().any(|&count| given as u64 == count * voxels as u64) {
            return Ok(
                Self::new(&[x, y, z, given / voxels], datatype, bytemuck::cast_slice(values))?.named(role)
            );
        }
        let (count, all) = (self.stored.volumes, self.stored.volumes * voxels as u64);
        let whole = if volumes.iter().any(|&count| count > 1) {
            format!(", and all {count} have {all}")
        } else {
            String::new()
        };
        Err(Error::Shape(format!("{role} has {given} voxels, but the volume has {voxels}{whole}")))
    }

    /// Unless each volume is to have its own level.
    pub(super) fn is_series(&self) -> bool {
        self.stored.volumes > 1 && !self.each_volume && self.sigmas.is_none_or(|sigmas| sigmas.volumes == 1)
    }

    pub(super) fn floor(&self) -> Result<FloorChoice, Error> {
        let floor = self
            .coils
            .map(Floor::of_coils)
            .or((self.model == Some(NoiseModel::Rician)).then_some(Floor::RICIAN));
        let is_complex = self.stored.encoding.parts() > 1;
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
}

/// `None` if no image has this shape.
fn bytes_of(shape: &[usize], encoding: Encoding) -> Option<usize> {
    let bytes = shape.iter().try_fold(encoding.voxel_bytes(), |bytes, &length| bytes.checked_mul(length));
    bytes.filter(|&bytes| shape.len() <= 4 && bytes > 0)
}
