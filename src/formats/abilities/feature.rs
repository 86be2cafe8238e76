//! What a file may have beside its samples.

/// Something beside the samples that a file may have, and an output may lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Feature {
    Rotation,
    /// Edges that the container tells players to hide. FFmpeg reads and writes them from 7.1 on.
    Crop,
    PixelAspect,
    FieldOrder,
    Range,
    Matrix,
    /// The transfer curve and the primaries.
    Gamut,
    DynamicHdr(&'static str),
    /// An ICC profile.
    Profile,
    /// PNG's gamma and chromaticities.
    Gamma,
    /// DPX's mark that the samples are a film's density.
    Density,
    /// The second picture that makes a photo HDR.
    GainMap,
    Spherical,
    Stereo,
    Captions,
    Alpha,
    /// Alpha as a second stream inside the video's packets.
    AlphaBesideVideo,
    Chapters,
    Attachments,
    /// As a stream; with attachments it becomes one.
    CoverArt,
    /// GoPro's data track, the one that FFmpeg writes back as it was.
    Telemetry,
    /// Packets that are decoded but not played.
    EditList,
}
