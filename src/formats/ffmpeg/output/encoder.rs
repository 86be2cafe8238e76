//! Opening the video encoder, and feeding it.

use anyhow::{Context, Result, anyhow, ensure};
use ffmpeg_next::Packet;
use log::warn;

use super::encoder_choice::{ANY_SIZE, Candidate, Fit, candidates, forced_format};
use super::encoder_options::{CAPTIONS, options};
use super::film_grain::FilmGrain;
use super::target::Target;
use crate::formats::abilities::{Feature, Stated};
use crate::formats::colour::{ColourModel, ColourTags, profile_suits};
use crate::formats::convert::Packer;
use crate::formats::error::UsageError;
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::ffmpeg::side_data::FrameSideData;
use crate::formats::ffmpeg::timeline::EncoderClock;
use crate::formats::stream::{
    EncoderChoice, FieldOrder, Picture, PixelLayout, Ratio, SinkOptions, StreamInfo,
};
use crate::formats::sys::{CodecContext, FrameSide, Track, VideoSetup};
use snlm_core::Colour;

/// A base rate above this is a time base, and no rate of frames.
const HIGHEST_RATE: f64 = 240.0;
/// An encoder that takes any size at all takes one of these.
const USUAL_SIZES: [(usize, usize); 3] = [(1280, 720), (720, 576), (352, 288)];

pub(crate) struct Encoder {
    pub name: String,
    /// The stream that the packets make.
    pub track: Track,
    candidate: Candidate,
    setup: VideoSetup,
    coder: CodecContext,
    packer: Packer,
    clock: EncoderClock,
    field_order: FieldOrder,
    profile: Option<FrameSide>,
    film_grain: Option<FilmGrain>,
}

impl Encoder {
    /// Opens an encoder, and says what its pixel format costs.
    pub fn open(target: &Target, info: &StreamInfo, options: &SinkOptions) -> Result<Self> {
        let mut encoder = Self::open_first(target, info, &options.encoder)?;
        options.check_depth(&target.name, &encoder.name, encoder.setup.format.depth())?;
        if !options.is_residual {
            encoder.warn_of_format(&target.name, info, &options.encoder);
        }
        if info.format.is_interlaced()
            && encoder.candidate.abilities.encoder.codes_fields
            && !encoder.setup.codes_fields
        {
            warn!(
                "{} marks the interlaced frames of {} as progressive, so players may not deinterlace it; --codec prores keeps the fields",
                encoder.name, target.name
            );
        }
        // The noise of RGB is measured along other axes than those on which a player adds grain.
        let is_rgb = info.layout.colour == Colour::Gbr || encoder.setup.format.is_rgb();
        if options.grain > 0.0 && encoder.candidate.abilities.encoder.has_film_grain && !is_rgb {
            encoder.film_grain = Some(FilmGrain::new(info, options.grain, &mut encoder.track.parameters)?);
        }
        Ok(encoder)
    }

    /// The chosen encoder, or the most usual one that takes these pictures.
    fn open_first(target: &Target, info: &StreamInfo, choice: &EncoderChoice) -> Result<Self> {
        let mut first_error = None;
        for candidate in candidates(target, info, choice)? {
            match Self::open_one(candidate, target, info, choice) {
                Ok(encoder) => return Ok(encoder),
                // The user's options were meant for this encoder, not for the next.
                Err(error) if error.is::<UsageError>() => return Err(error),
                Err(error) => first_error = first_error.or(Some(error)),
            }
        }
        Err(first_error.context("this FFmpeg has no encoder that suits it; choose one with --codec")?)
    }

    fn open_one(
        candidate: Candidate,
        target: &Target,
        info: &StreamInfo,
        choice: &EncoderChoice,
    ) -> Result<Self> {
        let (Candidate { codec, format, abilities, .. }, name) = (candidate, candidate.codec.name());
        candidate.check_size(info.size())?;
        let open = |setup, choice: &EncoderChoice| {
            CodecContext::video_encoder(
                codec,
                setup,
                target.kind.needs_global_header(),
                &options(&candidate, info, choice),
            )
        };
        let mut setup = setup_for(&candidate, info);
        let mut opened = open(setup, choice);
        if opened.is_err() && std::mem::take(&mut setup.codes_fields) {
            // Some profiles cannot code fields apart, and take them woven into frames.
            opened = open(setup, choice);
        }
        let coder = opened.map_err(|error| {
            diagnose(error, &candidate, setup, |setup| open(setup, &EncoderChoice::default()).is_ok())
        })?;
        let mut track = Track { aspect: info.aspect, average_rate: Some(setup.rate), ..coder.track()? };
        // Containers that have no use for it drop it.
        abilities.encoder.tag.into_iter().for_each(|tag| track.parameters.set_tag(tag));
        ensure!(
            target.holds_video(&track),
            UsageError(format!(
                "a .{} file cannot hold {name}; .mkv holds nearly every codec",
                target.extension
            ))
        );
        let profile = info.profile.as_deref().filter(|profile| profile_suits(profile, format.model()));
        Ok(Self {
            name,
            candidate,
            setup,
            coder,
            packer: Packer::new(info, format, setup.colour)?,
            clock: EncoderClock::new(info, track.time_base),
            field_order: info.field_order,
            profile: profile.map(FrameSide::profile),
            film_grain: None,
            track,
        })
    }

    pub fn model(&self) -> ColourModel {
        self.setup.format.model()
    }

    pub fn carries_grain(&self) -> bool {
        self.film_grain.is_some()
    }

    /// What the tables say, whatever the source has.
    pub fn has_room_for(&self, feature: Feature) -> bool {
        self.candidate.abilities.holds(feature)
    }

