//! The small languages of option values: sizes, rates, times and crops.

use std::str::FromStr;

use anyhow::Result;

use crate::formats::{FrameRange, PixelLayout, Ratio};
use snlm_core::FrameFormat;

/// A place in a video or a series of volumes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Position {
    /// Counted from 0.
    Frame(u64),
    /// From the first frame.
    Seconds(f64),
}

impl FromStr for Position {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if let Ok(frame) = text.parse::<u32>() {
            return Ok(Self::Frame(frame.into()));
        }
        let fields: Vec<_> = text.strip_suffix('s').unwrap_or(text).split(':').collect();
        let seconds = fields.iter().try_fold(0.0, |sum, field| {
            field
                .parse::<f64>()
                .ok()
                .filter(|value| (0.0..1e7).contains(value))
                .map(|value| sum * 60.0 + value)
        });
        seconds
            .filter(|_| fields.len() <= 3)
            .map(Self::Seconds)
            .ok_or("expected a frame number such as 120, or a time such as 4.8s or 1:30")
    }
}

/// From one place in a video up to another. Either may be left out.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span([Option<Position>; 2]);

impl FromStr for Span {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "expected a range such as 100:200, 100:, :200, 2s:3.5s or 1:30-2:00";
        // Times with minutes have colons of their own.
        let (start, end) = text
            .split_once('-')
            .or(text.split_once(':').filter(|(_, end)| !end.contains(':')))
            .ok_or(FORM)?;
        let bound = |text: &str| {
            let is_time = text.ends_with('s') || text.contains(':');
            let position =
                || if is_time { text.parse().ok() } else { text.parse().ok().map(Position::Frame) };
            (!text.is_empty()).then(|| position().ok_or(FORM)).transpose()
        };
        match [bound(start)?.or(Some(Position::Frame(0))), bound(end)?] {
            [Some(Position::Frame(start)), Some(Position::Frame(end))] if end <= start => Err(EMPTY_RANGE),
            [Some(Position::Seconds(start)), Some(Position::Seconds(end))] if end <= start => {
                Err(EMPTY_RANGE)
            }
            bounds => Ok(Self(bounds)),
        }
    }
}

const EMPTY_RANGE: &str = "the end must be greater than the start";

impl Span {
    pub fn has_times(self) -> bool {
        self.0.iter().any(|bound| matches!(bound, Some(Position::Seconds(_))))
    }

    /// `frames_before` counts the frames that start before a time.
    pub fn frames(self, frames_before: impl Fn(f64) -> u64) -> FrameRange {
        let frame = |position| match position {
            Position::Frame(frame) => frame,
            Position::Seconds(seconds) => frames_before(seconds),
        };
        FrameRange { start: self.0[0].map_or(0, frame), end: self.0[1].map(frame) }
    }
}

pub(super) fn ending(text: &str) -> Result<String, &'static str> {
    let ending = text.strip_prefix('.').unwrap_or(text);
    let is_plain = !ending.is_empty() && ending.chars().all(|letter| letter.is_ascii_alphanumeric());
    is_plain.then(|| ending.into()).ok_or("expected an ending such as mp4 or mkv")
}

/// A factor on a preview's brightness.
pub(super) fn gain(text: &str) -> Result<f32, &'static str> {
    text.parse()
        .ok()
        .filter(|gain| (0.1..=1000.0).contains(gain))
        .ok_or("expected a factor from 0.1 to 1000, such as 3")
}

/// The values that a preview shows as black and as white.
pub(super) fn window(text: &str) -> Result<(f32, f32), &'static str> {
    text.split_once(':')
        .and_then(|(low, high)| low.parse().ok().zip(high.parse().ok()))
        .filter(|(low, high): &(f32, f32)| low < high && (high - low).is_finite())
        .ok_or("expected a lower and a higher value, such as -160:240")
}

/// A rectangle of a picture.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Crop {
    pub size: (usize, usize),
    /// The top left corner; `None` centres the rectangle.
    pub corner: Option<(usize, usize)>,
}

