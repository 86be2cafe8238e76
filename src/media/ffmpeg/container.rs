//! An output container: the video's packets, with the other streams woven in.

use std::collections::VecDeque;

use anyhow::{Context, Result};

use super::recode::Recoder;
use super::sys::{Dictionary, MediaKind, Muxer, SideKind, Track};
use super::tags::{self, FileTags};
use super::target::{Target, usual_options};
use super::timeline::{Pace, TrackClock, counted_zero};
use super::tracks::{self, Route};
use super::{Contents, Packet, iso_boxes, side_data};
use crate::media::abilities::{EncoderAbilities, Feature, Stated};
use crate::media::colour::profile_suits;
use crate::media::messages::warn;
use crate::media::output::PendingFile;
use crate::media::{PartMark, StreamInfo};

/// Sound waits for the video, which the filter and the encoder delay. Beyond this it goes ahead.
const MOST_WAITING_BYTES: usize = 32 << 20;
/// What a waiting packet costs beyond its data.
const PACKET_OVERHEAD: usize = 512;
/// Sound that is further than this from its pictures is noticed.
const NOTICED_DRIFT_SECONDS: f64 = 0.1;

/// One track of the output.
struct Lane {
    /// The source's stream, and its name for messages; `None` for the video and for attachments.
    stream: Option<(usize, String)>,
    is_sound: bool,
    clock: TrackClock,
    recoder: Option<Recoder>,
    waiting: VecDeque<Packet>,
}

pub(super) struct Container {
    muxer: Muxer,
    file: PendingFile,
    lanes: Vec<Lane>,
    video_lane: usize,
    waiting_bytes: usize,
    has_edit_list: bool,
    /// The video is to start at zero, wherever its first packet lies.
    awaits_start: bool,
    /// Tags to add once the muxer has finished.
    appended_tags: Vec<(String, String)>,
}

impl Container {
    /// `video` describes the new packets, whose times run from the source's first frame. The
    /// source's track lends it everything else.
    pub fn open(
        file: PendingFile,
        target: &Target,
        info: &StreamInfo,
        video: Track,
        video_only: bool,
        part: Option<PartMark>,
    ) -> Result<Self> {
        let video = inherit(video, info);
        let whole = Contents::of(info).filter(|_| !video_only);
        let zero = if target.format.counts_frames {
            counted_zero(
                info.start_seconds(),
                video.time_base.value(),
                whole.into_iter().flat_map(Contents::sound_starts),
            )
        } else {
            info.zero
        };
        let video_start = info.start_seconds() - zero;
        let mut routes = whole
            .map(|contents| tracks::routes(contents, target, &video, zero))
            .transpose()?
            .unwrap_or_default();
        let video_lane =
            routes.iter().filter(|route| route.stream < whole.map(|contents| contents.video)).count();

        let is_seekable = file.temporary_path().is_some();
        let has_cover = routes.iter().any(|route| route.track.cover.is_some());
        let source_tags = whole.map(|contents| contents.tags.clone()).unwrap_or_default();
        let file_tags = tags::for_file(&source_tags, target, has_cover, is_seekable, part);
        let options = options(target, info, &video, video_start, &file_tags, is_seekable);
        routes.insert(video_lane, Route { stream: None, track: video, recoder: None, counts_packets: false });
        let mut muxer = Muxer::new(target.kind, file.handle()?, is_seekable)?;
        for Route { track, .. } in &mut routes {
            tags::adapt_language(&mut track.tags, target);
            muxer.add_track(track)?;
        }
        for chapter in whole.iter().flat_map(|contents| &contents.chapters) {
            muxer.add_chapter(&chapter.after(zero))?;
        }
        let time_bases = muxer.start(&file_tags.for_muxer, &options)?;

        let lanes = routes.into_iter().zip(time_bases).map(|(route, chosen)| {
            let time_bases = (route.track.time_base, chosen.unwrap_or(route.track.time_base));
            let shift = if route.stream.is_some() { -zero } else { video_start };
            let stream = route.stream.filter(|_| route.track.parameters.kind() != MediaKind::Attachment);
            Lane {
                stream: stream
                    .zip(whole)
                    .map(|(index, contents)| (index, tracks::title(index, &contents.tracks[index]))),
                is_sound: route.track.is_sound(),
                clock: TrackClock::new(time_bases, shift, pace(target, &route)),
                recoder: route.recoder,
                waiting: VecDeque::new(),
            }
        });
        Ok(Self {
            muxer,
            file,
            lanes: lanes.collect(),
            video_lane,
            waiting_bytes: 0,
            has_edit_list: target.format.holds(Feature::EditList),
            awaits_start: target.format.counts_frames && video_only,
            appended_tags: file_tags.appended,
        })
    }

    pub fn file(&self) -> &PendingFile {
        &self.file
    }

    pub fn write_video(&mut self, packet: Packet) -> Result<()> {
        let clock = &mut self.lanes[self.video_lane].clock;
        if std::mem::take(&mut self.awaits_start) {
            clock.start_with(&packet);
        }
        let seconds = clock.seconds(&packet);
        self.release(seconds)?;
        self.write(self.video_lane, packet)
    }