    /// Whether this encoder, in its container, keeps a feature of the source.
    pub fn holds(&self, feature: Feature) -> bool {
        let Candidate { codec, abilities, format, .. } = self.candidate;
        match feature {
            // The samples are converted where it cannot be stated.
            Feature::Matrix => true,
            Feature::Alpha => format.has_alpha() && abilities.holds(feature),
            Feature::Captions => codec.has_option(CAPTIONS),
            Feature::Profile => self.profile.is_some() && abilities.holds(feature),
            _ => abilities.holds(feature),
        }
    }

    /// Says what the pixel format costs, unless the user chose it.
    fn warn_of_format(&self, output: &str, info: &StreamInfo, choice: &EncoderChoice) {
        let (Candidate { abilities, format, fit, .. }, name) = (self.candidate, &self.name);
        if forced_format(choice).is_some() {
            return;
        }
        let (source, stored) =
            (info.colourspace(), self.setup.colour.colourspace(format.model(), info.size()));
        let is_recoloured = source.full_range != stored.full_range
            || source.matrix.zip(stored.matrix).is_some_and(|(from, to)| from != to);
        if fit == Fit::Narrower {
            warn!("{name} cannot hold {}: {output} gets {}", info.layout.name, format.name());
        } else if abilities.encoder.is_lossless && is_recoloured {
            warn!(
                "{output} cannot state the range or the colour matrix, so the samples are converted; ffv1 in .mkv keeps them"
            );
        }
        let players_depth = abilities.encoder.players_depth;
        let is_420 = PixelLayout::named(&format.name()).is_some_and(|layout| layout.colour == Colour::Yuv420);
        if abilities.format.is_for_players
            && players_depth > 0
            && !(is_420 && format.depth() <= players_depth)
        {
            let usual = if format.depth() > 8 && players_depth > 8 { "yuv420p10le" } else { "yuv420p" };
            let kept = if format.is_rgb() { "RGB".into() } else { format.name() };
            warn!(
                "{output} keeps {kept}, which phones and televisions do not play; --encoder-option pix_fmt={usual} converts it"
            );
        }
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
                if let Some(film_grain) = &mut self.film_grain {
                    film_grain.measure(picture);
                }
                let frame = self.packer.pack(picture)?;
                frame.stamp(self.clock.stamp(picture), self.setup.aspect, self.coder.quality());
                frame.set_field_order(self.field_order);
                let own =
                    picture.meta.native::<FrameSideData>().into_iter().flat_map(|side_data| &side_data.0);
                frame.set_side_data(own.chain(&self.profile))?;
                Some(&*frame)
            }
            None => None,
        };
        self.coder.send_frame(frame).with_context(|| failure(&self.name))?;
        while let Some(mut packet) = self.coder.receive_packet().with_context(|| failure(&self.name))? {
            self.clock.restore_duration(&mut packet);
            if let Some(film_grain) = &mut self.film_grain {
                film_grain.add_to(&mut packet)?;
            }
            write(packet)?;
        }
        Ok(())
    }
}

fn setup_for(&Candidate { abilities, format, .. }: &Candidate, info: &StreamInfo) -> VideoSetup {
    let source = Contents::of(info).map(Contents::video_track);
    let counts_frames = abilities.format.counts_frames || abilities.encoder.counts_frames;
    let base_rate = source
        .and_then(|track| track.base_rate)
        .filter(|rate| counts_frames && !info.is_reshaped && rate.value() <= HIGHEST_RATE);
    let rate = base_rate.unwrap_or(info.rate);
    let stated_order =
        source.map(|track| &track.parameters).filter(|stated| stated.field_order() == info.field_order);
    let mut colour = info.colour.stored_as(
        info.layout.colour.into(),
        format.model(),
        info.size(),
        abilities.colour_rules(),
    );
    if format.is_grey() && abilities.encoder.range == Stated::InStream {
        // These codecs take grey without a stated range for limited, like their YUV.
        colour = ColourTags {
            full_range: Some(colour.colourspace(ColourModel::Grey, info.size()).full_range),
            ..colour
        };
    }
    VideoSetup {
        format,
        size: info.size(),
        time_base: if counts_frames { rate.inverse() } else { info.time_base },
        rate,
        aspect: info.aspect,
        colour,
        field_code: stated_order.map_or(1 + info.field_order as i32, |stated| stated.field_code()),
        codes_fields: info.format.is_interlaced() && abilities.encoder.codes_fields,
    }
}

/// Finds why an encoder refuses `setup`, by asking whether it `opens` with our own options and one thing changed.
fn diagnose(
    error: anyhow::Error,
    candidate: &Candidate,
    setup: VideoSetup,
    opens: impl Fn(VideoSetup) -> bool,
) -> anyhow::Error {
    let (name, format, (width, height)) = (candidate.codec.name(), setup.format.name(), setup.size);
    let usual_rate =
        VideoSetup { rate: Ratio::DEFAULT_RATE, time_base: Ratio::DEFAULT_RATE.inverse(), ..setup };
    if error.is::<UsageError>() {
        error
    } else if opens(setup) {
        anyhow!(UsageError(format!("the encoder {name} refuses its options: {error}")))
    } else if opens(usual_rate) {
        anyhow!(
            "{name} cannot encode at {} frames a second ({error}); x264 into .mkv keeps any rate",
            setup.rate
        )
    } else if USUAL_SIZES.into_iter().any(|size| opens(VideoSetup { size, ..usual_rate })) {
        anyhow!("{name} cannot encode {width}x{height} {format} ({error}); {ANY_SIZE}")
    } else if candidate.codec.needs_device() {
        anyhow!(
            "{name} needs a graphics card or a driver that this machine lacks ({error}); choose another --codec"
        )
    } else {
        anyhow!("{name} cannot be started for {width}x{height} {format}: {error}")
    }
}
