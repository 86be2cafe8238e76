//! An output container: the video's packets, with the other streams woven in.

use std::collections::VecDeque;
use std::io::Cursor;
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::recode::Recoder;
use super::sys::{Dictionary, MediaKind, Muxer, MuxerKind, Track};
use super::{Contents, Packet, tags, tracks};
use crate::media::messages::{WrongCall, warn};
use crate::media::output::PendingFile;
use crate::media::{PartMark, Ratio, StreamInfo, ending_of};

/// Sound waits for the video, which the filter and the encoder delay. Beyond this it goes ahead.
const MOST_WAITING_BYTES: usize = 32 << 20;
/// What a waiting packet costs beyond its data.
const PACKET_OVERHEAD: usize = 512;
/// How long before its time a transport stream delivers a frame, in seconds. FFmpeg's usual figure.
const TRANSPORT_DELAY: f64 = 0.7;

/// The kind of file that an output's name asks for.
pub(super) struct Target {
    pub kind: MuxerKind,
    pub ending: String,
    /// For messages.
    pub name: String,
}

impl Target {
    pub fn of(path: &Path) -> Result<Self> {
        let (ending, name) = (ending_of(path), path.display().to_string());
        // FFmpeg takes .m4v for a bare stream, or for an iPod.
        let kind = MuxerKind::for_ending(if ending == "m4v" { "mp4" } else { &ending });
        match kind.filter(|kind| kind.holds_video()) {
            Some(kind) if !kind.writes_many_files() || kind.name() == "image2" => {
                Ok(Self { kind, ending, name })
            }
            _ => bail!(WrongCall(format!(
                "the ending of {name} names no video format; use .mp4, .mov, .mkv, .webm, .avi, .ts, .y4m, .yuv or .png"
            ))),
        }
    }

    pub fn is_image(&self) -> bool {
        self.kind.name() == "image2"
    }

    pub fn counts_frames(&self) -> bool {
        ["avi", "mxf"].contains(&&*self.kind.name())
    }

    pub fn holds_rotation(&self) -> bool {
        match &*self.kind.name() {
            "mp4" | "mov" => true,
            "matroska" | "webm" => super::sys::MATROSKA_HOLDS_ROTATION,
            _ => false,
        }
    }

    pub fn holds_video(&self, video: &Track) -> bool {
        if self.is_image() {
            let usual = self.kind.default_encoder(&self.ending);
            return usual.is_some_and(|codec| codec.writes(&video.parameters));
        }
        tracks::is_playable(&self.kind.name(), &video.parameters) && self.accepts(&[video])
    }

    /// Whether the muxer takes these tracks. FFmpeg's tables are incomplete, so it is simply tried.
    pub fn accepts(&self, tracks: &[&Track]) -> bool {
        let rehearse = || {
            let mut muxer = Muxer::new(self.kind, Cursor::new(Vec::new()), true)?;
            tracks.iter().try_for_each(|track| muxer.add_track(track))?;
            muxer.start(&Dictionary::default(), &usual_options())
        };
        rehearse().is_ok()
    }
}

fn usual_options() -> Dictionary {
    Dictionary::of([
        // Older FFmpegs call FLAC and TrueHD in MP4 experimental; copying beats converting.
        ("strict", "experimental"),
        // Packets arrive in order already, so a sparse subtitle track need not hold the video back.
        ("max_interleave_delta", "1000000"),
    ])
}

/// One track of the output.
struct Lane {
    /// Of the packets that arrive, and of those that are written.
    time_bases: (Ratio, Ratio),
    recoder: Option<Recoder>,
    waiting: VecDeque<Packet>,
    last_dts: Option<i64>,
}

impl Lane {
    fn seconds(&self, packet: &Packet) -> f64 {
        packet.dts().or(packet.pts()).map_or(f64::MIN, |time| time as f64 * self.time_bases.0.value())
    }
}

pub(super) struct Container {
    muxer: Muxer,
    file: PendingFile,
    lanes: Vec<Lane>,
    video_lane: usize,
    /// For each stream of the source.
    lane_of_stream: Vec<Option<usize>>,
    waiting_bytes: usize,
    least_dts_step: i64,
    /// Taken from every time. `None` until the first frame, in containers that start with it at zero.
    origin_seconds: Option<f64>,
}

