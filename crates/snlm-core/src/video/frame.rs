//! Planar frames as the caller holds them.

use std::ops::Range;

use crate::error::Error;

/// The planes of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colour {
    /// One plane.
    Grey,
    /// Y, U and V; chroma is a quarter as wide and a quarter as high.
    Yuv410,
    /// Y, U and V; chroma is a quarter as wide.
    Yuv411,
    /// Y, U and V; chroma is half as wide and half as high.
    Yuv420,
    /// Y, U and V; chroma is half as wide.
    Yuv422,
    /// Y, U and V; chroma is half as high.
    Yuv440,
    /// Y, U and V at one size.
    Yuv444,
    /// Green, blue and red, in that order, as in FFmpeg's `gbrp`.
    Gbr,
}

impl Colour {
    /// How often the second and third planes are halved, across and down.
    pub fn subsampling(self) -> (usize, usize) {
        match self {
            Self::Grey | Self::Yuv444 | Self::Gbr => (0, 0),
            Self::Yuv410 => (2, 2),
            Self::Yuv411 => (2, 0),
            Self::Yuv420 => (1, 1),
            Self::Yuv422 => (1, 0),
            Self::Yuv440 => (0, 1),
        }
    }
}

/// The size and sample layout of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FrameFormat {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) colour: Colour,
    pub(crate) depth: u32,
    pub(crate) interlaced: bool,
}

impl FrameFormat {
    /// The longest side of a frame, in samples.
    pub const MAX_SIDE: usize = 16384;

    /// A progressive format, with sides of 1 to 16384 samples and a `depth` of 8 to 16 bits.
    pub fn new(width: usize, height: usize, colour: Colour, depth: u32) -> Result<Self, Error> {
        if ![width, height].iter().all(|side| (1..=Self::MAX_SIDE).contains(side)) {
            return Err(Error::Shape(format!(
                "the frame is {width}x{height}, but each side must be from 1 to {}",
                Self::MAX_SIDE
            )));
        }
        if !(8..=16).contains(&depth) {
            return Err(Error::Shape(format!("the samples have {depth} bits, but must have 8 to 16")));
        }
        Ok(Self { width, height, colour, depth, interlaced: false })
    }

    /// Says whether even and odd rows are separate fields, to be filtered apart.
    #[must_use]
    pub fn interlaced(self, interlaced: bool) -> Self {
        Self { interlaced, ..self }
    }

    /// The samples in a row of the first plane.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The rows of the first plane.
    pub fn height(&self) -> usize {
        self.height
    }

    /// What the planes hold.
    pub fn colour(&self) -> Colour {
        self.colour
    }

    /// The bits in a sample.
    pub fn depth(&self) -> u32 {
        self.depth
    }

    /// Whether even and odd rows are separate fields.
    pub fn is_interlaced(&self) -> bool {
        self.interlaced
    }

    /// The bytes in one frame.
    pub fn frame_bytes(&self) -> usize {
        self.plane_range(self.plane_count() - 1).end
    }

    /// One for grey, and otherwise three.
    pub fn plane_count(&self) -> usize {
        if self.colour == Colour::Grey { 1 } else { 3 }
    }

    /// One for 8 bits, and otherwise two.
    pub fn sample_bytes(&self) -> usize {
        if self.depth > 8 { 2 } else { 1 }
    }

    /// One level of the 0-255 scale, in stored units.
    pub(crate) fn level(&self) -> f32 {
        (1 << (self.depth - 8)) as f32
    }

    /// How often a plane is halved, across and down.
    pub(crate) fn subsampling(&self, plane: usize) -> (usize, usize) {
        if plane == 0 { (0, 0) } else { self.colour.subsampling() }
    }

    /// A plane's width and height, in samples.
    pub fn plane_size(&self, plane: usize) -> (usize, usize) {
        let (across, down) = self.subsampling(plane);
        (self.width.div_ceil(1 << across), self.height.div_ceil(1 << down))
    }

    pub(crate) fn row_bytes(&self, plane: usize) -> usize {
        self.plane_size(plane).0 * self.sample_bytes()
    }

    /// Where a plane lies in a frame's bytes.
    pub(crate) fn plane_range(&self, plane: usize) -> Range<usize> {
        let bytes = |plane| self.row_bytes(plane) * self.plane_size(plane).1;
        let start = (0..plane).map(bytes).sum();
        start..start + bytes(plane)
    }
}

/// One plane's rows, in bytes that are borrowed or owned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FramePlane<Bytes> {
    /// From the start of the first row to the end of the last, at least.
    pub bytes: Bytes,
    /// The bytes from the start of one row to that of the next.
    pub stride: usize,
}

