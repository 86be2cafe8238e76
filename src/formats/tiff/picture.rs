//! A page as a frame of video.

use anyhow::{Result, bail, ensure};
use tiff::ColorType;
use tiff::tags::{SampleFormat, Tag};

use super::imagej;
use super::page::{PALETTE, Pages, Unsupported, WHITE_IS_ZERO, explain};
use super::tags::GreyScale;
use crate::formats::stream::{Picture, PicturePool, PixelLayout};
use snlm_core::{Colour, FrameFormat};

/// Also gives the layout in which its samples were stored.
pub(super) fn read_picture(
    pages: &mut Pages,
    index: u64,
    pool: &PicturePool,
) -> Result<(Picture, PixelLayout)> {
    pages.turn_to(index)?;
    let kind = pages.page(index).kind;
    let (colour, depth, has_alpha) = match pages.decoder.colortype().map_err(explain)? {
        ColorType::Gray(depth) => (Colour::Grey, depth, false),
        ColorType::Multiband { bit_depth, num_samples: 2 } => (Colour::Grey, bit_depth, true),
        ColorType::RGB(depth) => (Colour::Gbr, depth, false),
        ColorType::RGBA(depth) => (Colour::Gbr, depth, true),
        ColorType::YCbCr(depth) => (Colour::Yuv444, depth, false),
        other => bail!(Unsupported(format!("its samples are {other:?}"))),
    };
    let buffer = pages.decoder.image_buffer_layout().map_err(explain)?;
    ensure!(
        buffer.sample_format != SampleFormat::IEEEFP && depth <= 16,
        "its samples are floating-point or of more than 16 bits; such a file is denoised only into a .tif, without \
         options for video, and not if its floats have 16 bits"
    );
    ensure!(depth == 8 || depth == 16, Unsupported(format!("its samples have {depth} bits")));
    let layout = PixelLayout::planar(colour, depth.into(), has_alpha);
    let format = layout.frame_format(kind.width, kind.height)?;
    ensure!(
        kind.samples == format.plane_count() + usize::from(has_alpha),
        "it has {} samples in each pixel, but only grey or colour and alpha can be kept",
        kind.samples
    );

    let mut stored = vec![0; layout.stored_bytes(format)];
    pages.read_samples(index, &mut stored)?;
    let mut picture = pool.take(format);
    split_components(&stored, buffer.planes > 1, has_alpha, &mut picture);
    let mut tags = pages.tags(index)?;
    tags.scale = match kind.photometric {
        _ if buffer.sample_format == SampleFormat::Int => GreyScale::Signed,
        WHITE_IS_ZERO => GreyScale::WhiteIsZero,
        PALETTE if imagej::tints_levels(pages.first_tags.description()) => GreyScale::Tinted,
        _ => GreyScale::Plain,
    };
    if tags.scale == GreyScale::Signed {
        tags.scale.flip(picture.frame.data_mut(), format.sample_bytes());
    }
    if kind.photometric == PALETTE && tags.scale == GreyScale::Plain {
        picture = look_up(&picture, &pages.decoder.get_tag_u16_vec(Tag::ColorMap)?)?;
        tags.remove(Tag::ColorMap);
        tags.edit_descriptions(|text| Some(imagej::without_palette(text)));
    }
    picture.meta.native = Some(Box::new(tags));
    let layout =
        PixelLayout::planar(picture.frame.format().colour(), picture.frame.format().depth(), has_alpha);
    Ok((picture, layout))
}

/// Fills a picture from samples in TIFF's order of components, interleaved or plane after plane.
fn split_components(stored: &[u8], is_planar: bool, has_alpha: bool, picture: &mut Picture) {
    let format = picture.frame.format();
    let (bytes, plane_bytes) = (format.sample_bytes(), picture.frame.plane(0).bytes.len());
    let count = format.plane_count() + usize::from(has_alpha);
    picture.meta.alpha.resize(if has_alpha { plane_bytes } else { 0 }, 0);
    let planes =
        picture.frame.data_mut().chunks_mut(plane_bytes).chain(picture.meta.alpha.chunks_mut(plane_bytes));
    for (index, plane) in planes.enumerate() {
        let component = if format.colour() == Colour::Gbr { [1, 2, 0, 3][index] } else { index };
        if is_planar || count == 1 {
            plane.copy_from_slice(&stored[component * plane_bytes..][..plane_bytes]);
        } else {
            let samples = stored.chunks_exact(bytes).skip(component).step_by(count);
            plane.chunks_exact_mut(bytes).zip(samples).for_each(|(to, from)| to.copy_from_slice(from));
        }
    }
}

/// Palette indices as RGB. `table` holds all the reds, then the greens, then the blues.
fn look_up(indices: &Picture, table: &[u16]) -> Result<Picture> {
    let format = indices.frame.format();
    let (width, height) = (format.width(), format.height());
    ensure!(
        format.depth() == 8 && table.len() == 3 * 256,
        Unsupported("its palette does not have 256 colours".into())
    );
    let mut picture = Picture::blank(FrameFormat::new(width, height, Colour::Gbr, 8)?);
    for (plane, component) in picture.frame.data_mut().chunks_mut(width * height).zip([1, 2, 0]) {
        for (sample, &index) in plane.iter_mut().zip(indices.frame.data()) {
            *sample = (table[256 * component + usize::from(index)] >> 8) as u8;
        }
    }
    Ok(picture)
}
