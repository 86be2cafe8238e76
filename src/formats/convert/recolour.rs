//! Frames into another format, range or matrix, with their colours unchanged.

use anyhow::{Context, Result};

use crate::formats::colour::{ColourTags, Colourspace};
use crate::formats::sys::{PixelFormat, RawFrame, Scaler};

/// A frame, and what its samples mean.
type Side<'a> = (&'a mut RawFrame, Colourspace);

pub(super) struct Recolourer {
    /// For whole frames, top fields and bottom fields: the scalers to RGB and to the target.
    scalers: [[Scaler; 2]; 3],
}

impl Default for Recolourer {
    fn default() -> Self {
        let for_field = |parity| [Scaler::for_field(parity), Scaler::for_field(parity)];
        Self { scalers: [Default::default(), for_field(0), for_field(1)] }
    }
}

impl Recolourer {
    pub fn convert(&mut self, source: Side, target: Side, is_interlaced: bool) -> Result<()> {
        let [whole, fields @ ..] = &mut self.scalers;
        // Where one chroma row serves two luma rows, they belong to the same field.
        let shares_chroma = source.0.format().chroma_shift_down() + target.0.format().chroma_shift_down() > 0;
        if !is_interlaced || !shares_chroma || source.0.size().1.min(target.0.size().1) < 4 {
            return convert_with(whole, source, target);
        }
        let field_like = |frame: &RawFrame| {
            RawFrame::picture(frame.format(), (frame.size().0, frame.size().1.div_ceil(2)))
        };
        let (mut from, mut to) = (field_like(source.0)?, field_like(target.0)?);
        for (parity, scalers) in fields.iter_mut().enumerate() {
            // A field that is a row short repeats its last.
            from.copy_rows((0, 1), source.0, |row, rows| {
                2 * row.min((rows - 1).saturating_sub(parity) / 2) + parity
            })?;
            convert_with(scalers, (&mut from, source.1), (&mut to, target.1))?;
            target.0.copy_rows((parity, 2), &to, |row, _| row)?;
        }
        Ok(())
    }
}

fn convert_with([to_rgb, to_target]: &mut [Scaler; 2], source: Side, target: Side) -> Result<()> {
    // FFmpeg goes between two matrices in 8 bits, if at all, and takes all grey for full range.
    let is_limited_grey = |(frame, colourspace): &Side| frame.format().is_grey() && !colourspace.full_range;
    let changes_matrix = source.1.matrix.zip(target.1.matrix).is_some_and(|(from, to)| from != to);
    let needs_rgb = changes_matrix || is_limited_grey(&source) || is_limited_grey(&target);
    let [source, target] = [source, target].map(|(frame, Colourspace { full_range, matrix })| {
        frame.set_colour(ColourTags { full_range: Some(full_range), matrix, ..ColourTags::default() });
        frame
    });
    if !needs_rgb {
        return to_target.convert(source, target);
    }
    let format = PixelFormat::named(if source.format().has_alpha() { "gbrap16le" } else { "gbrp16le" });
    let mut rgb = RawFrame::picture(format.context("FFmpeg has no 16-bit RGB")?, source.size())?;
    to_rgb.convert(source, &mut rgb)?;
    to_target.convert(&rgb, target)
}
