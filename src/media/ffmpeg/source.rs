//! Pictures decoded from a container or from images.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::convert::Unpacker;
use super::decoder::{Decoded, Decoder};
use super::index::Index;
use super::input::Location;
use super::sys::{Demuxer, Dictionary, RawFrame};
use super::{Contents, side_data};
use crate::media::messages::{WrongCall, counted};
use crate::media::sequence::Sequence;
use crate::media::{
    ColourTags, Ending, FieldOrder, FrameRange, Item, Opened, Origin, Picture, Ratio, STATED_RATE, Source,
    Spares, StreamInfo,
};

/// Sound that comes before the first picture has to wait for the output's header.
const MOST_WAITING_BYTES: usize = 256 << 20;
/// A seek can land far before its goal, so over a short way it is quicker to decode on.
const SHORTEST_SEEK_FRAMES: f64 = 30.0;
/// Seeks that overshoot are tried again from this many key frames, or seconds, further back.
const RETREATS: [usize; 4] = [0, 1, 4, 16];

/// A master playlist names playlists, which name the video.
const PLAYLIST_DEPTH: usize = 2;

pub(crate) fn open_source(path: &Path, opened: Opened, rate: Option<Ratio>) -> Result<Box<dyn Source>> {
    let (mut files, mut first_image) = (vec![path.into()], None);
    let (location, demuxer) = match opened {
        Opened::Pipe(pipe) => {
            let options = Dictionary::of([("framerate", &*rate.unwrap_or(Ratio::DEFAULT_RATE).to_string())]);
            let demuxer = Demuxer::open(c"", Some(Box::new(pipe)), None, &options);
            (
                None,
                demuxer.context(
                    "it is neither Y4M nor a container that can be streamed (raw frames need --size)",
                )?,
            )
        }
        Opened::File => {
            let location = Location::file(path, rate)?;
            let demuxer = location.open()?;
            (Some(location), demuxer)
        }
        Opened::Missing(error) => {
            let sequence = Sequence::parse(path).ok_or(error)?;
            let numbers = sequence.unbroken_numbers()?;
            let location = Location::sequence(&sequence, numbers.start, rate)?;
            first_image = Some(numbers.start);
            files = numbers.map(|number| sequence.path(number)).collect();
            let demuxer = location.open()?;
            (Some(location), demuxer)
        }
    };
    let contents = Contents { first_image, ..Contents::read(&demuxer, location)? };
    if ["hls", "concat", "dash"].contains(&&*contents.format) {
        files.extend(super::input::playlist_entries(path, PLAYLIST_DEPTH));
    }
    let is_bare_stream = ["h264", "hevc", "m4v", "mjpeg"].contains(&&*contents.format);
    ensure!(rate.is_none() || contents.is_images() || is_bare_stream, WrongCall(STATED_RATE.into()));
    Ok(Box::new(ContainerSource::new(demuxer, contents, files)?))
}

struct ContainerSource {
    decoder: Decoder,
    contents: Arc<Contents>,
    info: StreamInfo,
    unpacker: Unpacker,
    /// Decoded before its turn.
    ahead: VecDeque<Decoded>,
    index: Option<Index>,
    /// False without timestamps, and once seeking has failed.
    can_seek: bool,
    next_number: u64,
    /// The timestamp and the duration of the last frame.
    last: Option<(i64, i64)>,
    cut_off: bool,
}

