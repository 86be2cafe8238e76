//! How pages are stored, as far as the user can choose.

use std::io;

use anyhow::{Result, bail, ensure};
use tiff::encoder::compression::{CompressionAlgorithm, Deflate, DeflateLevel, Lzw, Packbits};
use tiff::tags::CompressionMethod;

use crate::formats::error::UsageError;
use crate::formats::stream::{EncoderChoice, PixelLayout};

/// What `--encoder-option` can choose, under the names of FFmpeg's TIFF encoder.
#[derive(Default)]
pub(super) struct Choices {
    pub compression: Option<CompressionMethod>,
    pub dots_per_inch: Option<i32>,
    pub layout: Option<PixelLayout>,
}

impl Choices {
    pub fn parse(choice: &EncoderChoice) -> Result<Self> {
        if let Some(codec) = choice.codec.as_ref().filter(|codec| !codec.eq_ignore_ascii_case("tiff")) {
            bail!(UsageError(format!("a TIFF file cannot hold {codec}")));
        }
        ensure!(choice.crf.is_none(), UsageError("the encoder tiff has no --crf".into()));
        let mut choices = Self::default();
        for (key, value) in &choice.options {
            let refusal = || UsageError(format!("the encoder tiff refuses {key}={value}"));
            match (&**key, &**value) {
                ("compression_algo", "raw" | "1") => choices.compression = Some(CompressionMethod::None),
                ("compression_algo", "lzw" | "5") => choices.compression = Some(CompressionMethod::LZW),
                ("compression_algo", "deflate" | "32946") => {
                    choices.compression = Some(CompressionMethod::Deflate)
                }
                ("compression_algo", "packbits" | "32773") => {
                    choices.compression = Some(CompressionMethod::PackBits)
                }
                ("dpi", _) => {
                    choices.dots_per_inch =
                        Some(value.parse().ok().filter(|&dots| dots > 0).ok_or_else(refusal)?)
                }
                ("pix_fmt" | "pixel_format", _) => {
                    choices.layout = Some(PixelLayout::named(value).ok_or_else(refusal)?)
                }
                ("threads", _) => {}
                ("compression_algo", _) => bail!(refusal()),
                _ => bail!(UsageError(format!(
                    "the encoder tiff has no option \"{key}\", only compression_algo, dpi and pix_fmt"
                ))),
            }
        }
        Ok(choices)
    }

    /// For a page that had the compression of this number. A lossless one stays; JPEG's would add its own loss again.
    pub fn compression_after(&self, own: u16) -> CompressionMethod {
        self.compression.unwrap_or(match CompressionMethod::from_u16_exhaustive(own) {
            method @ (CompressionMethod::None | CompressionMethod::LZW | CompressionMethod::PackBits) => {
                method
            }
            CompressionMethod::Unknown(0) => CompressionMethod::None,
            _ => CompressionMethod::Deflate,
        })
    }
}

pub(super) fn compress(samples: &[u8], row_bytes: usize, method: CompressionMethod) -> Result<Vec<u8>> {
    let mut strip = Vec::new();
    match method {
        CompressionMethod::LZW => Lzw.write_to(&mut strip, samples)?,
        CompressionMethod::Deflate => {
            Deflate::with_level(DeflateLevel::Balanced).write_to(&mut strip, samples)?
        }
        CompressionMethod::PackBits => {
            samples.chunks(row_bytes).map(|row| Packbits.write_to(&mut strip, row)).sum::<io::Result<_>>()?
        }
        _ => return Ok(samples.into()),
    };
    Ok(strip)
}
