//! Opening the video encoder, and feeding it.

use std::collections::BTreeMap;

use anyhow::{Context, Result, bail, ensure};

use super::container::Target;
use super::convert::{Packer, colour_as};
use super::encoder_choice::{
    ANY_SIZE, Fit, check_size, codecs, forced_format, keeps_field_order, options, pixel_format,
};
use super::sys::{Codec, Coder, PixelFormat, Track, VideoSetup};
use super::{Contents, Packet};
use crate::Colour;
use crate::media::messages::{WrongCall, warn};
use crate::media::{EncoderChoice, FieldOrder, Picture, Ratio, StreamInfo};

pub(super) struct Encoder {
    pub name: String,
    /// The stream that the packets make.
    pub track: Track,
    coder: Coder,
    packer: Packer,
    source_time_base: Ratio,
    aspect: Option<Ratio>,
    field_order: FieldOrder,
    last_timestamp: Option<i64>,
    /// Of the frames inside the encoder, by timestamp: not every encoder passes them on.
    durations: BTreeMap<i64, i64>,
}

impl Encoder {
    /// Opens the chosen encoder, or the most usual one that takes these pictures.
    pub fn open(target: &Target, info: &StreamInfo, choice: &EncoderChoice) -> Result<Self> {
        let mut candidates = Vec::new();
        for codec in codecs(target, info, choice)? {
            let (format, fit) = pixel_format(codec, info, choice)?;
            candidates.push((codec, format, fit));
        }
        let blurs_alpha = |codec: Codec| info.layout.has_alpha() && codec.has_option("crf");
        candidates.sort_by_key(|&(codec, _, fit)| (fit == Fit::NoAlpha, blurs_alpha(codec), fit));

        let mut first_error = None;
        for (codec, format, fit) in candidates {
            match Self::open_one(codec, format, target, info, choice) {
                Ok(encoder) => {
                    if fit >= Fit::Narrower && forced_format(choice).is_none() {
                        let lost = if fit == Fit::NoAlpha { ", without alpha" } else { "" };
                        let (name, source, format) = (&encoder.name, &info.layout.name, format.name());
                        warn(format_args!(
                            "{name} cannot hold {source}: {} gets {format}{lost}",
                            target.name
                        ));
                    }
                    if info.format.interlaced && !keeps_field_order(&encoder.name, target) {
                        warn(format_args!(
                            "{} cannot state the field order with {}; .mkv can",
                            target.name, encoder.name
                        ));
                    }
                    return Ok(encoder);
                }
                // The user's options were meant for this encoder, not for the next.
                Err(error) if error.is::<WrongCall>() => return Err(error),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.context("this FFmpeg has no encoder that suits it; choose one with --codec")?)
    }

    fn open_one(
        codec: Codec,
        format: PixelFormat,
        target: &Target,
        info: &StreamInfo,
        choice: &EncoderChoice,
    ) -> Result<Self> {
        let name = codec.name();
        check_size(&name, format, info)?;
        let source = Contents::of(info).map(Contents::video_track);
        // These count time in frames, or in 16 bits.
        let counts_frames =
            target.counts_frames() || ["mpeg4", "mpeg2video", "mpeg1video", "libxvid"].contains(&&*name);
        let base_rate = source.and_then(|track| track.base_rate).filter(|rate| rate.value() <= 240.0);
        let rate = if counts_frames { base_rate.unwrap_or(info.rate) } else { info.rate };
        let stated_order =
            source.map(|track| &track.parameters).filter(|stated| stated.field_order() == info.field_order);
        let mut colour = colour_as(info, format);
        if name == "libx264" && info.layout.colour == Colour::Grey {
            // It comes back as YUV, whose usual range is not grey's.
            colour.full_range = Some(info.is_full_range());
        }
        let setup = VideoSetup {
            format,
            size: (info.format.width, info.format.height),
            time_base: if counts_frames { rate.inverse() } else { info.time_base },
            rate,
            aspect: info.aspect,
            colour,
            field_code: stated_order.map_or(1 + info.field_order as i32, |stated| stated.field_code()),
        };
        let open = |choice| {
            let options = options(&name, format, target, info, choice);
            Coder::video_encoder(codec, setup, target.kind.needs_global_header(), &options)
        };
        let coder = match open(choice) {
            Ok(coder) => coder,
            Err(error) if error.is::<WrongCall>() => return Err(error),
            Err(error) if open(&EncoderChoice::default()).is_ok() => {
                bail!(WrongCall(format!("the encoder {name} refuses its options: {error}")));
            }
            Err(error) => {
                let (width, height) = setup.size;
                bail!("{name} cannot encode {width}x{height} {} ({error}); {ANY_SIZE}", format.name());
            }
        };
        let mut track = Track { aspect: info.aspect, average_rate: Some(rate), ..coder.track()? };
        if track.parameters.codec_name() == "hevc" {
            // Apple's players take no other; containers that have no use for it drop it.
            track.parameters.set_tag(*b"hvc1");
        }
        ensure!(
            target.holds_video(&track),
            WrongCall(format!("a .{} file cannot hold {name}; .mkv holds nearly every codec", target.ending))
        );
        Ok(Self {
            name,
            track,
            coder,
            packer: Packer::new(info, format)?,
            source_time_base: info.time_base,
            aspect: info.aspect,
            field_order: info.field_order,
            last_timestamp: None,
            durations: BTreeMap::new(),
        })
    }

    /// Takes a picture, or `None` at the end, and hands on the packets that are ready.
    pub fn encode(
        &mut self,
        picture: Option<&Picture>,
        mut write: impl FnMut(Packet) -> Result<()>,
    ) -> Result<()> {
        let failure = |name: &str| format!("the encoder {name} failed");
        let frame = match picture {
            Some(picture) => {
                let ticks = |value| self.source_time_base.convert(value, self.track.time_base);
                let earliest = self.last_timestamp.map_or(i64::MIN, |last| last.saturating_add(1));
                let timestamp = ticks(picture.extras.timestamp).max(earliest);
                self.durations.insert(timestamp, ticks(picture.extras.duration).max(1));
                self.last_timestamp = Some(timestamp);
                let frame = self.packer.pack(picture)?;
                frame.stamp(timestamp, self.aspect, self.coder.quality());
                frame.set_field_order(self.field_order);
                frame.set_side_data(picture.extras.properties.iter().flat_map(|properties| &properties.0))?;
                Some(&*frame)
            }
            None => None,
        };
        self.coder.send_frame(frame).with_context(|| failure(&self.name))?;
        while let Some(mut packet) = self.coder.receive_packet().with_context(|| failure(&self.name))? {
            if let Some(duration) = packet.pts().and_then(|pts| self.durations.remove(&pts)) {
                packet.set_duration(duration);
            }
            write(packet)?;
        }
        Ok(())
    }
}
