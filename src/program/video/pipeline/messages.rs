//! What travels down the queues.

use crate::formats::{Item, Picture, ReadReport};

/// What the reader hands the filter.
pub(super) enum ToFilter {
    Item(Item),
    End(ReadReport),
}

/// What the filter hands the writer.
#[expect(clippy::large_enum_variant, reason = "a box would be allocated for every frame")]
pub(super) enum ToWriter {
    Picture {
        picture: Picture,
        residual: Option<Picture>,
    },
    #[cfg(feature = "ffmpeg")]
    Packet(ffmpeg_next::Packet),
    End(ReadReport),
}
