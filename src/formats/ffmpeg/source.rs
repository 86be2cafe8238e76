//! Pictures decoded from a container or from images.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, anyhow, bail, ensure};

use super::images::{DpxHeader, describe_image, has_further_images, refuse_unreadable};
use super::input::bytes::InputBytes;
use super::input::contents::Contents;
use super::input::decoder::{Decoded, Decoder};
use super::input::describe::{coded_colour, describe};
use super::input::index::Index;
use super::input::location::Location;
use super::input::{late_streams, playlist};
use super::output::tracks;
use super::side_data::{self, FrameSideData};
use super::timeline::{FRAMES_AHEAD, FrameClock};
use crate::formats::abilities::Feature;
use crate::formats::colour::ColourTags;
use crate::formats::convert::Unpacker;
use crate::formats::error::UsageError;
use crate::formats::files::counted;
use crate::formats::stream::{
    Changes, FrameRange, Item, Opened, Picture, PicturePool, Ratio, ReadReport, STATED_RATE, Source,
    StreamInfo, Streams,
};
use crate::formats::sys::{Demuxer, Dictionary, RawFrame};

/// Sound that comes before a picture has to wait for it.
const MOST_WAITING_BYTES: usize = 256 << 20;
/// A seek can land far before its goal, so over a short way it is quicker to decode on.
const SHORTEST_SEEK_FRAMES: f64 = 30.0;
/// Seeks that overshoot are tried again from this many key frames, or seconds, further back.
const RETREATS: [usize; 4] = [0, 1, 4, 16];

pub(crate) fn open_container(
    path: &Path,
    opened: Opened,
    rate: Option<Ratio>,
    streams: Streams,
) -> Result<Box<dyn Source>> {
    let (mut files, mut first_image, mut bytes) = (vec![path.into()], None, InputBytes::File(path.into()));
    let dpx = match &opened {
        Opened::Pipe(_) => None,
        Opened::File => DpxHeader::parse(&bytes.head()),
        Opened::Sequence { files, .. } => DpxHeader::parse(&InputBytes::File(files[0].clone()).head()),
    };
    let rate = rate.or_else(|| Ratio::of_rate(dpx.as_ref()?.frames_a_second()?.into()));
    let (location, demuxer) = match opened {
        Opened::Pipe(pipe) => {
            const NO_STREAM: &str =
                "it is neither Y4M nor a container that can be streamed (raw frames need --size)";
            let options = Dictionary::of([("framerate", &*rate.unwrap_or(Ratio::DEFAULT_RATE).to_string())]);
            let recorder;
            (bytes, recorder) = InputBytes::recording(pipe);
            (None, Demuxer::open(c"", Some(Box::new(recorder)), None, &options).context(NO_STREAM))
        }
        Opened::File => {
            let location = Location::file(path, rate)?;
            let location =
                if has_further_images(&bytes.head()) { location.into_one_image() } else { location };
            (Some(location.clone()), location.open())
        }
        Opened::Sequence { pattern, first, files: numbered } => {
            let location = Location::sequence(&pattern, first, rate)?;
            (files, first_image) = (numbered, Some(first));
            (Some(location.clone()), location.open())
        }
    };
    let opened =
        demuxer.and_then(|demuxer| Ok((Contents::read(&demuxer, location, bytes.clone())?, demuxer)));
    refuse_unreadable(&bytes.head(), opened.is_ok())?;
    let (mut contents, demuxer) = opened?;
    ensure!(
        rate.is_none() || contents.is_images() || contents.abilities.is_bare,
        UsageError(STATED_RATE.into())
    );
    if contents.abilities.is_playlist {
        files.extend(playlist::entries(path));
    }
    if streams == Streams::All {
        late_streams::find(&mut contents)?;
    }
    if let Some(timecode) = dpx.as_ref().and_then(DpxHeader::timecode) {
        contents.tags.set("timecode", timecode);
    }
    let mut source = ContainerSource::new(demuxer, contents, files, first_image, streams)?;
    source.info.features.extend(dpx.is_some_and(|header| header.is_density()).then_some(Feature::Density));
    Ok(Box::new(source))
}

/// A decoder, and what it has given before its turn.
struct FrameQueue {
    decoder: Decoder,
    ahead: VecDeque<Decoded>,
    /// The last look ahead ended at too much sound.
    is_blocked: bool,
}

