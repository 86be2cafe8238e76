//! Pictures side by side under their titles, as a PNG.

use std::io::Write;

use anyhow::{Context, Result, ensure};
use font8x8::legacy::BASIC_LEGACY;

use crate::formats::{OutputFile, UsageError};
use crate::program::args::Crop;

const BACKGROUND: [u8; 3] = [24; 3];
const INK: [u8; 3] = [235; 3];
const GAP: usize = 4;
const GLYPH: usize = 8;

/// An sRGB picture, row after row from the top.
#[derive(Clone, Debug)]
pub(crate) struct Panel {
    pub width: usize,
    pub height: usize,
    pub pixels: Vec<[u8; 3]>,
}

impl Panel {
    /// `pixel` is given x and y.
    pub fn from_fn(width: usize, height: usize, pixel: impl Fn(usize, usize) -> [u8; 3]) -> Self {
        let pixels = (0..width * height).map(|index| pixel(index % width, index / width)).collect();
        Self { width, height, pixels }
    }

    /// The part that `crop` covers of a picture of this `size`; all of it for `None`.
    pub fn of_part(
        size: (usize, usize),
        crop: Option<Crop>,
        pixel: impl Fn(usize, usize) -> [u8; 3],
    ) -> Result<Self> {
        let Crop { size: (width, height), corner } = crop.unwrap_or(Crop { size, corner: None });
        let centred = (size.0.saturating_sub(width) / 2, size.1.saturating_sub(height) / 2);
        let (left, top) = corner.unwrap_or(centred);
        ensure!(
            left < size.0 && top < size.1,
            UsageError(format!("--crop lies outside the picture, which is {}x{}", size.0, size.1))
        );
        let (width, height) = (width.min(size.0 - left), height.min(size.1 - top));
        Ok(Self::from_fn(width, height, |x, y| pixel(left + x, top + y)))
    }

    pub fn to_png(&self) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, self.width.try_into()?, self.height.try_into()?);
        encoder.set_color(png::ColorType::Rgb);
        // Noise does not compress, however long one tries.
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(bytes)
    }

    fn paste(&mut self, panel: &Self, left: usize, top: usize) {
        for (y, row) in panel.pixels.chunks(panel.width.max(1)).enumerate() {
            self.pixels[(top + y) * self.width + left..][..row.len()].copy_from_slice(row);
        }
    }
}

/// Writes a grid with one title over each column. Panels may differ in size.
pub(crate) fn write_panels<const COLUMNS: usize>(
    file: &mut OutputFile,
    titles: [&str; COLUMNS],
    rows: &[[Panel; COLUMNS]],
) -> Result<()> {
    let widest = rows.iter().flatten().map(|panel| panel.width).max().unwrap_or(0);
    let zoom = (widest / 320).clamp(1, 6);
    let titles = titles.map(|title| lettering(title, zoom));
    let column_width = titles.iter().map(|title| title.width).fold(widest, usize::max);
    let row_height = |row: &[Panel; COLUMNS]| row.iter().map(|panel| panel.height).max().unwrap_or(0) + GAP;
    let all_rows = || std::iter::once(&titles).chain(rows);

    let (width, height) = (COLUMNS * (column_width + GAP) - GAP, all_rows().map(row_height).sum());
    let mut sheet = Panel::from_fn(width, height, |_, _| BACKGROUND);
    let mut top = GAP;
    for row in all_rows() {
        for (column, panel) in row.iter().enumerate() {
            sheet.paste(panel, column * (column_width + GAP) + (column_width - panel.width) / 2, top);
        }
        top += row_height(row);
    }
    file.write_all(&sheet.to_png()?).with_context(|| file.write_failure())
}

fn lettering(text: &str, zoom: usize) -> Panel {
    Panel::from_fn(text.len() * GLYPH * zoom, GLYPH * zoom, |x, y| {
        let (x, y) = (x / zoom, y / zoom);
        let glyph = BASIC_LEGACY[usize::from(text.as_bytes()[x / GLYPH] & 0x7f)];
        if glyph[y] >> (x % GLYPH) & 1 == 1 { INK } else { BACKGROUND }
    })
}
