//! Side data as opaque copies. FFmpeg reads each kind as a structure of its own, unchecked, so
//! entries are only made from FFmpeg's own bytes or by the constructors here.

use std::ffi::c_int;

use ffmpeg_next::ffi::{AVFrameSideDataType as InFrame, AVPacketSideDataType as InStream};

/// The kinds that we look at. A frame, a stream or both can state one, with the same bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SideKind {
    Captions,
    ActiveFormat,
    Timecode,
    Stereo,
    Spherical,
    DisplayMatrix,
    Crop,
    Profile,
    MasteringDisplay,
    LightLevels,
    Hdr10Plus,
    HdrVivid,
    DolbyVision,
    BufferSizes,
    Palette,
}

const IN_FRAMES: [(SideKind, InFrame); 12] = [
    (SideKind::Captions, InFrame::AV_FRAME_DATA_A53_CC),
    (SideKind::ActiveFormat, InFrame::AV_FRAME_DATA_AFD),
    (SideKind::Timecode, InFrame::AV_FRAME_DATA_S12M_TIMECODE),
    (SideKind::Stereo, InFrame::AV_FRAME_DATA_STEREO3D),
    (SideKind::DisplayMatrix, InFrame::AV_FRAME_DATA_DISPLAYMATRIX),
    (SideKind::Profile, InFrame::AV_FRAME_DATA_ICC_PROFILE),
    (SideKind::MasteringDisplay, InFrame::AV_FRAME_DATA_MASTERING_DISPLAY_METADATA),
    (SideKind::LightLevels, InFrame::AV_FRAME_DATA_CONTENT_LIGHT_LEVEL),
    (SideKind::Hdr10Plus, InFrame::AV_FRAME_DATA_DYNAMIC_HDR_PLUS),
    (SideKind::HdrVivid, InFrame::AV_FRAME_DATA_DYNAMIC_HDR_VIVID),
    (SideKind::DolbyVision, InFrame::AV_FRAME_DATA_DOVI_RPU_BUFFER),
    (SideKind::DolbyVision, InFrame::AV_FRAME_DATA_DOVI_METADATA),
];

const IN_STREAMS: &[(SideKind, InStream)] = &[
    #[cfg(ffmpeg_7_1)]
    (SideKind::Crop, InStream::AV_PKT_DATA_FRAME_CROPPING),
    (SideKind::Stereo, InStream::AV_PKT_DATA_STEREO3D),
    (SideKind::Spherical, InStream::AV_PKT_DATA_SPHERICAL),
    (SideKind::DisplayMatrix, InStream::AV_PKT_DATA_DISPLAYMATRIX),
    (SideKind::Profile, InStream::AV_PKT_DATA_ICC_PROFILE),
    (SideKind::MasteringDisplay, InStream::AV_PKT_DATA_MASTERING_DISPLAY_METADATA),
    (SideKind::LightLevels, InStream::AV_PKT_DATA_CONTENT_LIGHT_LEVEL),
    (SideKind::DolbyVision, InStream::AV_PKT_DATA_DOVI_CONF),
    (SideKind::BufferSizes, InStream::AV_PKT_DATA_CPB_PROPERTIES),
    (SideKind::Palette, InStream::AV_PKT_DATA_PALETTE),
];

/// One entry of a frame, of a known kind. None of those holds a pointer.
#[derive(Clone)]
pub struct FrameSide {
    kind: SideKind,
    pub(super) code: c_int,
    pub(super) bytes: Vec<u8>,
}

impl FrameSide {
    pub(super) fn new(code: c_int, bytes: &[u8]) -> Option<Self> {
        let &(kind, _) = IN_FRAMES.iter().find(|&&(_, known)| known as c_int == code)?;
        Some(Self { kind, code, bytes: bytes.into() })
    }

    pub fn profile(icc: &[u8]) -> Self {
        Self { kind: SideKind::Profile, code: InFrame::AV_FRAME_DATA_ICC_PROFILE as c_int, bytes: icc.into() }
    }

    pub fn kind(&self) -> SideKind {
        self.kind
    }

    /// The same statement about a whole stream, if there is such a thing.
    pub fn for_stream(&self) -> Option<StreamSide> {
        // Dolby Vision has one structure in frames and another in streams.
        (self.kind != SideKind::DolbyVision).then(|| StreamSide::of(self.kind, self.bytes.clone()))?
    }
}

/// One entry of a stream, of any kind. FFmpeg itself copies these byte for byte.
#[derive(Clone)]
pub struct StreamSide {
    pub(super) code: c_int,
    pub(super) bytes: Vec<u8>,
}

impl StreamSide {
    fn of(kind: SideKind, bytes: Vec<u8>) -> Option<Self> {
        IN_STREAMS
            .iter()
            .find(|(known, _)| *known == kind)
            .map(|&(_, code)| Self { code: code as c_int, bytes })
    }

    /// From an orientation's four signs.
    pub fn display_matrix(orientation: [i8; 4]) -> Self {
        let [a, b, c, d] = orientation.map(|sign| i32::from(sign) << 16);
        let bytes = [a, b, 0, c, d, 0, 0, 0, 1 << 30].map(i32::to_ne_bytes).concat();
        Self { code: InStream::AV_PKT_DATA_DISPLAYMATRIX as c_int, bytes }
    }

    pub fn profile(icc: &[u8]) -> Self {
        Self { code: InStream::AV_PKT_DATA_ICC_PROFILE as c_int, bytes: icc.into() }
    }

    pub fn kind(&self) -> Option<SideKind> {
        IN_STREAMS.iter().find(|&&(_, known)| known as c_int == self.code).map(|&(kind, _)| kind)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}
