//! The formats that are written.

use super::feature::Feature::{self, *};

pub(crate) struct FormatAbilities {
    /// FFmpeg's names for the muxer, or the endings of an image or of uncompressed frames.
    names: &'static [&'static str],
    /// The ending by which advice names it.
    pub(super) advised_as: Option<&'static str>,
    pub is_image: bool,
    features: &'static [Feature],
    /// The default is the first of these that keeps the samples. Empty leaves the choice to FFmpeg.
    pub video_encoders: &'static [&'static str],
    /// Some muxers take any codec without complaint, but only these can be played from them.
    pub only_video: Option<&'static [&'static str]>,
    pub only_others: Option<&'static [&'static str]>,
    /// For sound and text that it cannot hold as they are.
    pub sound_encoders: &'static [&'static str],
    pub text_encoder: Option<&'static str>,
    /// It stores no times: frames follow at one rate from zero, and sound runs on without gaps.
    pub counts_frames: bool,
    /// Whether a frame may be shown after one that is decoded later.
    pub reorders_frames: bool,
    /// Each frame has at most 256 colours.
    pub has_palettes: bool,
    /// People expect it to play on phones and televisions.
    pub is_for_players: bool,
    /// It is built of QuickTime's boxes; these tags have a box of their own, beside the common ones.
    pub quicktime_tags: Option<&'static [&'static str]>,
    /// It stores languages by QuickTime's old numbers.
    pub numbers_languages: bool,
    /// It delivers each frame this many seconds before its time.
    pub delivery_delay: Option<f64>,
    /// The tag that carries a part's mark.
    pub mark_tag: &'static str,
}

const CONTAINER: FormatAbilities = FormatAbilities {
    names: &[],
    advised_as: None,
    is_image: false,
    features: &[PixelAspect],
    video_encoders: &[],
    only_video: None,
    only_others: None,
    sound_encoders: &["aac", "ac3", "mp2"],
    text_encoder: None,
    counts_frames: false,
    reorders_frames: true,
    has_palettes: false,
    is_for_players: false,
    quicktime_tags: None,
    numbers_languages: false,
    delivery_delay: None,
    mark_tag: "comment",
};

const IMAGE: FormatAbilities = FormatAbilities { is_image: true, features: &[], ..CONTAINER };

/// Matroska holds a rotation only from FFmpeg 6.1 on; before, a feature that it has anyway stands in.
const MATROSKA_ROTATION: Feature = if cfg!(ffmpeg_6_1) { Rotation } else { PixelAspect };

const MATROSKA_ENCODERS: &[&str] = &["libx264", "libx264rgb", "libx265", "libvpx-vp9", "ffv1"];

