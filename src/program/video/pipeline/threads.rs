//! Starts the reader and the filter, and writes on the calling thread.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use crossbeam_channel::{RecvTimeoutError, Sender, bounded};

use super::filter_stage::{Depths, FilterStage, ToFilter, ToWriter};
use crate::formats::{FrameRange, Item, Picture, PicturePool, ReadReport, Sink, Source};
use snlm_core::{ThreadPool, VideoDenoiser};

/// Enough to ride out a slow frame; each costs a frame of memory.
const QUEUE_LENGTH: usize = 2;
/// How often an idle writer looks whether its own reader is still there.
const IDLE_CHECK: Duration = Duration::from_millis(100);

pub(crate) struct Pipeline<'a> {
    pub source: Box<dyn Source>,
    /// The context for the source's errors.
    pub read_failure: String,
    /// One for each of the source's channels.
    pub denoisers: Vec<VideoDenoiser>,
    /// That of the denoisers.
    pub thread_pool: ThreadPool,
    /// The depth that they write, if it was chosen.
    pub depths: Option<Depths>,
    /// The frames to write; `None` is all of them.
    pub frames: Option<FrameRange>,
    pub sink: &'a mut dyn Sink,
    pub residual_sink: Option<&'a mut dyn Sink>,
}

impl Pipeline<'_> {
    /// Runs to the end of the input, calling `written` after each picture.
    pub fn run(self, mut written: impl FnMut(&Picture)) -> Result<ReadReport> {
        let Self {
            mut source,
            read_failure,
            denoisers,
            thread_pool,
            depths,
            frames,
            sink,
            mut residual_sink,
        } = self;
        let (pool, residual_pool) = (PicturePool::default(), PicturePool::default());
        let context: usize = denoisers.iter().map(|denoiser| denoiser.context(source.info().format)).sum();
        let needed = frames.map(|frames| frames.widened(context as u64));
        // Frames enter and leave the filter in batches, which must not wait for the reader or the writer.
        let queue_length = QUEUE_LENGTH.max(denoisers[0].frames_in_flight(source.info().format));
        let (to_filter, from_reader) = bounded(queue_length);
        let (to_writer, from_filter) = bounded(queue_length);

        let residuals = residual_sink.is_some().then(|| residual_pool.clone());
        let wanted = frames.unwrap_or_default();
        let stage = FilterStage::new(denoisers, thread_pool, depths, wanted, residuals, to_writer);
        let (reader_pool, has_enough) = (pool.clone(), stage.has_enough.clone());
        thread::Builder::new().name("reader".into()).spawn(move || {
            let read_report =
                read(&mut *source, needed, &has_enough, &reader_pool, &to_filter).context(read_failure);
            // Fails only if the writer has stopped, for a reason of its own.
            let _ = to_filter.send(read_report.map(ToFilter::End));
        })?;
        thread::Builder::new().name("filter".into()).spawn(move || stage.run(from_reader))?;

        loop {
            let filtered = match from_filter.recv_timeout(IDLE_CHECK) {
                Ok(filtered) => filtered?,
                Err(RecvTimeoutError::Timeout) => {
                    sink.file().check_reader()?;
                    continue;
                }
                Err(RecvTimeoutError::Disconnected) => bail!("the reader or the filter stopped unexpectedly"),
            };
            match filtered {
                ToWriter::Picture { picture, residual } => {
                    sink.write(&picture)?;
                    if let Some((sink, residual)) = residual_sink.as_mut().zip(residual) {
                        sink.write(&residual)?;
                        residual_pool.put(residual);
                    }
                    written(&picture);
                    pool.put(picture);
                }
                #[cfg(feature = "ffmpeg")]
                ToWriter::Packet(packet) => sink.pass(packet)?,
                ToWriter::End(read_report) => return Ok(read_report),
            }
        }
    }
}

fn read(
    source: &mut dyn Source,
    needed: Option<FrameRange>,
    has_enough: &AtomicBool,
    pool: &PicturePool,
    to_filter: &Sender<Result<ToFilter>>,
) -> Result<ReadReport> {
    if let Some(needed) = needed {
        source.skip_to(needed)?;
    }
    let needed = needed.unwrap_or_default();
    while let Some(item) = source.read(pool)? {
        let (item, is_last) = match item {
            Item::Picture(picture) if picture.meta.number < needed.start => {
                pool.put(picture);
                continue;
            }
            Item::Picture(picture) => {
                let is_last = !needed.contains(picture.meta.number + 1);
                (Item::Picture(picture), is_last)
            }
            #[cfg(feature = "ffmpeg")]
            packet => (packet, false),
        };
        if to_filter.send(Ok(ToFilter::Item(item))).is_err() || is_last || has_enough.load(Ordering::Relaxed)
        {
            break;
        }
    }
    Ok(source.read_report())
}