impl ContainerSource {
    /// Decodes the first frame, which knows more than the headers do.
    fn new(demuxer: Demuxer, mut contents: Contents, files: Vec<PathBuf>) -> Result<Self> {
        let (seconds, stated_frames) =
            (demuxer.seconds(contents.video), demuxer.stated_frames(contents.video));
        let mut decoder = Decoder::new(demuxer, &contents)?;
        let (mut ahead, mut waiting_bytes) = (VecDeque::new(), 0);
        let first = loop {
            match decoder.next()? {
                Some(Decoded::Frame(frame)) => break frame,
                Some(Decoded::Other(packet)) => {
                    waiting_bytes += packet.size();
                    ensure!(
                        waiting_bytes < MOST_WAITING_BYTES,
                        "its first {} MB hold no picture",
                        waiting_bytes >> 20
                    );
                    ahead.push_back(Decoded::Other(packet));
                }
                None if contents.location.is_none() && contents.format == "mov" => {
                    bail!(
                        "an MP4 or MOV file with its index at the end cannot be read from a pipe; name the file"
                    );
                }
                None if decoder.packets.cut_off => bail!("it is cut off before its first whole frame"),
                None => {
                    let cause = decoder.last_error.map(|error| format!(": {error}")).unwrap_or_default();
                    bail!("it has no frame that can be decoded{cause}");
                }
            }
        };
        side_data::adopt_from_first_frame(&mut contents, &first);
        let contents = Arc::new(contents);
        let mut info = describe(&contents, &first)?;
        let guessed_frames = seconds.map(|seconds| (seconds * info.rate.value()).round() as u64);
        info.frames = contents.location.as_ref().and(stated_frames.or(guessed_frames));
        info.files = files;
        let can_seek = first.timestamp().is_some();
        ahead.push_back(Decoded::Frame(first));
        let unpacker = Unpacker::new(&info);
        Ok(Self {
            decoder,
            contents,
            info,
            unpacker,
            ahead,
            index: None,
            can_seek,
            next_number: 0,
            last: None,
            cut_off: false,
        })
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

    /// The frame's number, timestamp and duration. Timestamps always rise.
    fn place(&mut self, frame: &RawFrame) -> (u64, i64, i64) {
        let usual = self.info.rate.inverse().convert(1, self.info.time_base).max(1);
        let timestamp = match (frame.timestamp(), self.last) {
            (stated, None) => stated.unwrap_or(self.info.start),
            (Some(stated), Some((last, _))) if stated > last => stated,
            (Some(stated), Some((last, _))) if stated == last => last.saturating_add(1),
            (_, Some((last, duration))) => last.saturating_add(duration),
        };
        let duration = frame.duration().unwrap_or(usual);
        let number =
            self.index.as_ref().and_then(|index| index.number_of(timestamp)).unwrap_or(self.next_number);
        (self.next_number, self.last) = (number + 1, Some((timestamp, duration)));
        (number, timestamp, duration)
    }

    fn picture(&mut self, frame: RawFrame, spares: &Spares) -> Result<Picture> {
        let goes_back =
            frame.packet_timestamp().zip(self.last).is_some_and(|(stated, (last, _))| stated < last);
        ensure!(
            !goes_back || self.index.is_none(),
            "its timestamps go back near frame {}, so a range of frames cannot be found; denoise it whole",
            self.next_number
        );
        let (number, timestamp, duration) = self.place(&frame);
        let mut picture = self.unpacker.unpack(frame, spares).with_context(|| format!("frame {number}"))?;
        let extras = &mut picture.extras;
        (extras.number, extras.timestamp, extras.duration) = (number, timestamp, duration);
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
            self.ahead.clear();
            if !self.decoder.seek(place) {
                continue;
            }
            let Some(frame) = self.next_frame()? else { continue };
            if let Some(timestamp) = frame.timestamp().filter(|&timestamp| timestamp <= goal) {
                self.decoder.forgive();
                self.next_number = (self.info.seconds(timestamp) * self.info.rate.value()).round() as u64;
                self.last = None;
                self.ahead.push_back(Decoded::Frame(frame));
                return Ok(());
            }
        }
        if moved {
            self.decoder = Decoder::new(location.open()?, &self.contents)?;
            (self.next_number, self.last, self.can_seek) = (0, None, false);
        }
        Ok(())
    }
}

impl Source for ContainerSource {
    fn info(&self) -> &StreamInfo {
        &self.info
    }

    fn read(&mut self, spares: &Spares) -> Result<Option<Item>> {
        Ok(match self.next()? {
            Some(Decoded::Frame(frame)) => Some(Item::Picture(self.picture(frame, spares)?)),
            Some(Decoded::Other(packet)) => Some(Item::Packet(packet)),
            None => None,
        })
    }

