//! The middle stage: samples go through the denoiser, and the rest of each picture waits beside it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use super::messages::{ToFilter, ToWriter};
use crate::dsp::tasks::{Receiver, Sender};
use crate::formats::{FrameRange, Item, Picture, PictureMeta, PicturePool, ReadReport};
use crate::video::{Colour, Frame, FrameFormat, VideoDenoiser};

pub(super) struct FilterStage {
    /// Frames go to these in turn, by their number.
    denoisers: Vec<VideoDenoiser>,
    wanted: FrameRange,
    /// What travels as alpha is only the padding of a format such as `rgb0`.
    has_padding: bool,
    pool: PicturePool,
    /// Present if residuals are wanted.
    residual_pool: Option<PicturePool>,
    /// For each frame in the denoiser: its extras, and a copy of it if its residual is wanted.
    waiting: VecDeque<(PictureMeta, Option<Picture>)>,
    to_writer: Sender<Result<ToWriter>>,
    /// Set once the last wanted frame has left, which is mostly long before its whole context is read.
    pub has_enough: Arc<AtomicBool>,
}

impl FilterStage {
    pub fn new(
        denoisers: Vec<VideoDenoiser>,
        wanted: FrameRange,
        has_padding: bool,
        pool: PicturePool,
        residual_pool: Option<PicturePool>,
        to_writer: Sender<Result<ToWriter>>,
    ) -> Self {
        Self {
            denoisers,
            wanted,
            has_padding,
            pool,
            residual_pool,
            waiting: VecDeque::new(),
            to_writer,
            has_enough: Arc::default(),
        }
    }

    /// Returns at the end of the input, or when the writer has gone.
    pub fn run(mut self, from_reader: Receiver<Result<ToFilter>>) {
        while let Ok(read) = from_reader.recv() {
            let has_enough = self.has_enough.load(Ordering::Relaxed);
            let writer_is_there = match read {
                Ok(ToFilter::Item(_)) if has_enough => true,
                Ok(ToFilter::End(read_report)) if has_enough => {
                    self.send(Ok(ToWriter::End(ReadReport { cut_off: None, ..read_report })))
                }
                Ok(ToFilter::Item(Item::Picture(picture))) => {
                    self.push(picture);
                    self.send_finished()
                }
                #[cfg(feature = "ffmpeg")]
                Ok(ToFilter::Item(Item::Packet(packet))) => self.send(Ok(ToWriter::Packet(packet))),
                Ok(ToFilter::End(read_report)) => {
                    self.denoisers.iter_mut().for_each(VideoDenoiser::finish);
                    self.send_finished() && self.send(Ok(ToWriter::End(read_report)))
                }
                Err(error) => self.send(Err(error)),
            };
            if !writer_is_there {
                return;
            }
        }
    }

    fn push(&mut self, Picture { frame, mut meta }: Picture) {
        self.rescale_alpha(&mut meta.alpha, frame.format);
        let copy = self.residual_pool.as_ref().filter(|_| self.wanted.contains(meta.number)).map(|pool| {
            let mut copy = pool.take(frame.format);
            copy.frame.data.copy_from_slice(&frame.data);
            let PictureMeta { number, timestamp, duration, .. } = meta;
            copy.meta = PictureMeta { number, timestamp, duration, ..PictureMeta::default() };
            Picture { frame: self.denoisers[0].rescaled(copy.frame, false), ..copy }
        });
        let is_wanted = self.wanted.contains(meta.number);
        self.denoiser_for(meta.number).push_as(frame, is_wanted);
        self.waiting.push_back((meta, copy));
    }

    /// Brings the alpha of a frame of this `format` to the depth at which the frame will leave.
    fn rescale_alpha(&self, alpha: &mut Vec<u8>, format: FrameFormat) {
        if alpha.is_empty() || !self.denoisers[0].changes_depth_of(format) {
            return;
        }
        let plane =
            Frame { format: FrameFormat { colour: Colour::Grey, ..format }, data: std::mem::take(alpha) };
        if !self.has_padding {
            *alpha = self.denoisers[0].rescaled(plane, true).data;
        }
    }

    fn denoiser_for(&mut self, number: u64) -> &mut VideoDenoiser {
        let channel = number % self.denoisers.len() as u64;
        &mut self.denoisers[channel as usize]
    }

    fn send_finished(&mut self) -> bool {
        while let Some(number) = self.waiting.front().map(|(meta, _)| meta.number)
            && let Some((frame, stats)) = self.denoiser_for(number).pull_with_stats()
            && let Some((meta, mut residual)) = self.waiting.pop_front()
        {
            if let Some(original) = &mut residual {
                subtract(&mut original.frame, &frame);
            }
            let picture = Picture { frame, meta: PictureMeta { stats: stats.into(), ..meta } };
            if self.wanted.end.is_some_and(|end| picture.meta.number + 1 >= end) {
                self.has_enough.store(true, Ordering::Relaxed);
            }
            if !self.wanted.contains(picture.meta.number) {
                self.pool.put(picture);
            } else if !self.send(Ok(ToWriter::Picture { picture, residual })) {
                return false;
            }
        }
        true
    }

    fn send(&self, filtered: Result<ToWriter>) -> bool {
        self.to_writer.send(filtered).is_ok()
    }
}

/// Turns `original` into what the filter removed from it, around mid-grey.
fn subtract(original: &mut Frame, denoised: &Frame) {
    let middle = 1 << (original.format.depth - 1);
    let removed = |before: i32, after: i32| (before - after + middle).clamp(0, 2 * middle - 1);
    if original.format.sample_bytes() == 1 {
        for (before, &after) in original.data.iter_mut().zip(&denoised.data) {
            *before = removed((*before).into(), after.into()) as u8;
        }
    } else {
        for (before, &after) in original.data.as_chunks_mut().0.iter_mut().zip(denoised.data.as_chunks().0) {
            let sample = removed(u16::from_le_bytes(*before).into(), u16::from_le_bytes(after).into());
            *before = (sample as u16).to_le_bytes();
        }
    }
}
