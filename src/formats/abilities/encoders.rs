//! The video encoders.

use super::feature::Feature::{self, *};
use crate::formats::colour::{BT601, BT709, BT2020};

/// Where a decoder learns a property of the samples.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Stated {
    InStream,
    /// If the container has a place for it.
    InContainer,
    Nowhere,
}

/// The option that passes parameters straight to an encoder's library, and the names used there.
pub(crate) struct LibraryParameters {
    pub option: &'static str,
    pub always: &'static [&'static str],
    pub mastering_display: &'static str,
    pub light_levels: &'static str,
    /// The display is given in decimal fractions, and not in the whole units of H.265.
    pub takes_fractions: bool,
}

/// The CRFs for a source that was lossy already.
#[derive(Clone, Copy)]
pub(crate) struct Compact {
    /// It shows no loss.
    pub crf: f64,
    /// So much more halves the size.
    pub per_halving: f64,
    /// Beyond this, the picture counts for more than the size.
    pub coarsest: f64,
}

pub(crate) struct EncoderAbilities {
    /// FFmpeg's names for the encoders, or for a codec whose other encoders have no row.
    names: &'static [&'static str],
    /// What `--codec` takes for `names`. Advice uses the first.
    pub(super) aliases: &'static [&'static str],
    /// A quality that costs the denoised picture at most 0.3 dB, where that was measured. A CRF, a bit
    /// rate or a quantiser of the user's replaces it.
    pub quality: &'static [(&'static str, &'static str)],
    pub compact: Option<Compact>,
    /// The quickest effort that keeps the quality, and other settings.
    pub options: &'static [(&'static str, &'static str)],
    /// They save time and cost little at our quality. A quality or an effort of the user's replaces them.
    pub shortcuts: &'static [(&'static str, &'static str)],
    /// The profile for a pixel format that contains these letters; the first match counts.
    profiles: &'static [(&'static str, &'static str)],
    /// With a bit rate of the user's, it chooses a profile by itself.
    pub profiles_fix_bit_rate: bool,
    pub library: Option<LibraryParameters>,
    pub range: Stated,
    pub matrix: Stated,
    /// If it has only these matrices, the first of which is the fallback.
    pub(super) only_matrices: &'static [i32],
    pub(super) features: &'static [Feature],
    /// It stores full range only, in FFmpeg's `yuvj` formats.
    pub is_jpeg: bool,
    /// It is chosen for RGB alone, although it would take anything by converting it.
    pub is_for_rgb: bool,
    /// Players know it with more than 8 bits, as HDR, and in grey.
    pub suits_deep_samples: bool,
    pub is_lossless: bool,
    /// It can code the two fields of a frame apart.
    pub codes_fields: bool,
    pub alpha_beside_video: bool,
    /// It counts time in frames, or in 16 bits.
    pub counts_frames: bool,
    /// The shortest side, for those that also need whole chroma samples and print their refusal themselves.
    pub least_side: Option<usize>,
    /// An option for pictures that are tiny or odd, of which its slices would lose samples.
    pub without_slices: Option<(&'static str, &'static str)>,
    /// The option that makes it lossless.
    pub lossless_option: Option<&'static str>,
    /// The four letters without which Apple's players refuse it.
    pub tag: Option<[u8; 4]>,
    /// Phones and televisions decode its 4:2:0 up to this depth.
    pub players_depth: u32,
    /// Its headers are NAL units, and may include a note on the machine that wrote them.
    pub has_hevc_headers: bool,
    /// It is AV1, whose headers can have the player add grain.
    pub has_film_grain: bool,
    /// Each field may be a packet of its own.
    pub splits_fields: bool,
    /// Each packet is known to hold one frame, unless it is a field.
    pub has_packet_per_frame: bool,
    /// Frames may be stored out of the order of display.
    pub reorders_frames: bool,
}

const ENCODER: EncoderAbilities = EncoderAbilities {
    names: &[],
    aliases: &[],
    quality: &[],
    compact: None,
    options: &[],
    shortcuts: &[],
    profiles: &[],
    profiles_fix_bit_rate: false,
    library: None,
    range: Stated::Nowhere,
    matrix: Stated::Nowhere,
    only_matrices: &[],
    features: &[],
    is_jpeg: false,
    is_for_rgb: false,
    suits_deep_samples: false,
    is_lossless: false,
    codes_fields: false,
    alpha_beside_video: false,
    counts_frames: false,
    least_side: None,
    without_slices: None,
    lossless_option: None,
    tag: None,
    players_depth: 0,
    has_hevc_headers: false,
    has_film_grain: false,
    splits_fields: false,
    has_packet_per_frame: false,
    reorders_frames: false,
};