impl FromStr for Crop {
    type Err = &'static str;

    /// Takes `WxH+X+Y` as ImageMagick does, and `W:H:X:Y` as FFmpeg does.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers: Result<Vec<u16>, _> = text.split(['x', '+', ':']).map(str::parse::<u16>).collect();
        let (width, height, corner) = match numbers.as_deref() {
            Ok(&[width @ 1..=u16::MAX, height @ 1..=u16::MAX]) => (width, height, None),
            Ok(&[width @ 1..=u16::MAX, height @ 1..=u16::MAX, x, y]) => {
                (width, height, Some((x.into(), y.into())))
            }
            _ => return Err("expected a size and a corner, such as 640x360+100+50"),
        };
        Ok(Self { size: (width.into(), height.into()), corner })
    }
}

pub(super) fn size(text: &str) -> Result<(usize, usize), String> {
    let side = |text: &str| text.parse().ok().filter(|side| (1..=FrameFormat::MAX_SIDE).contains(side));
    text.split_once(['x', 'X']).and_then(|(width, height)| side(width).zip(side(height))).ok_or_else(|| {
        format!("expected a size such as 1280x720, with sides from 1 to {}", FrameFormat::MAX_SIDE)
    })
}

pub(super) fn rate(text: &str) -> Result<Ratio, &'static str> {
    let rate = match text.split_once(['/', ':']) {
        Some((num, den)) => {
            num.parse().ok().zip(den.parse().ok()).and_then(|(num, den)| Ratio::new(num, den))
        }
        None => text.parse().ok().and_then(Ratio::of_rate),
    };
    rate.filter(|rate| (0.001..=1e5).contains(&rate.value()))
        .ok_or("expected a rate from 0.001 to 100000, such as 25, 29.97 or 30000/1001")
}

pub(super) fn crf(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|crf| (0.0..=63.0).contains(crf)).ok_or("expected a number from 0 to 63")
}

pub(super) fn key_and_value(text: &str) -> Result<(String, String), &'static str> {
    text.split_once('=')
        .filter(|(key, _)| !key.is_empty())
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .ok_or("expected a name and a value, such as preset=slow")
}

pub(super) fn pixel_layout(text: &str) -> Result<PixelLayout, &'static str> {
    PixelLayout::named(text).ok_or(
        "expected a grey, YUV or RGB format of 8 to 16 bits, such as yuv420p, yuv422p10le, nv12, gray16le or rgb24",
    )
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn values_mean_what_the_help_says() {
        assert_eq!(
            ["120", "4.5s", "1:01:30"].map(|text| text.parse::<Position>().unwrap()),
            [Position::Frame(120), Position::Seconds(4.5), Position::Seconds(3690.0)]
        );
        assert_eq!("64x48+1+2".parse(), Ok(Crop { size: (64, 48), corner: Some((1, 2)) }));
        assert_eq!(
            ["23.976", "12.5", "50/3"].map(|text| rate(text).unwrap().to_string()),
            ["24000/1001", "25/2", "50/3"]
        );
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 2000, ..Default::default() })]

        #[test]
        fn whatever_is_accepted_is_in_range(text in "((-?[0-9]{1,11}|0|nan|inf|1e99|\\PC)[x:+/.s]?){1,4}") {
            if let Ok(Position::Seconds(seconds)) = text.parse() {
                prop_assert!(seconds.is_finite() && seconds >= 0.0);
            }
            prop_assert!(text.parse::<Crop>().ok().is_none_or(|crop| crop.size.0 > 0 && crop.size.1 > 0));
            prop_assert!(size(&text).ok().is_none_or(|(width, height)| (1..=FrameFormat::MAX_SIDE * FrameFormat::MAX_SIDE).contains(&(width * height))));
            prop_assert!(rate(&text).ok().is_none_or(|rate| rate.num > 0 && rate.den > 0));
        }
    }
}
