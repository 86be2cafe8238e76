//! How samples are stored, by FFmpeg's names, and their way to and from planar frames.

use super::picture::Picture;
use snlm_core::{Colour, Error, FrameFormat, FramePlane};

const SUBSAMPLINGS: [(&str, Colour); 6] = [
    ("410", Colour::Yuv410),
    ("411", Colour::Yuv411),
    ("420", Colour::Yuv420),
    ("422", Colour::Yuv422),
    ("440", Colour::Yuv440),
    ("444", Colour::Yuv444),
];

/// Formats that interleave components: the letters of each plane, with 0 for padding.
const INTERLEAVED: [(&str, Colour, u32, &str); 36] = [
    ("nv12", Colour::Yuv420, 8, "y uv"),
    ("nv21", Colour::Yuv420, 8, "y vu"),
    ("nv16", Colour::Yuv422, 8, "y uv"),
    ("nv24", Colour::Yuv444, 8, "y uv"),
    ("nv42", Colour::Yuv444, 8, "y vu"),
    ("p010", Colour::Yuv420, 10, "y uv"),
    ("p012", Colour::Yuv420, 12, "y uv"),
    ("p016", Colour::Yuv420, 16, "y uv"),
    ("p210", Colour::Yuv422, 10, "y uv"),
    ("p212", Colour::Yuv422, 12, "y uv"),
    ("p216", Colour::Yuv422, 16, "y uv"),
    ("p410", Colour::Yuv444, 10, "y uv"),
    ("p412", Colour::Yuv444, 12, "y uv"),
    ("p416", Colour::Yuv444, 16, "y uv"),
    ("yuyv422", Colour::Yuv422, 8, "yuyv"),
    ("uyvy422", Colour::Yuv422, 8, "uyvy"),
    ("yvyu422", Colour::Yuv422, 8, "yvyu"),
    ("y210", Colour::Yuv422, 10, "yuyv"),
    ("y212", Colour::Yuv422, 12, "yuyv"),
    ("ayuv64", Colour::Yuv444, 16, "ayuv"),
    ("ya8", Colour::Grey, 8, "ya"),
    ("ya16", Colour::Grey, 16, "ya"),
    ("rgb24", Colour::Gbr, 8, "rgb"),
    ("bgr24", Colour::Gbr, 8, "bgr"),
    ("rgba", Colour::Gbr, 8, "rgba"),
    ("bgra", Colour::Gbr, 8, "bgra"),
    ("argb", Colour::Gbr, 8, "argb"),
    ("abgr", Colour::Gbr, 8, "abgr"),
    ("rgb0", Colour::Gbr, 8, "rgb0"),
    ("bgr0", Colour::Gbr, 8, "bgr0"),
    ("0rgb", Colour::Gbr, 8, "0rgb"),
    ("0bgr", Colour::Gbr, 8, "0bgr"),
    ("rgb48", Colour::Gbr, 16, "rgb"),
    ("bgr48", Colour::Gbr, 16, "bgr"),
    ("rgba64", Colour::Gbr, 16, "rgba"),
    ("bgra64", Colour::Gbr, 16, "bgra"),
];

/// The index of alpha among a layout's components; 0 to 2 are the frame's planes.
const ALPHA: usize = 3;

/// Where one component's samples lie, counted in samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Component {
    plane: usize,
    offset: usize,
    step: usize,
}

/// One of FFmpeg's pixel formats with whole samples of 8 to 16 bits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PixelLayout {
    pub name: String,
    pub colour: Colour,
    pub depth: u32,
    components: [Option<Component>; 4],
    /// The fourth component is padding. It travels like alpha, so that raw frames come back exactly.
    padded: bool,
    /// Unused low bits.
    shift: u32,
    big_endian: bool,
}

impl PixelLayout {
    pub fn named(name: &str) -> Option<Self> {
        let big_endian = name.ends_with("be");
        let stem = name.strip_suffix("le").or(name.strip_suffix("be")).unwrap_or(name);
        let (colour, depth, letters, shift) = match INTERLEAVED.iter().find(|(known, ..)| *known == stem) {
            Some(&(_, colour, depth, letters)) => (colour, depth, letters, depth.next_multiple_of(8) - depth),
            None => planar_parts(stem).map(|(colour, depth, letters)| (colour, depth, letters, 0))?,
        };
        if depth == 8 && stem != name {
            return None;
        }
        let components = ["yg", "ub", "vr", "a0"].map(|names| {
            letters.split(' ').enumerate().find_map(|(plane, letters)| {
                let is_component = |letter| names.contains(letter);
                let offset = letters.find(is_component)?;
                Some(Component { plane, offset, step: letters.len() / letters.matches(is_component).count() })
            })
        });
        let name = if depth > 8 && stem == name { format!("{name}le") } else { name.to_owned() };
        Some(Self { name, colour, depth, components, padded: letters.contains('0'), shift, big_endian })
    }

