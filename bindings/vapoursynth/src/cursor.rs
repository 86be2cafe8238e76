//! Serves frames in any order from a denoiser that only runs forwards.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use anyhow::Result;
use snlm_core::{FrameFormat, Settings, ThreadPool, VideoDenoiser};
use vapoursynth4_rs::core::Core;
use vapoursynth4_rs::frame::VideoFrame;

use crate::frames;

/// The most source frames that are asked for at once, so that earlier filters work on them side by side.
const MOST_REQUESTS: usize = 8;

/// One of the host's requests, which takes several rounds of source frames.
struct Request {
    /// Tells it from another for the same frame.
    id: usize,
    number: usize,
    /// The source frames that it has asked for. The host has no others for it.
    asked: Range<usize>,
}

struct Finished {
    frame: VideoFrame,
    is_served: bool,
}

pub struct Cursor {
    /// Oldest first. The host should send one at a time, but before R78 it lets more through.
    requests: Vec<Request>,
    settings: Settings,
    pool: ThreadPool,
    denoiser: VideoDenoiser,
    /// The clip's length.
    length: usize,
    context: usize,
    /// So many frames before the one asked for are made and kept too, because threads ask in no strict order.
    slack: usize,
    /// The next source frame that the denoiser takes.
    next: usize,
    /// Earlier frames are only context.
    first_wanted: usize,
    /// The wanted source frames that are in the denoiser, with their numbers.
    pending: VecDeque<(usize, VideoFrame)>,
    finished: BTreeMap<usize, Finished>,
    buffers: Vec<Vec<u8>>,
}

impl Cursor {
    /// `format` is that of the clip's deepest frames.
    pub fn new(settings: Settings, format: FrameFormat, length: usize, threads: usize) -> Result<Self> {
        let pool = ThreadPool::new(settings.threads)?;
        let denoiser = new_denoiser(&settings, &pool)?;
        Ok(Self {
            context: denoiser.context(format),
            requests: Vec::new(),
            settings,
            pool,
            denoiser,
            length,
            slack: threads.clamp(2, 32),
            next: 0,
            first_wanted: 0,
            pending: VecDeque::new(),
            finished: BTreeMap::new(),
            buffers: Vec::new(),
        })
    }

    /// Forgets a request that is answered or has failed.
    pub fn close(&mut self, id: usize) {
        self.requests.retain(|request| request.id != id);
    }

    /// The source frames that a request has asked for.
    pub fn asked(&self, id: usize) -> Range<usize> {
        self.requests.iter().find(|request| request.id == id).map_or(0..0, |request| request.asked.clone())
    }

    /// The frame, or else `None`: the request is then to ask for [`Self::asked`]. Only the oldest request
    /// steers, and the others help it on, so that none undoes another's work.
    pub fn serve(&mut self, id: usize, number: usize) -> Result<Option<VideoFrame>> {
        if !self.requests.iter().any(|request| request.id == id) {
            self.requests.push(Request { id, number, asked: 0..0 });
        }
        let mut numbers = self.requests.iter().map(|request| request.number);
        self.aim_at(numbers.find(|number| !self.finished.contains_key(number)).unwrap_or(number))?;
        let needed = self.next..self.length.min(self.next + self.slack.min(MOST_REQUESTS));
        self.requests
            .iter_mut()
            .filter(|request| request.id == id)
            .for_each(|request| request.asked = needed.clone());
        Ok(self.finished.get_mut(&number).map(|finished| {
            finished.is_served = true;
            finished.frame.clone()
        }))
    }

    /// Sets out for a frame: onwards from here if that is shorter, or else afresh.
    fn aim_at(&mut self, number: usize) -> Result<()> {
        if self.finished.contains_key(&number) {
            return Ok(());
        }
        let first = number.saturating_sub(self.slack);
        self.keep_around(first, number);
        if self.pending.iter().any(|&(pending, _)| pending == number) {
            return Ok(());
        }
        let start = first.saturating_sub(self.context);
        if number < self.next.max(self.first_wanted) || start > self.next {
            self.denoiser = new_denoiser(&self.settings, &self.pool)?;
            self.pending.clear();
            (self.next, self.first_wanted) = (start, first);
        }
        self.first_wanted = self.first_wanted.max(first);
        Ok(())
    }

    /// Drops the finished frames that nobody is likely to ask for. A thread that is held up asks late by any
    /// number of frames, so the latest ones that were passed over stay, however far back they lie.
    fn keep_around(&mut self, first: usize, number: usize) {
        let passed_over = self.finished.range(..number).rev().filter(|(_, finished)| !finished.is_served);
        let expected: Vec<_> = (passed_over.map(|(&passed, _)| passed).take(self.slack))
            .chain(self.requests.iter().map(|request| request.number))
            .collect();
        self.finished
            .retain(|kept, _| (first..=number + self.context).contains(kept) || expected.contains(kept));
    }

    /// Takes a source frame, unless another request has brought it already.
    pub fn push(&mut self, core: &Core, number: usize, source: VideoFrame) -> Result<()> {
        if number != self.next {
            return Ok(());
        }
        let frame = frames::read(&source, self.buffers.pop().unwrap_or_default())?;
        if self.next < self.first_wanted {
            self.denoiser.push_context(frame);
        } else {
            self.denoiser.push(frame);
            self.pending.push_back((self.next, source));
        }
        self.next += 1;
        if self.next == self.length {
            self.denoiser.finish();
        }
        while let Some((result, noise)) = self.denoiser.pull_with_noise()
            && let Some((number, source)) = self.pending.pop_front()
        {
            let frame = frames::write(core, &source, &result, noise)?;
            self.finished.insert(number, Finished { frame, is_served: false });
            self.buffers.push(result.into_data());
        }
        Ok(())
    }
}

fn new_denoiser(settings: &Settings, pool: &ThreadPool) -> Result<VideoDenoiser> {
    Ok(VideoDenoiser::with_thread_pool(settings, pool.clone())?.overlapping(true))
}
