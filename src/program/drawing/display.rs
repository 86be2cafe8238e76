//! Frames as a player shows them: in sRGB, upright, with square pixels.

use crate::formats::{
    BT601, PRIMARIES_BT2020, PRIMARIES_DCI_P3, PRIMARIES_DISPLAY_P3, StreamInfo, TRANSFER_PQ, YCGCO,
    luma_weights,
};
use snlm_core::{Colour, Frame, FrameFormat};

type Matrix = [[f32; 3]; 3];

const BT2020_TO_SRGB: Matrix =
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]];
const P3_TO_SRGB: Matrix = [[1.2249, -0.2249, 0.0], [-0.0421, 1.0421, 0.0], [-0.0196, -0.0786, 1.0983]];
const GAMMA: f32 = 2.2;

pub(crate) struct ScreenView {
    to_rgb: Matrix,
    full_range: bool,
    /// Set for high dynamic range only.
    transfer: Option<i32>,
    /// Set for wide gamuts only.
    to_srgb: Option<Matrix>,
    aspect: f64,
    orientation: [i8; 4],
}

impl ScreenView {
    pub fn new(info: &StreamInfo) -> Self {
        let from_weights = |(red, blue): (f32, f32)| {
            let (green, v, u) = (1.0 - red - blue, 2.0 - 2.0 * red, 2.0 - 2.0 * blue);
            [[1.0, 0.0, v], [1.0, -u * blue / green, -v * red / green], [1.0, u, 0.0]]
        };
        let to_rgb = match info.colourspace().matrix {
            Some(YCGCO) => [[1.0, -1.0, 1.0], [1.0, 1.0, 0.0], [1.0, -1.0, -1.0]],
            matrix => from_weights(matrix.and_then(luma_weights).or(luma_weights(BT601)).unwrap_or_default()),
        };
        let to_srgb = match info.colour.primaries {
            Some(PRIMARIES_BT2020) => Some(BT2020_TO_SRGB),
            Some(PRIMARIES_DCI_P3 | PRIMARIES_DISPLAY_P3) => Some(P3_TO_SRGB),
            _ => None,
        };
        Self {
            to_rgb,
            full_range: info.colourspace().full_range,
            transfer: info.colour.transfer.filter(|_| info.colour.is_hdr()),
            to_srgb,
            aspect: info.aspect.map_or(1.0, |aspect| aspect.value().clamp(0.25, 4.0)),
            orientation: info.orientation.0,
        }
    }

    /// Width and height on the screen.
    pub fn size(&self, format: FrameFormat) -> (usize, usize) {
        let (width, height) = self.square_size(format);
        if self.is_transposed() { (height, width) } else { (width, height) }
    }

    /// The sample that is shown at a place on the screen.
    pub fn stored_position(&self, format: FrameFormat, x: usize, y: usize) -> (usize, usize) {
        let (width, height) = self.square_size(format);
        let [a, b, c, d] = self.orientation;
        let ((x, x_sign), (y, y_sign)) =
            if self.is_transposed() { ((y, b), (x, c)) } else { ((x, a), (y, d)) };
        let x = if x_sign < 0 { width - 1 - x } else { x };
        let y = if y_sign < 0 { height - 1 - y } else { y };
        (x * format.width() / width, y * format.height() / height)
    }

    /// `gain` multiplies the non-linear signal, as a player's contrast control does.
    pub fn colour(&self, frame: &Frame, x: usize, y: usize, gain: f32) -> [u8; 3] {
        let mut signal = self.signal(frame, x, y).map(|value| (gain * value).clamp(0.0, 1.0));
        if self.transfer.is_some() || self.to_srgb.is_some() {
            let light = signal.map(|value| self.light(value));
            let light = self.to_srgb.map_or(light, |matrix| multiply(matrix, light));
            signal = light.map(|value| self.compress(value.max(0.0)).powf(1.0 / GAMMA));
        }
        signal.map(to_byte)
    }

    /// `before` less `after`, amplified around mid-grey.
    pub fn difference(&self, before: &Frame, after: &Frame, x: usize, y: usize, gain: f32) -> [u8; 3] {
        let (before, after) = (self.signal(before, x, y), self.signal(after, x, y));
        std::array::from_fn(|channel| to_byte(0.5 + gain * (before[channel] - after[channel])))
    }

    fn is_transposed(&self) -> bool {
        self.orientation[0] == 0
    }

    /// Stretches, so that no sample is left out.
    fn square_size(&self, format: FrameFormat) -> (usize, usize) {
        let stretch = |side: usize, factor: f64| (side as f64 * factor.max(1.0)).round() as usize;
        (stretch(format.width(), self.aspect), stretch(format.height(), 1.0 / self.aspect))
    }

    /// Non-linear red, green and blue, nominally from 0 to 1.
    fn signal(&self, frame: &Frame, x: usize, y: usize) -> [f32; 3] {
        let format = frame.format();
        let sample = |plane: usize| {
            let (across, down) = if plane == 0 { (0, 0) } else { format.colour().subsampling() };
            let index = (y >> down) * format.plane_size(plane).0 + (x >> across);
            let bytes = &frame.plane(plane).bytes[index * format.sample_bytes()..];
            f32::from(if format.depth() > 8 {
                u16::from_le_bytes([bytes[0], bytes[1]])
            } else {
                bytes[0].into()
            })
        };
        let (unit, peak) = ((1 << (format.depth() - 8)) as f32, ((1 << format.depth()) - 1) as f32);
        let (black, luma_span, chroma_span) =
            if self.full_range { (0.0, peak, peak) } else { (16.0 * unit, 219.0 * unit, 224.0 * unit) };
        let level = |plane| (sample(plane) - black) / luma_span;
        let chroma = |plane| (sample(plane) - 128.0 * unit) / chroma_span;
        match format.colour() {
            Colour::Grey => [level(0); 3],
            Colour::Gbr => [2, 0, 1].map(level),
            _ => multiply(self.to_rgb, [level(0), chroma(1), chroma(2)]),
        }
    }

    /// Linear light, with 1 at the white of paper (ITU-R BT.2100 and BT.2408).
    fn light(&self, signal: f32) -> f32 {
        match self.transfer {
            Some(TRANSFER_PQ) => {
                let power = signal.powf(1.0 / 78.843_75);
                ((power - 0.835_937_5).max(0.0) / (18.851_563 - 18.6875 * power)).powf(1.0 / 0.159_301_76)
                    * 1e4
                    / 203.0
            }
            Some(_) => {
                let bright = || (((signal - 0.559_910_7) / 0.178_832_77).exp() + 0.284_668_92) / 12.0;
                let scene = if signal <= 0.5 { signal * signal / 3.0 } else { bright() };
                scene.powf(1.2) * 1e3 / 203.0
            }
            None => signal.powf(GAMMA),
        }
    }

    /// Rolls highlights off, and leaves the lower half of the range alone.
    fn compress(&self, light: f32) -> f32 {
        if self.transfer.is_some() && light > 0.5 { 1.0 - 0.25 / light } else { light }
    }
}

fn multiply(matrix: Matrix, vector: [f32; 3]) -> [f32; 3] {
    matrix.map(|row| row.iter().zip(vector).map(|(weight, value)| weight * value).sum())
}

fn to_byte(value: f32) -> u8 {
    (value * 255.0).round() as u8
}