    /// The layout of a [`Picture`] itself.
    pub fn planar(colour: Colour, depth: u32, alpha: bool) -> Self {
        let a = if alpha { "a" } else { "" };
        let stem = match colour {
            Colour::Grey => "gray".into(),
            Colour::Gbr => format!("gbr{a}p"),
            _ => format!("yuv{a}{}p", subsampling_name(colour)),
        };
        let name = if depth > 8 { format!("{stem}{depth}le") } else { stem };
        let present = [true, colour != Colour::Grey, colour != Colour::Grey, alpha];
        let components = std::array::from_fn(|index| {
            let plane = present[..index].iter().filter(|&&present| present).count();
            present[index].then_some(Component { plane, offset: 0, step: 1 })
        });
        Self { name, colour, depth, components, padded: false, shift: 0, big_endian: false }
    }

    /// The same arrangement at another depth if FFmpeg has a name for it, and otherwise planes.
    pub fn at_depth(&self, depth: u32) -> Self {
        if depth == self.depth {
            return self.clone();
        }
        let alike = INTERLEAVED.iter().filter_map(|(name, ..)| Self::named(name)).find(|other| {
            (other.colour, other.depth, other.components) == (self.colour, depth, self.components)
                && !(other.padded || self.padded)
        });
        alike.unwrap_or_else(|| Self::planar(self.colour, depth, self.has_alpha()))
    }

    pub fn has_alpha(&self) -> bool {
        self.components[ALPHA].is_some() && !self.padded
    }

    pub fn is_padded(&self) -> bool {
        self.padded
    }

    /// The length of a picture's alpha buffer.
    pub fn alpha_bytes(&self, format: FrameFormat) -> usize {
        self.components[ALPHA].map_or(0, |_| format.width() * format.height() * format.sample_bytes())
    }

    /// Whether it is one of FFmpeg's names for the samples of a JPEG.
    pub fn is_jpeg(&self) -> bool {
        self.name.starts_with("yuvj")
    }

    /// Whether stored bytes are a frame's bytes followed by its alpha plane.
    pub fn is_planar(&self) -> bool {
        !self.big_endian && self.shift == 0 && self.components.iter().flatten().all(|part| part.step == 1)
    }

    pub fn frame_format(&self, width: usize, height: usize) -> Result<FrameFormat, Error> {
        FrameFormat::new(width, height, self.colour, self.depth)
    }

    /// The bytes in a row, and the rows, of each stored plane.
    pub fn plane_shapes(&self, format: FrameFormat) -> Vec<(usize, usize)> {
        let mut shapes = Vec::new();
        for (index, part) in self.present_components() {
            let (width, height) = format.plane_size(index % ALPHA);
            shapes.resize(shapes.len().max(part.plane + 1), (0, 0));
            shapes[part.plane] = shapes[part.plane].max((width * part.step * format.sample_bytes(), height));
        }
        shapes
    }

    /// Fills `picture`, whose size is set, from stored planes and their strides.
    pub fn unpack(&self, planes: &[(&[u8], usize)], picture: &mut Picture) {
        let format = picture.frame.format();
        picture.meta.alpha.resize(self.alpha_bytes(format), 0);
        for (index, part) in self.present_components() {
            let FramePlane { bytes, stride: row_bytes, .. } = picture.frame.plane_mut(index % ALPHA);
            let samples = if index == ALPHA { &mut picture.meta.alpha } else { bytes };
            let (stored, stride) = planes[part.plane];
            for (row, stored) in samples.chunks_exact_mut(row_bytes).zip(stored.chunks(stride)) {
                self.unpack_row(&stored[part.offset * format.sample_bytes()..], part.step, row);
            }
        }
    }

    /// The reverse of [`Self::unpack`]. Missing alpha is opaque; missing padding is left as it is.
    pub fn pack(&self, picture: &Picture, planes: &mut [(&mut [u8], usize)]) {
        let format = picture.frame.format();
        for (index, part) in self.present_components() {
            let FramePlane { bytes, stride: row_bytes, .. } = picture.frame.plane(index % ALPHA);
            let samples = if index == ALPHA { &picture.meta.alpha } else { bytes };
            if samples.is_empty() && self.padded {
                continue;
            }
            let (stored, stride) = &mut planes[part.plane];
            let opaque;
            let samples = if samples.is_empty() {
                let peak = (u16::MAX >> (16 - self.depth)).to_le_bytes();
                opaque = peak[..format.sample_bytes()].repeat(format.width() * format.height());
                &opaque
            } else {
                samples
            };
            for (row, stored) in samples.chunks_exact(row_bytes).zip(stored.chunks_mut(*stride)) {
                self.pack_row(row, part.step, &mut stored[part.offset * format.sample_bytes()..]);
            }
        }
    }