const TAGGED: EncoderAbilities = EncoderAbilities {
    range: Stated::InStream,
    matrix: Stated::InStream,
    has_packet_per_frame: true,
    ..ENCODER
};

const LOSSLESS: EncoderAbilities = EncoderAbilities {
    range: Stated::InContainer,
    matrix: Stated::InContainer,
    is_lossless: true,
    ..ENCODER
};

const H264: EncoderAbilities = EncoderAbilities {
    features: &[FieldOrder],
    codes_fields: true,
    players_depth: 8,
    splits_fields: true,
    reorders_frames: true,
    ..TAGGED
};

const X264: EncoderAbilities = EncoderAbilities {
    aliases: &["x264", "h264", "avc"],
    // Full adaptive quantisation spends bits on flat areas, which are clean now. Without any, dither is lost.
    quality: &[("crf", "13"), ("aq-strength", "0.5")],
    compact: Some(Compact { crf: 17.0, per_halving: 5.5, coarsest: 30.0 }),
    shortcuts: &[("partitions", "none"), ("me_method", "dia"), ("b_strategy", "0")],
    options: &[("preset", "veryfast")],
    features: &[FieldOrder, Captions],
    ..H264
};

const HEVC: EncoderAbilities = EncoderAbilities {
    suits_deep_samples: true,
    tag: Some(*b"hvc1"),
    players_depth: 10,
    has_hevc_headers: true,
    reorders_frames: true,
    ..TAGGED
};

const VPX_SCALE: Option<Compact> = Some(Compact { crf: 20.0, per_halving: 12.0, coarsest: 45.0 });

const AV1: EncoderAbilities = EncoderAbilities { players_depth: 10, has_film_grain: true, ..TAGGED };

/// A quantiser of 2, in FFmpeg's units of 1/118.
const FIXED_QUANTISER: &[(&str, &str)] = &[("flags", "+qscale"), ("global_quality", "236")];

const MPEG: EncoderAbilities = EncoderAbilities {
    quality: FIXED_QUANTISER,
    counts_frames: true,
    has_packet_per_frame: true,
    reorders_frames: true,
    ..ENCODER
};

const MPEG4: EncoderAbilities =
    EncoderAbilities { range: Stated::InContainer, matrix: Stated::InContainer, ..MPEG };

