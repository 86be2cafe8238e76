//! The middle stage: samples go through the denoiser, and the rest of each picture waits beside it.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::Result;

use crate::formats::{FrameRange, Item, Picture, PictureMeta, PicturePool, ReadReport, StreamInfo};
use crossbeam_channel::{Receiver, Sender};
use snlm_core::{Colour, Frame, FrameFormat, OutputDepth, ThreadPool, VideoDenoiser};

/// What the reader hands the filter.
pub(super) enum ToFilter {
    Item(Item),
    End(ReadReport),
}

/// What the filter hands the writer.
#[expect(clippy::large_enum_variant, reason = "a box would be allocated for every frame")]
pub(super) enum ToWriter {
    Picture {
        picture: Picture,
        residual: Option<Picture>,
    },
    #[cfg(feature = "ffmpeg")]
    Packet(ffmpeg_next::Packet),
    End(ReadReport),
}

/// The depth at which pictures leave the filter.
#[derive(Clone, Copy)]
pub(crate) struct Depths {
    bits: u32,
    pub frame: OutputDepth,
    /// `None` if what travels as alpha is only the padding of a format such as `rgb0`.
    alpha: Option<OutputDepth>,
}

impl Depths {
    /// For pictures that `info` describes. Alpha has the full range in any video.
    pub fn new(bits: u32, info: &StreamInfo) -> Result<Self> {
        let alpha = Some(OutputDepth::new(bits, true)?).filter(|_| !info.layout.is_padded());
        Ok(Self { bits, frame: OutputDepth::new(bits, info.colourspace().full_range)?, alpha })
    }
}

pub(super) struct FilterStage {
    /// Frames go to these in turn, by their number.
    denoisers: Vec<VideoDenoiser>,
    thread_pool: ThreadPool,
    depths: Option<Depths>,
    wanted: FrameRange,
    /// Present if residuals are wanted.
    residual_pool: Option<PicturePool>,
    /// For each wanted frame in the denoiser: its extras, and a copy of it if its residual is wanted.
    waiting: VecDeque<(PictureMeta, Option<Picture>)>,
    to_writer: Sender<Result<ToWriter>>,
    /// Set once the last wanted frame has left, which is mostly long before its whole context is read.
    pub has_enough: Arc<AtomicBool>,
}

impl FilterStage {
    pub fn new(
        denoisers: Vec<VideoDenoiser>,
        thread_pool: ThreadPool,
        depths: Option<Depths>,
        wanted: FrameRange,
        residual_pool: Option<PicturePool>,
        to_writer: Sender<Result<ToWriter>>,
    ) -> Self {
        Self {
            denoisers,
            wanted,
            thread_pool,
            depths,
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
                Ok(ToFilter::Item(Item::Picture(picture))) => match self.push(picture) {
                    Ok(()) => self.send_finished(),
                    Err(error) => self.send(Err(error)),
                },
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

    fn push(&mut self, Picture { frame, mut meta }: Picture) -> Result<()> {
        if !self.wanted.contains(meta.number) {
            self.denoiser_for(meta.number).push_context(frame);
            return Ok(());
        }
        let format = frame.format();
        let depths = self.depths.filter(|depths| depths.bits != format.depth());
        let at_depth = |frame: Frame, depth| self.thread_pool.install(|| frame.at_depth(depth));
        if let Some(depths) = depths.filter(|_| !meta.alpha.is_empty()) {
            let grey = FrameFormat::new(format.width(), format.height(), Colour::Grey, format.depth())?;
            let alpha = Frame::new(grey, std::mem::take(&mut meta.alpha))?;
            meta.alpha = depths.alpha.map_or(Vec::new(), |depth| at_depth(alpha, depth).into_data());
        }
        let copy = self.residual_pool.as_ref().map(|pool| {
            let mut copy = pool.take(format).frame;
            copy.data_mut().copy_from_slice(frame.data());
            let PictureMeta { number, timestamp, duration, .. } = meta;
            Picture {
                frame: if let Some(depths) = depths { at_depth(copy, depths.frame) } else { copy },
                meta: PictureMeta { number, timestamp, duration, ..PictureMeta::default() },
            }
        });
        self.denoiser_for(meta.number).push(frame);
        self.waiting.push_back((meta, copy));
        Ok(())
    }

    fn denoiser_for(&mut self, number: u64) -> &mut VideoDenoiser {
        let channel = number % self.denoisers.len() as u64;
        &mut self.denoisers[channel as usize]
    }

    fn send_finished(&mut self) -> bool {
        while let Some(number) = self.waiting.front().map(|(meta, _)| meta.number)
            && let Some((frame, report)) = self.denoiser_for(number).pull_with_report()
            && let Some((meta, mut residual)) = self.waiting.pop_front()
        {
            if let Some(original) = &mut residual {
                subtract(&mut original.frame, &frame);
            }
            let picture = Picture { frame, meta: PictureMeta { report: report.into(), ..meta } };
            if self.wanted.end.is_some_and(|end| picture.meta.number + 1 >= end) {
                self.has_enough.store(true, Ordering::Relaxed);
            }
            if !self.send(Ok(ToWriter::Picture { picture, residual })) {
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
    let middle = 1 << (original.format().depth() - 1);
    let removed = |before: i32, after: i32| (before - after + middle).clamp(0, 2 * middle - 1);
    if original.format().sample_bytes() == 1 {
        for (before, &after) in original.data_mut().iter_mut().zip(denoised.data()) {
            *before = removed((*before).into(), after.into()) as u8;
        }
    } else {
        for (before, &after) in
            original.data_mut().as_chunks_mut().0.iter_mut().zip(denoised.data().as_chunks().0)
        {
            let sample = removed(u16::from_le_bytes(*before).into(), u16::from_le_bytes(after).into());
            *before = (sample as u16).to_le_bytes();
        }
    }
}
