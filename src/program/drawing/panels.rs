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

    pub fn at(&self, x: usize, y: usize) -> [u8; 3] {
        self.pixels[y * self.width + x]
    }

    /// The part of the panel that `crop` covers; all of it for `None`.
    pub fn cropped(self, crop: Option<Crop>) -> Result<Self> {
        let Some(Crop { size: (width, height), corner }) = crop else { return Ok(self) };
        let centred = (self.width.saturating_sub(width) / 2, self.height.saturating_sub(height) / 2);
        let (left, top) = corner.unwrap_or(centred);
        ensure!(
            left < self.width && top < self.height,
            UsageError(format!("--crop lies outside the picture, which is {}x{}", self.width, self.height))
        );
        let (width, height) = (width.min(self.width - left), height.min(self.height - top));
        Ok(Self::from_fn(width, height, |x, y| self.at(left + x, top + y)))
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
    file.write_all(&encode(&sheet)?).with_context(|| file.write_failure())
}

fn lettering(text: &str, zoom: usize) -> Panel {
    Panel::from_fn(text.len() * GLYPH * zoom, GLYPH * zoom, |x, y| {
        let (x, y) = (x / zoom, y / zoom);
        let glyph = BASIC_LEGACY[usize::from(text.as_bytes()[x / GLYPH] & 0x7f)];
        if glyph[y] >> (x % GLYPH) & 1 == 1 { INK } else { BACKGROUND }
    })
}

fn encode(sheet: &Panel) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, sheet.width.try_into()?, sheet.height.try_into()?);
    encoder.set_color(png::ColorType::Rgb);
    // Noise does not compress, however long one tries.
    encoder.set_compression(png::Compression::Fast);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(sheet.pixels.as_flattened())?;
    writer.finish()?;
    Ok(bytes)
}