pub(super) static ALL: [EncoderAbilities; 26] = [
    EncoderAbilities {
        names: &["libx264"],
        library: Some(LibraryParameters {
            option: "x264-params",
            always: &[],
            mastering_display: "mastering-display",
            light_levels: "cll",
            takes_fractions: false,
        }),
        least_side: Some(1),
        ..X264
    },
    EncoderAbilities { names: &["libx264rgb"], features: &[FieldOrder], is_for_rgb: true, ..X264 },
    EncoderAbilities { names: &["h264"], ..H264 },
    EncoderAbilities {
        names: &["libx265"],
        aliases: &["x265", "h265", "hevc"],
        quality: &[("crf", "13")],
        compact: Some(Compact { crf: 18.0, per_halving: 5.0, coarsest: 30.0 }),
        options: &[("preset", "superfast")],
        library: Some(LibraryParameters {
            option: "x265-params",
            always: &["log-level=none"],
            mastering_display: "master-display",
            light_levels: "max-cll",
            takes_fractions: false,
        }),
        least_side: Some(16),
        ..HEVC
    },
    EncoderAbilities { names: &["hevc"], ..HEVC },
    EncoderAbilities {
        names: &["libsvtav1"],
        aliases: &["svt-av1", "svtav1", "av1"],
        quality: &[("crf", "11")],
        compact: VPX_SCALE,
        options: &[("preset", "9")],
        library: Some(LibraryParameters {
            option: "svtav1-params",
            always: &[],
            mastering_display: "mastering-display",
            light_levels: "content-light",
            takes_fractions: true,
        }),
        least_side: Some(64),
        ..AV1
    },
    EncoderAbilities {
        names: &["libaom-av1"],
        aliases: &["av1"],
        quality: &[("crf", "18")],
        compact: VPX_SCALE,
        options: &[("b", "0"), ("cpu-used", "6"), ("row-mt", "1")],
        ..AV1
    },
    EncoderAbilities { names: &["av1"], ..AV1 },
    EncoderAbilities {
        names: &["libvpx-vp9"],
        aliases: &["vp9"],
        quality: &[("crf", "10")],
        compact: VPX_SCALE,
        shortcuts: &[("deadline", "realtime"), ("cpu-used", "7")],
        options: &[("b", "0"), ("cpu-used", "4"), ("row-mt", "1")],
        alpha_beside_video: true,
        ..TAGGED
    },
    EncoderAbilities { names: &["vp9"], alpha_beside_video: true, ..TAGGED },
    EncoderAbilities {
        names: &["libvpx", "vp8"],
        aliases: &["vp8"],
        quality: &[("crf", "6")],
        options: &[("b", "100M"), ("auto-alt-ref", "0")],
        only_matrices: &[BT601],
        alpha_beside_video: true,
        ..ENCODER
    },
    EncoderAbilities {
        names: &["prores_ks"],
        aliases: &["prores"],
        profiles: &[("444", "4444"), ("", "hq")],
        matrix: Stated::InStream,
        only_matrices: &[BT709, BT601, BT2020],
        codes_fields: true,
        ..ENCODER
    },
    EncoderAbilities {
        names: &["prores"],
        matrix: Stated::InStream,
        only_matrices: &[BT709, BT601, BT2020],
        codes_fields: true,
        ..ENCODER
    },
    EncoderAbilities {
        names: &["dnxhd"],
        profiles: &[("444", "dnxhr_444"), ("gbr", "dnxhr_444"), ("p10", "dnxhr_hqx"), ("", "dnxhr_hq")],
        profiles_fix_bit_rate: true,
        only_matrices: &[BT709],
        codes_fields: true,
        ..ENCODER
    },
    EncoderAbilities {
        names: &["ffv1"],
        options: &[("level", "3"), ("g", "1")],
        features: &[FieldOrder],
        without_slices: Some(("level", "1")),
        has_packet_per_frame: true,
        ..LOSSLESS
    },
    EncoderAbilities {
        names: &["rawvideo", "huffyuv", "ffvhuff", "v210", "v308", "v408", "v410", "y41p", "yuv4"],
        ..LOSSLESS
    },
    EncoderAbilities {
        names: &["utvideo", "magicyuv"],
        only_matrices: &[BT709, BT601],
        is_lossless: true,
        ..ENCODER
    },
    EncoderAbilities { names: &["png", "apng"], features: &[Profile], has_packet_per_frame: true, ..ENCODER },
    EncoderAbilities { names: &["qtrle"], has_packet_per_frame: true, ..ENCODER },
    EncoderAbilities {
        names: &["mjpeg"],
        aliases: &["jpeg", "jpg"],
        quality: FIXED_QUANTISER,
        features: &[Profile],
        is_jpeg: true,
        ..ENCODER
    },
    EncoderAbilities {
        names: &["webp"],
        options: &[("quality", "95")],
        only_matrices: &[BT601],
        lossless_option: Some("lossless"),
        ..ENCODER
    },
    EncoderAbilities {
        names: &["mpeg2video"],
        matrix: Stated::InStream,
        features: &[FieldOrder, Captions],
        codes_fields: true,
        ..MPEG
    },
    EncoderAbilities { names: &["mpeg1video"], ..MPEG },
    EncoderAbilities { names: &["mpeg4"], features: &[FieldOrder], codes_fields: true, ..MPEG4 },
    EncoderAbilities {
        names: &["msmpeg4v2", "msmpeg4v3", "wmv1", "wmv2", "flv1"],
        quality: FIXED_QUANTISER,
        ..ENCODER
    },
    EncoderAbilities {
        names: &["theora"],
        quality: &[("flags", "+qscale"), ("global_quality", "1062")],
        only_matrices: &[BT601],
        ..ENCODER
    },
];

impl EncoderAbilities {
    pub fn profile_for(&self, pixel_format: &str) -> Option<&'static str> {
        self.profiles.iter().find(|(letters, _)| pixel_format.contains(letters)).map(|&(_, profile)| profile)
    }

    /// By FFmpeg's names for the encoder and for the codec that it writes.
    pub fn of(encoder: &str, codec: &str) -> &'static Self {
        let find = |name| ALL.iter().find(|row| row.names.contains(&name));
        find(encoder).or_else(|| find(codec)).unwrap_or(&ENCODER)
    }

    /// What holds for a stream, whoever encoded it.
    pub fn of_codec(codec: &str) -> &'static Self {
        Self::of(codec, codec)
    }

    /// The encoders that a word of `--codec` stands for, best first.
    pub fn named(alias: &str) -> Vec<&'static str> {
        ALL.iter().filter(|row| row.aliases.contains(&alias)).map(|row| row.names[0]).collect()
    }
}