impl<Bytes: AsRef<[u8]>> FramePlane<Bytes> {
    /// Rows that start `stride` bytes apart.
    pub fn new(bytes: Bytes, stride: usize) -> Self {
        Self { bytes, stride }
    }

    fn check_all(planes: &[Self], format: FrameFormat) -> Result<(), Error> {
        let (given, needed) = (planes.len(), format.plane_count());
        if given != needed {
            return Err(Error::Shape(format!("there are {given} planes, but the format has {needed}")));
        }
        planes.iter().enumerate().try_for_each(|(index, Self { bytes, stride })| {
            let (given, row, rows) = (bytes.as_ref().len(), format.row_bytes(index), format.plane_size(index).1);
            if *stride >= row && stride.saturating_mul(rows - 1).saturating_add(row) <= given {
                return Ok(());
            }
            Err(Error::Shape(format!(
                "plane {index} has {given} bytes and a stride of {stride}, but must hold {rows} rows of {row} bytes"
            )))
        })
    }
}

/// One picture: its planes one after another, rows unpadded, samples of more than 8 bits in two
/// little-endian bytes. That is the layout of a Y4M frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub(crate) format: FrameFormat,
    pub(crate) data: Vec<u8>,
    /// In sixteenths of a stored unit. Zero if none was stated.
    pub(crate) quantiser_step: u32,
}

impl Frame {
    /// Wraps `data`, which must be [`FrameFormat::frame_bytes`] long.
    pub fn new(format: FrameFormat, data: Vec<u8>) -> Result<Self, Error> {
        let (given, needed) = (data.len(), format.frame_bytes());
        if given != needed {
            return Err(Error::Shape(format!("the frame has {given} bytes, but its format needs {needed}")));
        }
        Ok(Self { format, data, quantiser_step: 0 })
    }

    /// A frame whose samples are all zero.
    pub fn zeroed(format: FrameFormat) -> Self {
        Self { format, data: vec![0; format.frame_bytes()], quantiser_step: 0 }
    }

    /// Says anew whether even and odd rows are separate fields.
    pub fn set_interlaced(&mut self, interlaced: bool) {
        self.format.interlaced = interlaced;
    }

    /// Says how coarsely a codec stored the frame, which helps to judge the codec's own noise. `step` is that
    /// between the values of an orthonormal transform's coefficient, in stored units. Zero means unknown.
    pub fn set_quantiser_step(&mut self, step: f32) {
        self.quantiser_step = (16.0 * step) as u32;
    }

    /// That step, in levels.
    pub(crate) fn stated_step(&self) -> f32 {
        self.quantiser_step as f32 / 16.0 / self.format.level()
    }

    /// Overwrites the samples with those of `planes`, one for each of the format's.
    pub fn copy_from(&mut self, planes: &[FramePlane<impl AsRef<[u8]>>]) -> Result<(), Error> {
        FramePlane::check_all(planes, self.format)?;
        for (index, source) in planes.iter().enumerate() {
            let FramePlane { bytes, stride } = self.plane_mut(index);
            let rows = bytes.chunks_mut(stride).zip(source.bytes.as_ref().chunks(source.stride));
            rows.for_each(|(row, source)| row.copy_from_slice(&source[..stride]));
        }
        Ok(())
    }

    /// Writes the samples into `planes`, and leaves the bytes between their rows alone.
    pub fn copy_to(&self, planes: &mut [FramePlane<impl AsRef<[u8]> + AsMut<[u8]>>]) -> Result<(), Error> {
        FramePlane::check_all(planes, self.format)?;
        for (index, target) in planes.iter_mut().enumerate() {
            let FramePlane { bytes, stride } = self.plane(index);
            let rows = bytes.chunks(stride).zip(target.bytes.as_mut().chunks_mut(target.stride));
            rows.for_each(|(row, target)| target[..stride].copy_from_slice(row));
        }
        Ok(())
    }

    /// One of the planes. It panics unless `index` is below [`FrameFormat::plane_count`].
    pub fn plane(&self, index: usize) -> FramePlane<&[u8]> {
        FramePlane::new(&self.data[self.format.plane_range(index)], self.format.row_bytes(index))
    }

    /// The same, to be written.
    pub fn plane_mut(&mut self, index: usize) -> FramePlane<&mut [u8]> {
        FramePlane::new(&mut self.data[self.format.plane_range(index)], self.format.row_bytes(index))
    }

    /// The frame's format.
    pub fn format(&self) -> FrameFormat {
        self.format
    }

    /// The frame's samples.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// The same, to be written.
    pub fn data_mut(&mut self) -> &mut [u8] {
        &mut self.data
    }

    /// Gives the buffer back, for the next frame to use.
    pub fn into_data(self) -> Vec<u8> {
        self.data
    }
}