impl Container {
    /// `video` describes the new packets; the source's track lends it everything else.
    pub fn open(
        file: PendingFile,
        target: &Target,
        info: &StreamInfo,
        mut video: Track,
        video_only: bool,
        part: Option<PartMark>,
    ) -> Result<Self> {
        let contents = Contents::of(info);
        if let Some(source) = contents.map(Contents::video_track) {
            (video.disposition, video.side_data) = (source.disposition, source.side_data.clone());
            video.tags = tags::without_statistics(&source.tags);
        }
        let whole = contents.filter(|_| !video_only);
        let (mut planned, mut lane_of_stream, mut video_lane) = (Vec::new(), Vec::new(), 0);
        for (contents, index) in
            whole.iter().flat_map(|contents| (0..contents.tracks.len()).map(move |index| (contents, index)))
        {
            let route = if index == contents.video {
                video_lane = planned.len();
                Some((video.clone(), None))
            } else {
                tracks::route(contents, index, target, &video)?
            };
            let has_packets =
                route.as_ref().is_some_and(|(track, _)| track.parameters.kind() != MediaKind::Attachment);
            lane_of_stream.push(has_packets.then_some(planned.len()));
            planned.extend(route);
        }
        if whole.is_none() {
            planned.push((video, None));
        }

        let is_seekable = file.temporary_path().is_some();
        let mut muxer = Muxer::new(target.kind, file.handle()?, is_seekable)?;
        for (track, _) in &mut planned {
            tags::adapt_language(&mut track.tags, target);
            muxer.add_track(track)?;
        }
        whole
            .iter()
            .flat_map(|contents| &contents.chapters)
            .try_for_each(|chapter| muxer.add_chapter(chapter))?;
        let has_cover = planned.iter().any(|(track, _)| track.cover.is_some());
        let source_tags = whole.map(|contents| contents.tags.clone()).unwrap_or_default();
        let (file_tags, tags_by_name) = tags::for_file(&source_tags, target, has_cover, part);

        let time_bases = muxer.start(&file_tags, &options(target, info, tags_by_name, is_seekable))?;
        if let Some(contents) = whole {
            warn_of_limits(target, contents, info.start_seconds());
        }

        let lanes = planned.into_iter().zip(time_bases).map(|((track, recoder), chosen)| Lane {
            time_bases: (track.time_base, chosen.unwrap_or(track.time_base)),
            recoder,
            waiting: VecDeque::new(),
            last_dts: target.counts_frames().then_some(-1),
        });
        Ok(Self {
            muxer,
            file,
            lanes: lanes.collect(),
            video_lane,
            lane_of_stream,
            waiting_bytes: 0,
            least_dts_step: (target.counts_frames() || !target.kind.allows_equal_timestamps()).into(),
            origin_seconds: (!target.counts_frames()).then_some(0.0),
        })
    }

    pub fn file(&self) -> &PendingFile {
        &self.file
    }

    pub fn write_video(&mut self, packet: Packet) -> Result<()> {
        let seconds = self.lanes[self.video_lane].seconds(&packet);
        if self.origin_seconds.is_none() {
            // Sound that starts early keeps its lead, to the nearest frame below.
            let frame = self.lanes[self.video_lane].time_bases.1.value();
            let lead =
                self.earliest_waiting().map_or(0.0, |(_, earliest)| (seconds - earliest).clamp(0.0, 3600.0));
            self.origin_seconds = Some(seconds - (lead / frame).floor() * frame);
        }
        self.release(seconds)?;
        self.write(self.video_lane, packet)
    }

    /// Takes a packet of the source that is not the video's.
    pub fn pass(&mut self, packet: Packet) -> Result<()> {
        match self.lane_of_stream.get(packet.stream()) {
            Some(&Some(lane)) => self.queue(lane, Some(packet)).and_then(|()| self.release(f64::MIN)),
            _ => Ok(()),
        }
    }

    pub fn finish(mut self) -> Result<PendingFile> {
        (0..self.lanes.len()).try_for_each(|lane| self.queue(lane, None))?;
        self.release(f64::MAX)?;
        self.muxer.finish()?;
        Ok(self.file)
    }

