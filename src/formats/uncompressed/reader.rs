//! Uncompressed frames from a file or a pipe: Y4M, or raw.

use std::io::{self, BufRead, BufReader, Read, Seek};

use anyhow::{Context, Result, bail, ensure};

use super::y4m::{self, FRAME, SIGNATURE, Y4mHeader};
use crate::formats::colour::ColourTags;
use crate::formats::files::counted;
use crate::formats::stream::{
    Changes, FrameRange, Item, PartMark, Picture, PicturePool, PixelLayout, Ratio, RawFormat, ReadReport,
    Source, StreamInfo,
};
use snlm_core::{Colour, FrameFormat};

/// Far above any real header, and small enough to hold.
const LONGEST_LINE: u64 = 1 << 20;

pub(crate) struct FrameReader<R> {
    /// Its buffer is small, so that samples bypass it on their way into the frame.
    input: BufReader<R>,
    /// The bytes in a file; `None` for a pipe.
    length: Option<u64>,
    info: StreamInfo,
    /// These follow a Y4M stream through new headers, as when files were concatenated.
    format: FrameFormat,
    layout: PixelLayout,
    colour: ColourTags,
    changes: Changes,
    /// Found in a frame's line.
    mark: Option<PartMark>,
    next_number: u64,
    line: Vec<u8>,
    packed: Vec<u8>,
    cut_off: Option<String>,
}

impl<R: Read + Seek> FrameReader<R> {
    pub fn raw(input: R, length: Option<u64>, size: (usize, usize), raw: &RawFormat) -> Result<Self> {
        let layout = raw.layout.clone().unwrap_or_else(|| PixelLayout::planar(Colour::Yuv420, 8, false));
        let rate = raw.rate.unwrap_or(Ratio::DEFAULT_RATE);
        let info = StreamInfo::plain(layout.frame_format(size.0, size.1)?, layout, rate, None);
        Ok(Self::new(BufReader::with_capacity(512, input), length, info))
    }

    /// `input` stands just past the signature.
    pub fn y4m(input: R, length: Option<u64>) -> Result<Self> {
        let mut input = BufReader::with_capacity(512, input);
        let mut line = Vec::new();
        ensure!(read_line(&mut input, &mut line)?, "the input ends inside its Y4M header");
        Ok(Self::new(input, length, Y4mHeader::parse(&line).stream_info()?))
    }

    fn new(input: BufReader<R>, length: Option<u64>, mut info: StreamInfo) -> Self {
        let (format, layout) = (info.format, info.layout.clone());
        let line_bytes = if info.is_raw() { 0 } else { FRAME.len() + 1 };
        info.frames = length.map(|length| length / (layout.stored_bytes(format) + line_bytes) as u64);
        let (line, packed) = Default::default();
        let (colour, changes) = (info.colour, Changes::after(info.aspect, info.field_order));
        Self {
            input,
            length,
            info,
            format,
            layout,
            colour,
            changes,
            mark: None,
            next_number: 0,
            line,
            packed,
            cut_off: None,
        }
    }

    /// A part's mark, once the first frame has been passed.
    pub fn mark(&self) -> Option<PartMark> {
        self.info.origin::<Y4mHeader>()?.part.or(self.mark)
    }

    pub fn with_file(mut self, path: &std::path::Path) -> Self {
        self.info.files.push(path.into());
        self
    }

    /// Moves to the next frame's samples, leaving its parameters in `line`. False at the end.
    fn start_frame(&mut self) -> Result<bool> {
        while self.cut_off.is_none() && !self.input.fill_buf()?.is_empty() {
            if self.info.is_raw() {
                return Ok(true);
            }
            if !read_line(&mut self.input, &mut self.line)? {
                self.note_cut();
            } else if self.line.starts_with(FRAME) {
                self.line.drain(..FRAME.len());
                self.mark = self.mark.or(y4m::take_mark(&mut self.line));
                return Ok(true);
            } else if let Some(tags) = self.line.strip_prefix(SIGNATURE) {
                let info = Y4mHeader::parse(tags).stream_info()?;
                self.changes.watch(self.next_number, info.aspect, info.field_order);
                (self.format, self.layout, self.colour) = (info.format, info.layout, info.colour);
            } else if !self.line.is_empty() {
                bail!(
                    "frame {} does not start with FRAME: the Y4M stream is damaged, or its header is wrong",
                    self.next_number
                );
            }
        }
        Ok(false)
    }