    fn skip_to(&mut self, wanted: FrameRange) -> Result<()> {
        self.decoder.packets.video_only();
        self.index = Index::scan(&self.contents, self.info.start, wanted.end.unwrap_or(u64::MAX))?;
        // The scan had a decoder of its own, whose complaints are not this one's.
        self.decoder.ignore_log_so_far();
        let Some(Index { timestamps, key_frames, .. }) = &self.index else { return Ok(()) };
        let goal = timestamps[wanted.start.min(timestamps.len() as u64 - 1) as usize];
        // By the time of display, so that the frames that lead an open GOP start from the GOP before.
        let usable = key_frames.iter().rev().filter(|key| key.pts <= goal && key.pts > self.info.start);
        let places: Vec<_> =
            RETREATS.iter().filter_map(|&back| Some(usable.clone().nth(back)?.seek_time)).collect();
        self.seek(places, goal)
    }

    fn skip_near(&mut self, seconds: f64) -> Result<()> {
        self.decoder.packets.video_only();
        let now = self.last.map_or(0.0, |(timestamp, _)| self.info.seconds(timestamp));
        if (seconds - now) * self.info.rate.value() < SHORTEST_SEEK_FRAMES {
            return Ok(());
        }
        let (start, tick) = (self.info.start, self.info.time_base.value());
        let timestamp = |seconds: f64| start.saturating_add((seconds / tick) as i64);
        let places = RETREATS.iter().map(|&back| seconds - back as f64).filter(|&seconds| seconds > 0.0);
        self.seek(places.map(timestamp), timestamp(seconds))
    }

    fn timestamps(&mut self) -> Result<Vec<i64>> {
        let mut timestamps = Vec::new();
        if let Some(index) = Index::scan(&self.contents, self.info.start, u64::MAX)? {
            (timestamps, self.cut_off) = (index.timestamps, index.cut_off);
            (self.next_number, self.last) =
                (timestamps.len() as u64, timestamps.last().map(|&last| (last, 0)));
        } else {
            while let Some(frame) = self.next_frame()? {
                timestamps.push(self.place(&frame).1);
            }
        }
        Ok(timestamps)
    }

    fn ending(&self) -> Ending {
        let cut_off = (self.cut_off || self.decoder.packets.cut_off).then(|| {
            let end =
                self.last.map_or(self.info.start, |(timestamp, duration)| timestamp.saturating_add(duration));
            format!(
                "ends at {:.2} s, after {}",
                self.info.seconds(end),
                counted(self.next_number, "whole frame")
            )
        });
        // The demuxer and the decoder mostly notice the same packets.
        Ending { damaged_packets: self.decoder.damaged.max(self.decoder.packets.damaged), cut_off }
    }
}

fn describe(contents: &Arc<Contents>, first: &RawFrame) -> Result<StreamInfo> {
    let track = contents.video_track();
    let layout = super::convert::layout_for(first)?;
    let field_order = match first.field_order() {
        FieldOrder::Progressive => track.parameters.field_order(),
        order => order,
    };
    let (width, height) = first.size();
    let format = layout.frame_format(width, height)?.interlaced(field_order != FieldOrder::Progressive);
    let rate = match (track.base_rate, track.average_rate) {
        // The average of a constant rate is often a little off.
        (Some(base), Some(average)) if (base.value() / average.value() - 1.0).abs() > 0.01 => average,
        (base, average) => base.or(average).unwrap_or(Ratio::DEFAULT_RATE),
    };
    let plain = StreamInfo::plain(format, layout, rate, Origin::Container(contents.clone()));
    let (coded, stated) = (first.colour(), track.parameters.colour());
    let colour = ColourTags {
        full_range: plain.colour.full_range.or(coded.full_range).or(stated.full_range),
        // Decoders assume a siting where the bitstream gives none.
        siting: stated.siting.or(coded.siting),
        matrix: coded.matrix.or(stated.matrix),
        primaries: coded.primaries.or(stated.primaries),
        transfer: coded.transfer.or(stated.transfer),
    };
    Ok(StreamInfo {
        time_base: track.time_base,
        start: first.timestamp().or(track.start).unwrap_or(0),
        aspect: track.aspect.or(first.aspect()),
        field_order,
        colour,
        orientation: side_data::orientation(track),
        ..plain
    })
}
