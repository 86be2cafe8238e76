//! Uncompressed frames to a file or a pipe: Y4M, or raw.

use std::io::{self, Write};

use anyhow::{Context, Result};

use super::messages::warn;
use super::output::PendingFile;
use super::y4m::{self, FRAME, Header};
use super::{Converter, Origin, PartMark, Picture, PixelLayout, Sink, StreamInfo};
use crate::FrameFormat;

pub(super) struct FrameWriter {
    file: PendingFile,
    format: FrameFormat,
    layout: PixelLayout,
    /// `None` for raw frames. Y4M's header waits here for the first frame.
    line: Option<Vec<u8>>,
    packed: Vec<u8>,
    converter: Converter,
    /// The seconds in a timestamp's unit and in a frame, until the two have been found to disagree.
    clock: Option<(f64, f64)>,
    /// When the next frame is due at a constant rate, in seconds.
    due: Option<f64>,
}

impl FrameWriter {
    pub fn raw(file: PendingFile, info: &StreamInfo) -> Result<Self> {
        Self::new(file, info, info.layout.clone(), None)
    }

    pub fn y4m(file: PendingFile, info: &StreamInfo, part: Option<PartMark>) -> Result<Self> {
        let (mut header, layout) = match &info.origin {
            Origin::Y4m(header) => (header.clone(), info.layout.clone()),
            _ => {
                let layout = y4m::nearest_layout(&info.layout);
                (Header::describing(info, &layout), layout)
            }
        };
        if (layout.colour, layout.has_alpha()) != (info.layout.colour, info.layout.has_alpha()) {
            warn(format_args!("Y4M cannot hold {}: {} gets {}", info.layout.name, file.name(), layout.name));
        }
        header.part = part;
        Self::new(file, info, layout, Some(header.to_bytes()))
    }

    fn new(file: PendingFile, info: &StreamInfo, layout: PixelLayout, line: Option<Vec<u8>>) -> Result<Self> {
        let format = layout.frame_format(info.format.width, info.format.height)?;
        let clock = Some((info.time_base.value(), info.rate.inverse().value()));
        Ok(Self {
            file,
            format,
            layout,
            line,
            packed: Vec::new(),
            converter: Converter::new(info),
            clock,
            due: None,
        })
    }

    fn watch_rate(&mut self, timestamp: i64) {
        let Some((tick, frame)) = self.clock else { return };
        let time = timestamp as f64 * tick;
        let due = self.due.unwrap_or(time);
        self.due = Some(due + frame);
        if (time - due).abs() > 2.0 * frame {
            warn(format_args!(
                "the frame rate varies, but {} has no timestamps: sound would drift",
                self.file.name()
            ));
            self.clock = None;
        }
    }

    fn write_conforming(&mut self, picture: &Picture) -> io::Result<()> {
        if let Some(line) = &mut self.line {
            line.extend(FRAME.iter().chain(&picture.extras.y4m_parameters).chain(b"\n"));
            self.file.write_all(line)?;
            line.clear();
        }
        let alpha = if self.layout.has_alpha() { &picture.extras.alpha[..] } else { &[] };
        if self.layout.is_planar() && self.layout.has_alpha() != alpha.is_empty() {
            self.file.write_all(&picture.frame.data)?;
            return self.file.write_all(alpha);
        }
        // Padding is all ones, as FFmpeg writes it.
        self.packed.resize(self.layout.stored_bytes(self.format), u8::MAX);
        self.layout.pack_tightly(picture, &mut self.packed);
        self.file.write_all(&self.packed)
    }
}

impl Sink for FrameWriter {
    fn write(&mut self, picture: &Picture) -> Result<()> {
        self.watch_rate(picture.extras.timestamp);
        let written = if picture.frame.format.interlaced(false) == self.format {
            self.write_conforming(picture)
        } else {
            let converted = self.converter.convert(picture, self.format, &self.layout);
            self.write_conforming(&converted.with_context(|| self.file.write_failure())?)
        };
        written.with_context(|| self.file.write_failure())
    }

    fn file(&self) -> &PendingFile {
        &self.file
    }

    fn finish(self: Box<Self>) -> Result<PendingFile> {
        Ok(self.file)
    }
}