#[rustfmt::skip]
pub(super) static ALL: [FormatAbilities; 21] = [
    FormatAbilities {
        names: &["matroska"],
        advised_as: Some("mkv"),
        features: &[
            PixelAspect, MATROSKA_ROTATION, FieldOrder, Range, Matrix, Gamut, Spherical, Stereo, AlphaBesideVideo,
            Chapters, Attachments, Crop,
        ],
        video_encoders: MATROSKA_ENCODERS,
        sound_encoders: &["flac", "wavpack", "aac"],
        text_encoder: Some("subrip"),
        mark_tag: "snlm_part",
        ..CONTAINER
    },
    FormatAbilities {
        names: &["mp4"],
        advised_as: Some("mp4"),
        features: &[
            PixelAspect, Rotation, Range, Matrix, Gamut, Profile, Spherical, Stereo, Chapters, CoverArt, Telemetry,
            EditList, Crop,
        ],
        video_encoders: &["libx264", "libx264rgb", "libx265", "libvpx-vp9", "mpeg4"],
        sound_encoders: &["alac", "aac"],
        text_encoder: Some("mov_text"),
        is_for_players: true,
        quicktime_tags: Some(&[
            "album_artist", "composer", "grouping", "lyrics", "description", "synopsis", "show", "episode_id",
            "network", "episode_sort", "season_number", "media_type", "hd_video", "gapless_playback", "compilation",
            "track", "disc",
        ]),
        ..CONTAINER
    },
    FormatAbilities {
        names: &["mov"],
        advised_as: Some("mov"),
        features: &[PixelAspect, Rotation, FieldOrder, Matrix, Gamut, Profile, Chapters, Telemetry, EditList, Crop],
        video_encoders: &["libx264", "libx264rgb", "libx265", "prores_ks", "png"],
        sound_encoders: &["alac", "pcm_s24le", "pcm_f32le", "aac"],
        text_encoder: Some("mov_text"),
        quicktime_tags: Some(&["make", "model"]),
        numbers_languages: true,
        ..CONTAINER
    },
    FormatAbilities {
        names: &["webm"],
        features: &[PixelAspect, MATROSKA_ROTATION, Range, Matrix, Gamut, Spherical, Stereo, AlphaBesideVideo, Chapters, Crop],
        video_encoders: &["libvpx-vp9", "libsvtav1", "libaom-av1"],
        sound_encoders: &["libopus", "libvorbis"],
        text_encoder: Some("webvtt"),
        mark_tag: "snlm_part",
        ..CONTAINER
    },
    FormatAbilities {
        names: &["nut"],
        features: &[PixelAspect, Chapters],
        video_encoders: MATROSKA_ENCODERS,
        mark_tag: "snlm_part",
        ..CONTAINER
    },
    FormatAbilities {
        names: &["avi"],
        video_encoders: &["libx264", "libx264rgb", "ffv1"],
        only_others: Some(&[
            "aac", "ac3", "mp2", "mp3", "dts", "pcm_u8", "pcm_s16le", "pcm_s24le", "pcm_s32le", "pcm_f32le",
        ]),
        sound_encoders: &["pcm_s24le", "pcm_f32le"],
        counts_frames: true,
        reorders_frames: false,
        ..CONTAINER
    },
    FormatAbilities {
        names: &["mxf"],
        features: &[PixelAspect, FieldOrder],
        sound_encoders: &["pcm_s24le"],
        counts_frames: true,
        ..CONTAINER
    },
    FormatAbilities {
        names: &["mpegts"],
        video_encoders: &["libx264", "libx264rgb", "libx265"],
        only_video: Some(&["h264", "hevc", "mpeg2video", "mpeg4"]),
        only_others: Some(&[
            "aac", "aac_latm", "ac3", "eac3", "mp2", "mp3", "dts", "truehd", "opus", "dvb_subtitle", "dvb_teletext",
        ]),
        delivery_delay: Some(0.7),
        mark_tag: "service_name",
        ..CONTAINER
    },
    FormatAbilities {
        names: &["mpeg", "vob", "svcd", "dvd"],
        video_encoders: &["mpeg2video", "mpeg1video"],
        only_video: Some(&["mpeg1video", "mpeg2video", "mpeg4", "h264", "hevc"]),
        only_others: Some(&["ac3", "mp2", "mp3", "dts", "pcm_dvd", "pcm_s16be", "dvd_subtitle"]),
        sound_encoders: &["ac3", "mp2"],
        ..CONTAINER
    },
    FormatAbilities { names: &["flv"], video_encoders: &["libx264", "libx264rgb"], ..CONTAINER },
    FormatAbilities { names: &["ogg", "ogv"], sound_encoders: &["libopus", "libvorbis"], ..CONTAINER },
    FormatAbilities { names: &["avif"], features: &[Range, Matrix, Gamut], ..CONTAINER },
    FormatAbilities { names: &["webp"], features: &[], ..CONTAINER },
    FormatAbilities { names: &["gif"], features: &[], has_palettes: true, ..CONTAINER },
    FormatAbilities { names: &["y4m"], features: &[PixelAspect, FieldOrder, Range], ..CONTAINER },
    // Whoever reads raw frames is told these by other means.
    FormatAbilities { names: &["raw"], features: &[PixelAspect, FieldOrder, Range, Matrix, Gamut], ..CONTAINER },
    FormatAbilities {
        names: &["png"],
        advised_as: Some("png"),
        features: &[PixelAspect, Rotation, Gamut, Profile, Gamma],
        ..IMAGE
    },
    FormatAbilities {
        names: &["jpg", "jpeg"],
        advised_as: Some("jpg"),
        features: &[PixelAspect, Rotation, Profile, GainMap],
        ..IMAGE
    },
    FormatAbilities { names: &["tif", "tiff"], features: &[PixelAspect, Rotation, Profile], ..IMAGE },
    FormatAbilities { names: &["webp"], features: &[Rotation, Profile], video_encoders: &["libwebp"], ..IMAGE },
    FormatAbilities { names: &["dpx"], advised_as: Some("dpx"), features: &[PixelAspect, Density], ..IMAGE },
];

impl FormatAbilities {
    /// By FFmpeg's name for the muxer, or "y4m" or "raw".
    pub fn of_container(name: &str) -> &'static Self {
        Self::find(name, false).unwrap_or(&CONTAINER)
    }

    pub fn of_image(extension: &str) -> &'static Self {
        Self::find(extension, true).unwrap_or(&IMAGE)
    }

    /// Whether a file of this ending can be an image as well as an animation.
    pub fn can_be_image(extension: &str) -> bool {
        Self::find(extension, true).is_some()
    }

    fn find(name: &str, is_image: bool) -> Option<&'static Self> {
        ALL.iter().find(|format| format.is_image == is_image && format.names.contains(&name))
    }

    pub fn holds(&self, feature: Feature) -> bool {
        self.features.contains(&feature)
    }
}