impl FrameQueue {
    fn new(decoder: Decoder) -> Self {
        Self { decoder, ahead: VecDeque::new(), is_blocked: false }
    }

    fn next(&mut self) -> Result<Option<Decoded>> {
        if self.ahead.is_empty() { self.decoder.next() } else { Ok(self.ahead.pop_front()) }
    }

    fn next_frame(&mut self) -> Result<Option<RawFrame>> {
        while let Some(decoded) = self.ahead.pop_front() {
            if let Decoded::Frame(frame) = decoded {
                return Ok(Some(frame));
            }
        }
        self.decoder.next_frame()
    }

    /// The next `count` frames, or as many as there are.
    fn peek(&mut self, count: usize) -> Result<Vec<&RawFrame>> {
        let mut frames = self.ahead.iter().filter(|decoded| matches!(decoded, Decoded::Frame(_))).count();
        let mut waiting_bytes = 0;
        while frames < count
            && waiting_bytes < MOST_WAITING_BYTES
            && let Some(decoded) = self.decoder.next()?
        {
            match &decoded {
                Decoded::Frame(_) => frames += 1,
                Decoded::Other(packet) => waiting_bytes += packet.size(),
            }
            self.ahead.push_back(decoded);
        }
        self.is_blocked = waiting_bytes >= MOST_WAITING_BYTES;
        let frames = self
            .ahead
            .iter()
            .filter_map(|decoded| if let Decoded::Frame(frame) = decoded { Some(frame) } else { None });
        Ok(frames.take(count).collect())
    }

    /// Why there is no first frame.
    fn failure(&mut self, contents: &Contents) -> anyhow::Error {
        if contents.location.is_none() && contents.abilities.needs_seeking {
            anyhow!("an MP4 or MOV file with its index at the end cannot be read from a pipe; name the file")
        } else if self.is_blocked {
            anyhow!("too much sound comes before its first frame to be held; name the file instead of a pipe")
        } else if self.decoder.packets.cut_off {
            anyhow!("it is cut off before its first whole frame")
        } else {
            let cause = self.decoder.last_error.take().map(|error| format!(": {error}")).unwrap_or_default();
            anyhow!("it has no frame that can be decoded{cause}")
        }
    }
}

fn timestamps_of(frames: &[&RawFrame]) -> Vec<i64> {
    frames.iter().filter_map(|frame| frame.timestamp()).collect()
}

struct ContainerSource {
    frames: FrameQueue,
    contents: Arc<Contents>,
    info: StreamInfo,
    streams: Streams,
    unpacker: Unpacker,
    clock: FrameClock,
    index: Option<Index>,
    /// False without timestamps, and once seeking has failed.
    can_seek: bool,
    next_number: u64,
    first_colour: ColourTags,
    changes: Changes,
    /// The files of a sequence that gave no frame.
    unreadable: Vec<PathBuf>,
    /// Where a scan without decoding found the input to be cut off.
    cut_at: Option<i64>,
}