    /// The bytes of a frame whose planes and rows follow each other without padding.
    pub fn stored_bytes(&self, format: FrameFormat) -> usize {
        self.plane_shapes(format).iter().map(|(stride, rows)| stride * rows).sum()
    }

    /// [`Self::unpack`] from [`Self::stored_bytes`] bytes.
    pub fn unpack_tightly(&self, mut stored: &[u8], picture: &mut Picture) {
        let shapes = self.plane_shapes(picture.frame.format()).into_iter();
        let planes: Vec<_> =
            shapes.filter_map(|(stride, rows)| Some((stored.split_off(..stride * rows)?, stride))).collect();
        self.unpack(&planes, picture);
    }

    /// [`Self::pack`] into [`Self::stored_bytes`] bytes.
    pub fn pack_tightly(&self, picture: &Picture, mut stored: &mut [u8]) {
        let shapes = self.plane_shapes(picture.frame.format()).into_iter();
        let mut planes: Vec<_> = shapes
            .filter_map(|(stride, rows)| Some((stored.split_off_mut(..stride * rows)?, stride)))
            .collect();
        self.pack(picture, &mut planes);
    }

    fn present_components(&self) -> impl Iterator<Item = (usize, Component)> {
        self.components.into_iter().enumerate().filter_map(|(index, part)| Some((index, part?)))
    }

    fn is_verbatim(&self, step: usize) -> bool {
        step == 1 && self.shift == 0 && !self.big_endian
    }

    fn unpack_row(&self, stored: &[u8], step: usize, row: &mut [u8]) {
        if self.is_verbatim(step) {
            row.copy_from_slice(&stored[..row.len()]);
        } else if self.depth == 8 {
            row.iter_mut().zip(stored.iter().step_by(step)).for_each(|(sample, stored)| *sample = *stored);
        } else {
            for (sample, &stored) in
                row.as_chunks_mut().0.iter_mut().zip(stored.as_chunks().0.iter().step_by(step))
            {
                let word =
                    if self.big_endian { u16::from_be_bytes(stored) } else { u16::from_le_bytes(stored) };
                *sample = (word >> self.shift).to_le_bytes();
            }
        }
    }

    fn pack_row(&self, row: &[u8], step: usize, stored: &mut [u8]) {
        if self.is_verbatim(step) {
            stored[..row.len()].copy_from_slice(row);
        } else if self.depth == 8 {
            stored.iter_mut().step_by(step).zip(row).for_each(|(stored, sample)| *stored = *sample);
        } else {
            for (stored, &sample) in stored.as_chunks_mut().0.iter_mut().step_by(step).zip(row.as_chunks().0)
            {
                let word = u16::from_le_bytes(sample) << self.shift;
                *stored = if self.big_endian { word.to_be_bytes() } else { word.to_le_bytes() };
            }
        }
    }
}

/// Reads names such as `gray16`, `gbrap10` and `yuvj420p`.
fn planar_parts(stem: &str) -> Option<(Colour, u32, &'static str)> {
    let family = stem.trim_end_matches(|letter: char| letter.is_ascii_digit());
    let depth = match &stem[family.len()..] {
        "" | "8" => 8,
        digits => digits.parse().ok().filter(|depth| (9..=16).contains(depth))?,
    };
    let (colour, letters) = match family {
        "gray" => (Colour::Grey, "y"),
        "gbrp" => (Colour::Gbr, "g b r"),
        "gbrap" => (Colour::Gbr, "g b r a"),
        _ => {
            let rest = family.strip_prefix("yuv")?.strip_suffix('p')?;
            let colour = subsampling_named(rest.strip_prefix(['a', 'j']).unwrap_or(rest))?;
            (colour, if rest.starts_with('a') { "y u v a" } else { "y u v" })
        }
    };
    Some((colour, depth, letters))
}

pub(crate) fn subsampling_named(digits: &str) -> Option<Colour> {
    SUBSAMPLINGS.iter().find(|(name, _)| *name == digits).map(|&(_, colour)| colour)
}

/// "420" and the like; empty for grey and RGB.
pub(crate) fn subsampling_name(colour: Colour) -> &'static str {
    SUBSAMPLINGS.iter().find(|(_, known)| *known == colour).map_or("", |&(name, _)| name)
}
