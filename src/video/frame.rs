//! Planar frames as the caller holds them.

use std::ops::Range;

use crate::error::Error;

/// The longest side of a frame, in samples.
pub(crate) const MAX_SIDE: usize = 16384;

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
    pub(crate) fn subsampling(self) -> (usize, usize) {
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
    /// A progressive format, with sides of 1 to 16384 samples and a `depth` of 8 to 16 bits.
    pub fn new(width: usize, height: usize, colour: Colour, depth: u32) -> Result<Self, Error> {
        if ![width, height].iter().all(|side| (1..=MAX_SIDE).contains(side)) {
            return Err(Error::Shape(format!(
                "the frame is {width}x{height}, but each side must be from 1 to {MAX_SIDE}"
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

    /// The bytes in one frame.
    pub fn frame_bytes(&self) -> usize {
        self.plane_range(self.plane_count() - 1).end
    }

    pub(crate) fn plane_count(&self) -> usize {
        if self.colour == Colour::Grey { 1 } else { 3 }
    }

    pub(crate) fn sample_bytes(&self) -> usize {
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

    /// Width and height in samples.
    pub(crate) fn plane_size(&self, plane: usize) -> (usize, usize) {
        let (across, down) = self.subsampling(plane);
        (self.width.div_ceil(1 << across), self.height.div_ceil(1 << down))
    }

    /// Where a plane lies in a frame's bytes.
    pub(crate) fn plane_range(&self, plane: usize) -> Range<usize> {
        let bytes = |plane| {
            let (width, height) = self.plane_size(plane);
            width * height * self.sample_bytes()
        };
        let start = (0..plane).map(bytes).sum();
        start..start + bytes(plane)
    }
}

/// One picture: its planes one after another, rows unpadded, samples of more than 8 bits in two
/// little-endian bytes. That is the layout of a Y4M frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Frame {
    pub(crate) format: FrameFormat,
    pub(crate) data: Vec<u8>,
}

impl Frame {
    /// Wraps `data`, which must be [`FrameFormat::frame_bytes`] long.
    pub fn new(format: FrameFormat, data: Vec<u8>) -> Result<Self, Error> {
        let (given, needed) = (data.len(), format.frame_bytes());
        if given != needed {
            return Err(Error::Shape(format!("the frame has {given} bytes, but its format needs {needed}")));
        }
        Ok(Self { format, data })
    }

    /// The frame's format.
    pub fn format(&self) -> FrameFormat {
        self.format
    }

    /// The frame's samples.
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// Gives the buffer back, for the next frame to use.
    pub fn into_data(self) -> Vec<u8> {
        self.data
    }
}
