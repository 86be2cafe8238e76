//! Reader, filter and writer, each on its own thread, joined by short queues.
//!
//! An error travels down the queues like a frame, so the writer meets the first one first. When the
//! writer stops, the closed queues stop the other two. It does not wait for them: the reader may be
//! blocked on a silent pipe.

mod filter_stage;

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result, bail};
use crossbeam_channel::{RecvTimeoutError, Sender, bounded};

use crate::VideoDenoiser;
use crate::media::{Ending, FrameRange, Item, Picture, Sink, Source, Spares};
use crate::video::FrameStats;
use filter_stage::FilterStage;

/// Enough to ride out a slow frame; each costs a frame of memory.
const QUEUE_LENGTH: usize = 2;
/// How often an idle writer looks whether its own reader is still there.
const IDLE_CHECK: Duration = Duration::from_millis(100);

/// What the reader hands the filter.
enum Read {
    Item(Item),
    End(Ending),
}

/// What the filter hands the writer.
#[expect(clippy::large_enum_variant, reason = "a box would be allocated for every frame")]
enum Filtered {
    Picture {
        picture: Picture,
        residual: Option<Picture>,
        stats: FrameStats,
    },
    #[cfg(feature = "ffmpeg")]
    Packet(crate::media::Packet),
    End(Ending),
}

pub(crate) struct Pipeline<'a> {
    pub source: Box<dyn Source>,
    /// The context for the source's errors.
    pub read_failure: String,
    /// One for each of the source's channels.
    pub denoisers: Vec<VideoDenoiser>,
    /// The frames to write; `None` is all of them.
    pub frames: Option<FrameRange>,
    pub sink: &'a mut dyn Sink,
    pub residual_sink: Option<&'a mut dyn Sink>,
}

impl Pipeline<'_> {
    /// Runs to the end of the input, calling `written` after each picture.
    pub fn run(self, mut written: impl FnMut(&Picture, &FrameStats)) -> Result<Ending> {
        let Self { mut source, read_failure, denoisers, frames, sink, mut residual_sink } = self;
        let (spares, residual_spares) = (Spares::default(), Spares::default());
        let context: usize = denoisers.iter().map(|denoiser| denoiser.context(source.info().format)).sum();
        let needed = frames.map(|frames| frames.widened(context as u64));
        let (to_filter, from_reader) = bounded(QUEUE_LENGTH);
        let (to_writer, from_filter) = bounded(QUEUE_LENGTH);

        let residuals = residual_sink.is_some().then(|| residual_spares.clone());
        let stage =
            FilterStage::new(denoisers, frames.unwrap_or_default(), spares.clone(), residuals, to_writer);
        let (reader_spares, has_enough) = (spares.clone(), stage.has_enough.clone());
        thread::Builder::new().name("reader".into()).spawn(move || {
            let ending =
                read(&mut *source, needed, &has_enough, &reader_spares, &to_filter).context(read_failure);
            // Fails only if the writer has stopped, for a reason of its own.
            let _ = to_filter.send(ending.map(Read::End));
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
                Filtered::Picture { picture, residual, stats } => {
                    sink.write(&picture)?;
                    if let Some((sink, residual)) = residual_sink.as_mut().zip(residual) {
                        sink.write(&residual)?;
                        residual_spares.put(residual);
                    }
                    written(&picture, &stats);
                    spares.put(picture);
                }
                #[cfg(feature = "ffmpeg")]
                Filtered::Packet(packet) => sink.pass(packet)?,
                Filtered::End(ending) => return Ok(ending),
            }
        }
    }
}

fn read(
    source: &mut dyn Source,
    needed: Option<FrameRange>,
    has_enough: &AtomicBool,
    spares: &Spares,
    to_filter: &Sender<Result<Read>>,
) -> Result<Ending> {
    if let Some(needed) = needed {
        source.skip_to(needed)?;
    }
    let needed = needed.unwrap_or_default();
    while let Some(item) = source.read(spares)? {
        let (item, is_last) = match item {
            Item::Picture(picture) if picture.extras.number < needed.start => {
                spares.put(picture);
                continue;
            }
            Item::Picture(picture) => {
                let is_last = !needed.contains(picture.extras.number + 1);
                (Item::Picture(picture), is_last)
            }
            #[cfg(feature = "ffmpeg")]
            packet => (packet, false),
        };
        if to_filter.send(Ok(Read::Item(item))).is_err() || is_last || has_enough.load(Ordering::Relaxed) {
            break;
        }
    }
    Ok(source.ending())
}