impl ContainerSource {
    fn new(
        demuxer: Demuxer,
        mut contents: Contents,
        files: Vec<PathBuf>,
        first_image: Option<u64>,
        streams: Streams,
    ) -> Result<Self> {
        let (seconds, stated_frames) =
            (demuxer.seconds(contents.video), demuxer.stated_frames(contents.video));
        let mut frames = FrameQueue::new(Decoder::new(demuxer, &contents)?);
        let wanted = if first_image.is_some() { 1 } else { 1 + FRAMES_AHEAD };
        let (mut found, mut scout) = (frames.peek(wanted)?.len(), None);
        if frames.is_blocked
            && let Some(location) = &contents.location
        {
            // The sound that comes first is too much to hold, so a second reader looks past it.
            let mut decoder = Decoder::new(location.open()?, &contents)?;
            decoder.packets.video_only();
            found = scout.insert(FrameQueue::new(decoder)).peek(wanted)?.len();
        }
        if found == 0 {
            bail!(scout.unwrap_or(frames).failure(&contents));
        }
        for (index, track) in
            contents.tracks.iter_mut().enumerate().filter(|_| contents.abilities.has_broadcast_clock)
        {
            // The header repeats the first packet's time, even if that is a stray.
            let mended = frames.decoder.packets.clock.start_of(index);
            track.start =
                mended.map(|seconds| (seconds / track.time_base.value()).round() as i64).or(track.start);
        }
        let opening = scout.as_mut().unwrap_or(&mut frames).peek(found)?;
        let first = opening[0];
        side_data::adopt_from_first_frame(&mut contents.tracks[contents.video], first);
        let contents = Arc::new(contents);
        let mut info = describe(&contents, first, &timestamps_of(&opening[1..]))?;
        let guessed_frames = seconds.map(|seconds| (seconds * info.rate.value()).round() as u64);
        let guessed_frames = contents.location.as_ref().and(stated_frames.or(guessed_frames));
        info.frames = if found < wanted { Some(found as u64) } else { guessed_frames };
        (info.files, info.first_image) = (files, first_image);
        describe_image(&mut info, &contents, first.timestamp());
        Ok(Self {
            unpacker: Unpacker::new(&info),
            clock: FrameClock::new(&info),
            can_seek: first.timestamp().is_some(),
            first_colour: coded_colour(first),
            changes: Changes::after(first.aspect(), first.field_order()),
            frames,
            contents,
            info,
            streams,
            index: None,
            next_number: 0,
            unreadable: Vec::new(),
            cut_at: None,
        })
    }

    /// The frame's number, timestamp and duration.
    fn place(&mut self, frame: &RawFrame) -> Result<(u64, i64, i64)> {
        let doubted = self.clock.doubts(frame.timestamp());
        let later = if doubted { timestamps_of(&self.frames.peek(FRAMES_AHEAD)?) } else { Vec::new() };
        let (timestamp, duration) = self.clock.place(frame.timestamp(), frame.duration(), &later);
        let number = if self.info.first_image.is_some() {
            timestamp.max(0) as u64
        } else {
            self.index.as_ref().and_then(|index| index.number_of(timestamp)).unwrap_or(self.next_number)
        };
        self.note_unreadable_before(number);
        self.next_number = number + 1;
        Ok((number, timestamp, duration))
    }

    fn note_unreadable_before(&mut self, number: u64) {
        if self.info.first_image.is_some() {
            let passed = self.info.files.iter().take(number as usize).skip(self.next_number as usize);
            self.unreadable.extend(passed.cloned());
            self.next_number = number.min(self.info.files.len() as u64);
        }
    }

    fn picture(&mut self, frame: RawFrame, pool: &PicturePool) -> Result<Picture> {
        let goes_back = frame
            .packet_timestamp()
            .zip(self.clock.last_timestamp())
            .is_some_and(|(stated, last)| stated < last);
        ensure!(
            !goes_back || self.index.is_none(),
            "its timestamps go back near frame {}, so a range of frames cannot be found; denoise it whole",
            self.next_number
        );
        let (number, timestamp, duration) = self.place(&frame)?;
        if !self.info.is_image {
            self.changes.watch(number, frame.aspect(), frame.field_order());
        }
        let colour = Some(coded_colour(&frame)).filter(|&colour| colour != self.first_colour);
        let side_data = FrameSideData::of(&frame);
        let step = self.frames.decoder.quantiser_step(&frame, self.info.format.depth());
        let mut picture = self.unpacker.unpack(frame, pool).with_context(|| format!("frame {number}"))?;
        picture.frame.set_quantiser_step(step);
        let meta = &mut picture.meta;
        meta.has_captions = side_data.as_ref().is_some_and(FrameSideData::has_captions);
        meta.native = side_data.map(|side_data| Box::new(side_data) as _);
        (meta.number, meta.timestamp, meta.duration, meta.colour) = (number, timestamp, duration, colour);
        Ok(picture)
    }