    fn read_samples(&mut self, picture: &mut Picture) -> io::Result<()> {
        if self.layout.is_planar() {
            let alpha = &mut picture.meta.alpha;
            alpha.resize(self.layout.alpha_bytes(self.format), 0);
            self.input.read_exact(picture.frame.data_mut())?;
            return self.input.read_exact(alpha);
        }
        if self.packed.is_empty() {
            self.packed = vec![0; self.layout.stored_bytes(self.format)];
        }
        self.input.read_exact(&mut self.packed)?;
        self.layout.unpack_tightly(&self.packed, picture);
        Ok(())
    }

    /// Passes over a frame, without reading it if the input is a file. False at the end.
    fn skip_frame(&mut self) -> Result<bool> {
        if !self.start_frame()? {
            return Ok(false);
        }
        let bytes = self.layout.stored_bytes(self.format) as u64;
        let whole = match self.length {
            Some(length) => {
                self.input.seek_relative(bytes.try_into()?)?;
                self.input.stream_position()? <= length
            }
            None => io::copy(&mut self.input.by_ref().take(bytes), &mut io::sink())? == bytes,
        };
        if whole {
            self.next_number += 1;
        } else {
            self.note_cut();
        }
        Ok(whole)
    }

    fn note_cut(&mut self) {
        let mut place =
            format!("ends in the middle of a frame, after {}", counted(self.next_number, "whole frame"));
        if self.info.is_raw() {
            let (width, height) = (self.format.width(), self.format.height());
            place += &format!(" (check --size {width}x{height} and --pix-fmt {})", self.layout.name);
        }
        self.cut_off = Some(place);
    }
}

impl<R: Read + Seek + Send> Source for FrameReader<R> {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self, pool: &PicturePool) -> Result<Option<Item>> {
        if !self.start_frame()? {
            return Ok(None);
        }
        let mut picture = pool.take(y4m::frame_format(self.format, &self.line));
        match self.read_samples(&mut picture) {
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                self.note_cut();
                return Ok(None);
            }
            result => result.with_context(|| format!("frame {}", self.next_number))?,
        }
        let meta = &mut picture.meta;
        meta.colour = (self.colour != self.info.colour).then_some(self.colour);
        meta.y4m_parameters.clone_from(&self.line);
        (meta.number, meta.timestamp, meta.duration) = (self.next_number, self.next_number as i64, 1);
        self.next_number += 1;
        Ok(Some(Item::Picture(picture)))
    }

    fn skip_to(&mut self, wanted: FrameRange) -> Result<()> {
        while self.next_number < wanted.start && self.skip_frame()? {}
        Ok(())
    }

    fn skip_near(&mut self, seconds: f64) -> Result<()> {
        self.skip_to(FrameRange { start: (seconds * self.info.rate.value()) as u64, end: None })
    }

    fn timestamps(&mut self) -> Result<Vec<i64>> {
        while self.skip_frame()? {}
        Ok((0..self.next_number as i64).collect())
    }

    fn read_report(&self) -> ReadReport {
        ReadReport { cut_off: self.cut_off.clone(), notes: self.changes.notes(), ..ReadReport::default() }
    }
}

/// Reads up to a line feed and drops it. False if the input ends first.
fn read_line(input: &mut impl BufRead, line: &mut Vec<u8>) -> Result<bool> {
    line.clear();
    let length = input.take(LONGEST_LINE).read_until(b'\n', line)?;
    let whole = line.pop_if(|last| *last == b'\n').is_some();
    ensure!(whole || (length as u64) < LONGEST_LINE, "the Y4M stream is damaged: a header line does not end");
    Ok(whole)
}
