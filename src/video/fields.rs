//! Splits interlaced frames into their two fields, and weaves them together again.

use super::frame::{Frame, FrameFormat};

impl FrameFormat {
    /// Both fields have this format; where one is a row short, its last row stands twice.
    pub(super) fn field(self) -> Self {
        Self { height: self.height.div_ceil(2), interlaced: false, ..self }
    }

    fn row_bytes(&self, plane: usize) -> usize {
        self.plane_size(plane).0 * self.sample_bytes()
    }
}

impl Frame {
    /// Copies the even (0) or odd (1) rows into `buffer`.
    pub(super) fn field(&self, parity: usize, mut buffer: Vec<u8>) -> Self {
        let format = self.format.field();
        buffer.clear();
        for plane in 0..format.plane_count() {
            let (stored, length) = (&self.data[self.format.plane_range(plane)], format.row_bytes(plane));
            let height = self.format.plane_size(plane).1;
            for row in 0..format.plane_size(plane).1 {
                let y = 2 * row + parity;
                let y = if y < height { y } else { y.saturating_sub(2) };
                buffer.extend_from_slice(&stored[y * length..][..length]);
            }
        }
        Self { format, data: buffer }
    }

    pub(super) fn set_field(&mut self, parity: usize, field: &Self) {
        for plane in 0..self.format.plane_count() {
            let length = self.format.row_bytes(plane);
            let rows =
                self.data[self.format.plane_range(plane)].chunks_exact_mut(length).skip(parity).step_by(2);
            for (row, filtered) in rows.zip(field.data[field.format.plane_range(plane)].chunks_exact(length))
            {
                row.copy_from_slice(filtered);
            }
        }
    }
}