    /// Tries each place in turn, until the first frame from there is no later than `goal`.
    /// If none is, reading starts again from the beginning.
    fn seek(&mut self, places: impl IntoIterator<Item = i64>, goal: i64) -> Result<()> {
        let Some(location) = self.contents.location.clone().filter(|_| self.can_seek) else { return Ok(()) };
        let mut moved = false;
        for place in places {
            // Even a seek that fails may leave the demuxer anywhere.
            moved = true;
            self.frames.ahead.clear();
            if self.frames.decoder.seek(place)
                && let Some(&timestamp) =
                    timestamps_of(&self.frames.peek(1)?).first().filter(|&&found| found <= goal)
            {
                self.frames.decoder.forgive();
                self.next_number = (self.info.seconds(timestamp) * self.info.rate.value()).round() as u64;
                self.clock.restart(timestamp);
                return Ok(());
            }
        }
        if moved {
            self.frames = FrameQueue::new(Decoder::new(location.open()?, &self.contents)?);
            (self.next_number, self.can_seek) = (0, false);
            self.clock.restart(self.info.start);
        }
        Ok(())
    }
}

impl Source for ContainerSource {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self, pool: &PicturePool) -> Result<Option<Item>> {
        Ok(match self.frames.next()? {
            Some(Decoded::Frame(frame)) => Some(Item::Picture(self.picture(frame, pool)?)),
            Some(Decoded::Other(packet)) => Some(Item::Packet(packet)),
            None => {
                self.note_unreadable_before(u64::MAX);
                None
            }
        })
    }

    fn skip_to(&mut self, wanted: FrameRange) -> Result<()> {
        self.frames.decoder.packets.video_only();
        self.index = Index::scan(&self.contents, self.info.start, wanted.end.unwrap_or(u64::MAX))?;
        // The scan had a decoder of its own, whose complaints are not this one's.
        self.frames.decoder.ignore_log_so_far();
        let Some(Index { timestamps, key_frames, .. }) = &self.index else { return Ok(()) };
        let goal = timestamps[wanted.start.min(timestamps.len() as u64 - 1) as usize];
        // By the time of display, so that the frames that lead an open GOP start from the GOP before.
        let usable = key_frames.iter().rev().filter(|key| key.pts <= goal && key.pts > self.info.start);
        let places: Vec<_> =
            RETREATS.iter().filter_map(|&back| Some(usable.clone().nth(back)?.seek_time)).collect();
        self.seek(places, goal)
    }

    fn skip_near(&mut self, seconds: f64) -> Result<()> {
        self.frames.decoder.packets.video_only();
        let now = self.clock.last_timestamp().map_or(0.0, |timestamp| self.info.seconds(timestamp));
        if (seconds - now) * self.info.rate.value() < SHORTEST_SEEK_FRAMES {
            return Ok(());
        }
        let (start, tick) = (self.info.start, self.info.time_base.value());
        let timestamp = |seconds: f64| start.saturating_add((seconds / tick) as i64);
        let places = RETREATS.iter().map(|&back| seconds - back as f64).filter(|&seconds| seconds > 0.0);
        self.seek(places.map(timestamp), timestamp(seconds))
    }

    fn timestamps(&mut self) -> Result<Vec<i64>> {
        if let Some(Index { timestamps, cut_off, .. }) =
            Index::scan(&self.contents, self.info.start, u64::MAX)?
        {
            (self.next_number, self.cut_at) =
                (timestamps.len() as u64, timestamps.last().copied().filter(|_| cut_off));
            return Ok(timestamps);
        }
        let mut timestamps = Vec::new();
        while let Some(frame) = self.frames.next_frame()? {
            timestamps.push(self.place(&frame)?.1);
        }
        Ok(timestamps)
    }

    fn read_report(&self) -> ReadReport {
        let (decoder, packets) = (&self.frames.decoder, &self.frames.decoder.packets);
        let cut_off = self.cut_at.or(packets.cut_off.then(|| self.clock.due())).map(|end| {
            format!(
                "ends at {:.2} s, after {}",
                self.info.seconds(end),
                counted(self.next_number, "whole frame")
            )
        });
        let unannounced = packets.unannounced.iter().filter(|_| self.streams == Streams::All);
        let late = unannounced.filter_map(|(&index, track)| tracks::lateness(&self.contents, index, track));
        // The demuxer and the decoder mostly notice the same packets.
        let damaged_packets =
            decoder.damaged().max(packets.damaged()).saturating_sub(self.unreadable.len() as u64);
        let notes = self.changes.notes().into_iter().chain(late).chain(packets.missing_segments()).collect();
        ReadReport { damaged_packets, cut_off, unreadable: self.unreadable.clone(), notes }
    }
}
