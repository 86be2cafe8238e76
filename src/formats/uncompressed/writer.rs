//! Uncompressed frames to a file or a pipe: Y4M, or raw.

use anyhow::{Context, Result};
use log::warn;

use super::y4m::{self, FRAME, Y4mHeader};
use crate::formats::abilities::{Abilities, Feature, FormatAbilities};
use crate::formats::colour::{ColourRules, Matrices};
use crate::formats::convert::Conversion;
use crate::formats::files::{OutputFile, WriteBehind};
use crate::formats::stream::{PartMark, Picture, PixelLayout, Sink, StreamInfo};

/// These formats promise the samples as they are, so a matrix that they cannot state is not converted.
const EXACT: ColourRules = ColourRules { states_range: true, matrices: Matrices::Any };

pub(crate) struct FrameWriter {
    output: WriteBehind,
    abilities: Abilities,
    layout: PixelLayout,
    conversion: Conversion,
    /// What precedes the next frame's parameters in Y4M; `None` for raw frames.
    line: Option<Vec<u8>>,
    packed: Vec<u8>,
    /// The seconds in a timestamp's unit and in a frame, until the two have been found to disagree.
    clock: Option<(f64, f64)>,
    /// When the next frame is due at a constant rate, in seconds.
    due: Option<f64>,
}

impl FrameWriter {
    pub fn raw(file: OutputFile, info: &StreamInfo) -> Result<Self> {
        Ok(Self::new(file, info, Conversion::new(info, info.layout.clone(), info.colour)?, None))
    }

    pub fn y4m(file: OutputFile, info: &StreamInfo, part: Option<PartMark>) -> Result<Self> {
        let original = info.origin::<Y4mHeader>().filter(|_| !info.is_reshaped);
        let keeps_layout = original.is_some() && !info.has_new_depth;
        let layout = if keeps_layout { info.layout.clone() } else { y4m::nearest_layout(&info.layout) };
        if layout.colour != info.layout.colour {
            warn!("Y4M cannot hold {}: {} gets {}", info.layout.name, &file.name, layout.name);
        }
        let colour =
            info.colour.stored_as(info.layout.colour.into(), layout.colour.into(), info.size(), EXACT);
        let mut header = original.cloned().unwrap_or_else(|| Y4mHeader::describing(info, &layout, colour));
        if original.is_some() && !keeps_layout {
            header.set_layout(&layout, colour);
        }
        header.part = part;
        Ok(Self::new(file, info, Conversion::new(info, layout, colour)?, Some(header.to_bytes())))
    }

    fn new(file: OutputFile, info: &StreamInfo, conversion: Conversion, line: Option<Vec<u8>>) -> Self {
        let abilities =
            Abilities::of(FormatAbilities::of_container(if line.is_some() { "y4m" } else { "raw" }));
        let clock = Some((info.time_base.value(), info.rate.inverse().value()));
        let layout = conversion.layout.clone();
        Self {
            output: WriteBehind::new(file),
            abilities,
            layout,
            conversion,
            line,
            packed: Vec::new(),
            clock,
            due: None,
        }
    }

    fn watch_rate(&mut self, timestamp: i64) {
        let Some((tick, frame)) = self.clock else { return };
        let time = timestamp as f64 * tick;
        let due = self.due.unwrap_or(time);
        self.due = Some(due + frame);
        if (time - due).abs() > 2.0 * frame {
            warn!(
                "the frame rate varies, but {} has no timestamps: sound would drift",
                &self.output.file.name
            );
            self.clock = None;
        }
    }

    fn write_frame(&mut self, picture: &Picture) -> Result<()> {
        if let Some(line) = &mut self.line {
            line.extend(picture.meta.y4m_parameters.iter().chain(b"\n"));
            self.output.write_all(line)?;
            FRAME.clone_into(line);
        }
        let picture = self.conversion.apply(picture)?;
        let alpha = if self.layout.has_alpha() { &picture.meta.alpha[..] } else { &[] };
        if self.layout.is_planar() && self.layout.has_alpha() != alpha.is_empty() {
            self.output.write_all(picture.frame.data())?;
            return Ok(self.output.write_all(alpha)?);
        }
        // Padding is all ones, as FFmpeg writes it.
        self.packed.resize(self.layout.stored_bytes(picture.frame.format()), u8::MAX);
        self.layout.pack_tightly(picture, &mut self.packed);
        Ok(self.output.write_all(&self.packed)?)
    }
}

impl Sink for FrameWriter {
    fn write(&mut self, picture: &Picture) -> Result<()> {
        self.watch_rate(picture.meta.timestamp);
        self.write_frame(picture).with_context(|| self.output.file.write_failure())
    }

    fn holds(&self, feature: Feature) -> bool {
        if feature == Feature::Alpha { self.layout.has_alpha() } else { self.abilities.holds(feature) }
    }

    fn file(&self) -> &OutputFile {
        &self.output.file
    }

    fn finish(self: Box<Self>) -> Result<()> {
        Ok(())
    }
}
