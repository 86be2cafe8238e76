//! Sample formats and speaker layouts.

use std::ffi::c_int;

use anyhow::Result;
use ffmpeg_next::ffi;

use super::c_values::text;
use super::enums::{self, number};
use super::error::check;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SampleFormat(pub(super) c_int);

impl SampleFormat {
    pub fn bytes(self) -> i32 {
        enums::av_get_bytes_per_sample(self.0)
    }

    /// Floating point holds peaks above full scale, which integers clip.
    pub fn is_float(self) -> bool {
        // SAFETY: the call returns a static string or null.
        let name = unsafe { text(enums::av_get_sample_fmt_name(self.0)) };
        name.starts_with("flt") || name.starts_with("dbl")
    }
}

/// What a track's channels are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Speakers {
    /// A bit for each speaker, as in WAV; an encoder's channels come in the order of the bits.
    Placed(u64),
    /// So many channels, of which nothing more is said.
    Unplaced(i32),
    /// So many channels whose meaning no bits can state, such as ambisonics.
    Special(i32),
}

impl Speakers {
    const BACK_PAIR: u64 = 0x30;
    const SIDE_PAIR: u64 = 0x600;
    /// The back pair, and the three speakers whose bits lie between it and the side pair.
    const BACK_TO_SIDE: u64 = 0x1f0;

    pub(super) fn read(layout: &ffi::AVChannelLayout) -> Self {
        // SAFETY: the field is the layout's.
        let is_unplaced =
            unsafe { number!(layout.order) } == ffi::AVChannelOrder::AV_CHANNEL_ORDER_UNSPEC as c_int;
        // SAFETY: the layout is valid.
        let mask = unsafe { ffi::av_channel_layout_subset(layout, u64::MAX) };
        match layout.nb_channels {
            count if is_unplaced => Self::Unplaced(count),
            count if count == mask.count_ones() as i32 => Self::Placed(mask),
            count => Self::Special(count),
        }
    }

    /// Where each speaker's channel lies in `layout`, in the order of the bits. Empty if they have no bits.
    pub(super) fn order(layout: &ffi::AVChannelLayout) -> Vec<c_int> {
        let Self::Placed(mask) = Self::read(layout) else { return Vec::new() };
        // SAFETY: the layout is valid.
        let place = |speaker| unsafe { enums::av_channel_layout_index_from_channel(layout, speaker) };
        (0..64).filter(|bit| mask >> bit & 1 == 1).map(place).collect()
    }

    pub(super) fn write(self, layout: &mut ffi::AVChannelLayout) -> Result<()> {
        // SAFETY: the layout is valid, and unplaced once it has been emptied.
        unsafe {
            ffi::av_channel_layout_uninit(layout);
            match self {
                Self::Placed(mask) => check(ffi::av_channel_layout_from_mask(layout, mask))?,
                Self::Unplaced(count) | Self::Special(count) => {
                    std::mem::replace(&mut layout.nb_channels, count)
                }
            };
        }
        Ok(())
    }

    pub fn count(self) -> i32 {
        match self {
            Self::Placed(mask) => mask.count_ones() as i32,
            Self::Unplaced(count) | Self::Special(count) => count,
        }
    }

    /// Names the speakers, if they have no names: as is usual for so many, or else in WAV's order.
    pub fn placed(self) -> Self {
        let (Self::Unplaced(count @ 1..64) | Self::Special(count @ 1..64)) = self else { return self };
        // SAFETY: zeros are an empty layout, and a default one owns no memory.
        let usual = unsafe {
            let mut layout = std::mem::zeroed();
            ffi::av_channel_layout_default(&mut layout, count);
            Self::read(&layout)
        };
        if usual == Self::Unplaced(count) { Self::Placed((1 << count) - 1) } else { usual }
    }

    /// A lone surround pair is called "side" by some formats and "back" by others, and is played alike.
    pub fn with_surround_at_back(self) -> Self {
        match self {
            Self::Placed(mask) if mask & (Self::BACK_TO_SIDE | Self::SIDE_PAIR) == Self::SIDE_PAIR => {
                Self::Placed(mask & !Self::SIDE_PAIR | Self::BACK_PAIR)
            }
            other => other,
        }
    }
}
