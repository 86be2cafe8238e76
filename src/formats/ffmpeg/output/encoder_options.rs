//! An encoder's options: our defaults, and the user's over them.

use super::encoder_choice::{Candidate, is_format_option};
use crate::formats::abilities::LibraryParameters;
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::ffmpeg::side_data;
use crate::formats::stream::{EncoderChoice, StreamInfo};
use crate::formats::sys::Dictionary;
use snlm_core::Colour;

/// The option by which an encoder takes closed captions.
pub(super) const CAPTIONS: &str = "a53cc";
/// FFV1's slices need a picture of this size.
const LEAST_SLICED_SIDE: usize = 32;

pub(super) fn options(candidate: &Candidate, info: &StreamInfo, choice: &EncoderChoice) -> Dictionary {
    let mut options = defaults(candidate, info, choice);
    if let Some(crf) = choice.crf {
        options.set("crf", crf);
    }
    for (key, value) in choice.options.iter().filter(|(key, _)| !is_format_option(key)) {
        // Flags with a sign change ours, and do not replace them.
        let ours = options.get(key).filter(|_| key == "flags" && value.starts_with(['+', '-']));
        options.set(key, ours.unwrap_or_default() + value);
    }
    if let Some(library) = &candidate.abilities.encoder.library {
        // The user's come last, and win.
        let parameters: Vec<_> =
            library_parameters(library, info).into_iter().chain(options.get(library.option)).collect();
        if !parameters.is_empty() {
            options.set(library.option, parameters.join(":"));
        }
    }
    options
}

fn defaults(candidate: &Candidate, info: &StreamInfo, choice: &EncoderChoice) -> Dictionary {
    let encoder = candidate.abilities.encoder;
    let mut options = Dictionary::of(choice.defaults(encoder).into_iter().chain([("threads", "auto")]));
    let profile = encoder.profile_for(&candidate.format.name()).map(|profile| ("profile", profile));
    let (width, height) = info.size();
    let fits_slices = candidate.chroma_divides(info.size()) && width.min(height) >= LEAST_SLICED_SIDE;
    // WebP holds RGB only without loss.
    let was_lossless = info.layout.colour == Colour::Gbr
        && Contents::of(info)
            .is_some_and(|contents| candidate.codec.writes(&contents.video_track().parameters));
    // DNxHR has no fields. DNxHD has them at one size, and at this rate for either depth.
    let is_dnxhd = encoder.profiles_fix_bit_rate
        && info.format.is_interlaced()
        && info.size() == (1920, 1080)
        && candidate.format.name().starts_with("yuv422");
    let settings = [
        is_dnxhd.then_some(("b", "185M")),
        profile.filter(|_| !((is_dnxhd || choice.has_bit_rate()) && encoder.profiles_fix_bit_rate)),
        encoder.without_slices.filter(|_| !fits_slices),
        encoder.lossless_option.filter(|_| was_lossless).map(|key| (key, "1")),
        (!candidate.abilities.format.reorders_frames).then_some(("bf", "0")),
        candidate.codec.has_option(CAPTIONS).then_some((CAPTIONS, "1")),
    ];
    settings.into_iter().flatten().for_each(|(key, value)| options.set(key, value));
    options
}

fn library_parameters(library: &LibraryParameters, info: &StreamInfo) -> Vec<String> {
    let mut parameters: Vec<_> = library.always.iter().map(|&parameter| parameter.into()).collect();
    if let Some(track) = Contents::of(info).map(Contents::video_track) {
        let number = |value: f64, units: f64| {
            if library.takes_fractions { format!("{value:.5}") } else { format!("{:.0}", value * units) }
        };
        let display = side_data::mastering_display(track, number);
        parameters.extend(display.map(|display| format!("{}={display}", library.mastering_display)));
        parameters.extend(
            side_data::light_levels(track).map(|levels| format!("{}={levels}", library.light_levels)),
        );
    }
    parameters
}
