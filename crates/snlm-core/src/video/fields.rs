//! Splits interlaced frames into their two fields, and weaves them together again.

use std::collections::VecDeque;

use super::frame::{Frame, FrameFormat};
use super::method::Finished;
use super::report::FrameReport;

/// Holds interlaced frames while their fields are filtered as two streams.
#[derive(Default)]
pub(super) struct Weaver {
    /// The wanted frames, whose buffers take the results.
    frames: VecDeque<Frame>,
    /// Filtered even fields and odd ones. One stream runs ahead where the other has repeats.
    fields: [Finished; 2],
    buffers: Vec<Vec<u8>>,
}

impl Weaver {
    pub fn split(&mut self, frame: Frame, is_wanted: bool) -> Vec<Frame> {
        let fields = [0, 1].map(|parity| frame.field(parity, self.buffers.pop().unwrap_or_default()));
        self.frames.extend(is_wanted.then_some(frame));
        fields.into()
    }

    /// Takes more filtered `fields`, even and odd, and gives the frames that now have both.
    pub fn weave(&mut self, fields: [Finished; 2]) -> Finished {
        self.fields.iter_mut().zip(fields).for_each(|(waiting, more)| waiting.extend(more));
        let [even, odd] = &mut self.fields;
        let count = even.len().min(odd.len());
        let whole = self.frames.drain(..count).zip(even.drain(..count).zip(odd.drain(..count)));
        let woven = whole.map(|(mut frame, ((even, report), (odd, other)))| {
            frame.format.depth = even.format.depth;
            frame.data.resize(frame.format.frame_bytes(), 0);
            frame.set_field(0, &even);
            frame.set_field(1, &odd);
            self.buffers.extend([even.data, odd.data]);
            (frame, FrameReport { repeat: report.repeat && other.repeat, ..report })
        });
        woven.collect()
    }
}

impl FrameFormat {
    /// Both fields have this format; where one is a row short, its last row stands twice.
    pub(super) fn field(self) -> Self {
        Self { height: self.height.div_ceil(2), interlaced: false, ..self }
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
        Self { format, data: buffer, ..*self }
    }

    fn set_field(&mut self, parity: usize, field: &Self) {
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