    fn queue(&mut self, lane: usize, packet: Option<Packet>) -> Result<()> {
        let lane = &mut self.lanes[lane];
        let packets = match &mut lane.recoder {
            Some(recoder) => recoder.recode(packet).context("converting the sound failed")?,
            None => Vec::from_iter(packet),
        };
        self.waiting_bytes += packets.iter().map(|packet| packet.size() + PACKET_OVERHEAD).sum::<usize>();
        lane.waiting.extend(packets);
        Ok(())
    }

    /// The lane and the time of the packet that has to go first.
    fn earliest_waiting(&self) -> Option<(usize, f64)> {
        let fronts = self
            .lanes
            .iter()
            .enumerate()
            .filter_map(|(index, lane)| Some((index, lane.seconds(lane.waiting.front()?))));
        fronts.min_by(|first, second| first.1.total_cmp(&second.1))
    }

    /// Writes the waiting packets up to a time, earliest first, and more while too many wait.
    fn release(&mut self, until_seconds: f64) -> Result<()> {
        loop {
            let due = self
                .earliest_waiting()
                .filter(|&(_, seconds)| seconds < until_seconds || self.waiting_bytes > MOST_WAITING_BYTES);
            let Some((lane, packet)) =
                due.and_then(|(lane, _)| Some((lane, self.lanes[lane].waiting.pop_front()?)))
            else {
                return Ok(());
            };
            self.waiting_bytes -= packet.size() + PACKET_OVERHEAD;
            self.write(lane, packet)?;
        }
    }

    fn write(&mut self, index: usize, mut packet: Packet) -> Result<()> {
        let lane = &mut self.lanes[index];
        let (from, to) = lane.time_bases;
        let origin = (self.origin_seconds.unwrap_or(0.0) / to.value()).round() as i64;
        let convert = |time| from.convert(time, to).saturating_sub(origin);
        // Muxers refuse times that are missing or go back, and real files have both.
        let earliest = lane.last_dts.map(|last| last.saturating_add(self.least_dts_step));
        let dts = packet.dts().or(packet.pts()).map(convert).max(earliest).unwrap_or(0);
        lane.last_dts = Some(dts);
        packet.set_pts(packet.pts().map(convert).max(Some(dts)));
        packet.set_dts(Some(dts));
        packet.set_duration(from.convert(packet.duration(), to));
        packet.set_position(-1);
        packet.set_stream(index);
        self.muxer.write(packet)
    }
}

fn options(target: &Target, info: &StreamInfo, tags_by_name: bool, is_seekable: bool) -> Dictionary {
    let mut options = usual_options();
    match &*target.kind.name() {
        "mp4" | "mov" => {
            // A late start is stored in this unit. Too fine a one would overflow in a long chapter.
            let is_late = info.start != 0 && (1000..=90_000).contains(&info.time_base.den);
            options.set("movie_timescale", if is_late { info.time_base.den } else { 1000 });
            let by_name = if tags_by_name { "+use_metadata_tags" } else { "" };
            let fragments = if is_seekable { "" } else { "+frag_keyframe+empty_moov+delay_moov" };
            if tags_by_name || !is_seekable {
                options.set("movflags", format!("{by_name}{fragments}"));
            }
        }
        "mpegts" => {
            options.set("max_delay", TRANSPORT_DELAY * 1e6);
            // Otherwise the muxer moves every stream alike, to make room for the delay.
            options.set("mpegts_copyts", u8::from(info.start_seconds() > TRANSPORT_DELAY + 0.3));
        }
        _ => {}
    }
    options
}

fn warn_of_limits(target: &Target, contents: &Contents, video_start: f64) {
    let (container, name) = (target.kind.name(), &target.name);
    if !contents.chapters.is_empty() && !["mp4", "mov", "matroska", "webm", "nut"].contains(&&*container) {
        warn(format_args!("{name} cannot hold chapters: they are left out"));
    }
    let starts_late = |track: &Track| {
        track.parameters.kind() == MediaKind::Audio
            && track.start.is_some_and(|start| start as f64 * track.time_base.value() > video_start + 0.05)
    };
    if container == "avi" && contents.tracks.iter().any(starts_late) {
        warn(format_args!(
            "{name} cannot hold sound that starts after the video, so it may play early; .mkv can"
        ));
    }
}