    /// Takes a packet of the source that is not the video's.
    pub fn pass(&mut self, packet: Packet) -> Result<()> {
        let carries =
            |lane: &Lane| lane.stream.as_ref().is_some_and(|&(stream, _)| stream == packet.stream());
        let Some(lane) = self.lanes.iter().position(carries) else { return Ok(()) };
        self.queue(lane, Some(packet))?;
        self.release(f64::MIN)
    }

    pub fn finish(mut self) -> Result<PendingFile> {
        (0..self.lanes.len()).try_for_each(|lane| self.queue(lane, None))?;
        self.release(f64::MAX)?;
        self.muxer.finish()?;
        if !self.appended_tags.is_empty() {
            iso_boxes::append_tags(self.file.as_file(), &self.appended_tags)?;
        }
        for (lane, (_, title)) in self.lanes.iter().filter_map(|lane| Some((lane, lane.stream.as_ref()?))) {
            let (name, drift) = (self.file.name(), lane.clock.drift.abs());
            if drift > NOTICED_DRIFT_SECONDS {
                warn(format_args!(
                    "{name} cannot hold the gaps in {title}, so it drifts by {drift:.1} s; .mkv can"
                ));
            }
            for harm in lane.recoder.iter().flat_map(Recoder::harms) {
                warn(format_args!("{title} {harm} in {name}; .mkv keeps it as it is"));
            }
        }
        Ok(self.file)
    }

    fn queue(&mut self, lane: usize, packet: Option<Packet>) -> Result<()> {
        let Lane { is_sound, clock, recoder, waiting, .. } = &mut self.lanes[lane];
        let packets = match recoder {
            Some(recoder) => recoder.recode(packet).context("converting the sound failed")?,
            None => Vec::from_iter(
                packet.filter(|packet| !(*is_sound && clock.is_cut_out(packet, self.has_edit_list))),
            ),
        };
        self.waiting_bytes += packets.iter().map(|packet| packet.size() + PACKET_OVERHEAD).sum::<usize>();
        waiting.extend(packets);
        Ok(())
    }

    /// Writes the waiting packets up to a time, earliest first, and more while too many wait.
    fn release(&mut self, until_seconds: f64) -> Result<()> {
        loop {
            let fronts = self
                .lanes
                .iter()
                .enumerate()
                .filter_map(|(index, lane)| Some((index, lane.clock.seconds(lane.waiting.front()?))));
            let earliest = fronts.min_by(|first, second| first.1.total_cmp(&second.1));
            let due = earliest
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

    fn write(&mut self, lane: usize, mut packet: Packet) -> Result<()> {
        self.lanes[lane].clock.stamp(&mut packet);
        packet.set_position(-1);
        packet.set_stream(lane);
        self.muxer.write(packet)
    }
}

/// The new video's track with all of the source's that still holds.
fn inherit(video: Track, info: &StreamInfo) -> Track {
    let source = Contents::of(info).map(Contents::video_track);
    let profile = info
        .profile
        .as_deref()
        .filter(|profile| profile_suits(profile, video.parameters.pixel_format().model()));
    Track {
        disposition: source.map_or(0, |source| source.disposition),
        side_data: side_data::for_output(source, info, profile),
        tags: tags::for_video(source, &video),
        ..video
    }
}

fn pace(target: &Target, route: &Route) -> Pace {
    match (target.format.counts_frames, route.track.is_sound()) {
        (false, _) if target.kind.allows_equal_timestamps() => Pace::Stamped,
        (false, _) => Pace::StrictlyStamped,
        (true, false) => Pace::Frames,
        (true, true) if route.counts_packets => Pace::Packets,
        (true, true) => Pace::Bytes,
    }
}

/// `start` is the time of the first frame in the output, in seconds.
fn options(
    target: &Target,
    info: &StreamInfo,
    video: &Track,
    start: f64,
    tags: &FileTags,
    is_seekable: bool,
) -> Dictionary {
    let mut options = usual_options();
    if target.format.quicktime_tags.is_some() {
        // A late start is stored in this unit. Too fine a one would overflow in a long chapter.
        let is_late = start != 0.0 && (1000..=90_000).contains(&info.time_base.den);
        options.set("movie_timescale", if is_late { info.time_base.den } else { 1000 });
        let (codec, colour) =
            (EncoderAbilities::of_codec(&video.parameters.codec_name()), video.parameters.colour());
        let flags = [
            ("+use_metadata_tags", tags.are_by_name),
            ("+frag_keyframe+empty_moov+delay_moov", !is_seekable),
            // By itself the muxer states colours only if it knows matrix, primaries and transfer.
            (
                "+write_colr",
                codec.range != Stated::InStream
                    && (colour.matrix.is_some_and(|matrix| matrix != 0)
                        || (codec.range == Stated::InContainer && colour.full_range == Some(true))),
            ),
            ("+prefer_icc", video.side(SideKind::Profile).is_some()),
        ];
        let flags: String = flags.into_iter().filter_map(|(flag, is_set)| is_set.then_some(flag)).collect();
        options.set("movflags", if flags.is_empty() { "0" } else { &flags });
    }
    if let Some(delay) = target.format.delivery_delay {
        /// Decoding starts up to this many seconds before the first frame is shown.
        const REORDERING: f64 = 0.3;
        options.set("max_delay", delay * 1e6);
        // Otherwise the muxer moves every stream alike, to make room for the delay.
        options.set("mpegts_copyts", u8::from(start > delay + REORDERING));
    }
    options
}
