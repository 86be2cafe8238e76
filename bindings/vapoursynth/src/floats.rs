//! Float samples are filtered as 16-bit video of limited range, which leaves room beyond black and white.

use half::f16;

/// What a level of a float clip, 1/255, is in levels of that video.
pub const LEVEL: f64 = 219.0 / 255.0;
const WHITE: f32 = 219.0 * 256.0;

/// How a plane's floats are stored.
#[derive(Clone, Copy)]
pub struct Floats {
    /// Two or four.
    pub bytes: usize,
    pub is_chroma: bool,
}

impl Floats {
    fn value(self, stored: &[u8]) -> f32 {
        match *stored {
            [a, b, c, d] => f32::from_ne_bytes([a, b, c, d]),
            _ => f16::from_ne_bytes([stored[0], stored[1]]).to_f32(),
        }
    }

    fn sample(self, value: f32) -> u16 {
        let zero = if self.is_chroma { 128.0 } else { 16.0 } * 256.0;
        (zero + 0.5 + WHITE * value) as u16
    }

    pub fn read_row(self, floats: &[u8], samples: &mut [u8]) {
        for (sample, stored) in samples.as_chunks_mut().0.iter_mut().zip(floats.chunks_exact(self.bytes)) {
            *sample = self.sample(self.value(stored)).to_le_bytes();
        }
    }

    /// Adds what the filter changed to the `source`, so that precision and values out of range are kept.
    pub fn write_row(self, source: &[u8], samples: &[u8], floats: &mut [u8]) {
        let pairs = source.chunks_exact(self.bytes).zip(samples.as_chunks().0);
        for (stored, (source, &sample)) in floats.chunks_exact_mut(self.bytes).zip(pairs) {
            let before = self.value(source);
            let after =
                before + (f32::from(u16::from_le_bytes(sample)) - f32::from(self.sample(before))) / WHITE;
            match self.bytes {
                4 => stored.copy_from_slice(&after.to_ne_bytes()),
                _ => stored.copy_from_slice(&f16::from_f32(after).to_ne_bytes()),
            }
        }
    }
}
