//! What the estimate needs to know of a volume.

/// Fills a row along x from a given voxel. Voxels to be ignored are NaN.
pub(crate) type RowReader<'a> = &'a (dyn Fn([usize; 3], &mut [f32]) + Sync);

pub(crate) struct VolumeSample<'a> {
    pub shape: [usize; 3],
    /// The axes along which neighbouring voxels are alike.
    pub fine_axes: [bool; 3],
    /// A voxel's shortest side. Scanners give it in millimetres.
    pub voxel_size: f32,
    /// More than a stray voxel is negative.
    pub is_signed: bool,
    /// Every voxel is a whole number.
    pub is_whole: bool,
    /// About the usual magnitude, and above zero. Voxels are divided by it, to keep squares in range.
    pub scale: f32,
    pub read: RowReader<'a>,
}
