//! An output container: its tracks, chapters and tags.

use anyhow::Result;
use log::warn;

use super::interleaver::{Interleaver, Lane};
use super::muxer_options::muxer_options;
use super::tags;
use super::target::Target;
use super::tracks::{self, Route, video_track};
use crate::formats::ffmpeg::input::contents::Contents;
use crate::formats::ffmpeg::iso_boxes;
use crate::formats::ffmpeg::timeline::counted_zero;
use crate::formats::files::OutputFile;
use crate::formats::stream::{SinkOptions, StreamInfo};
use crate::formats::sys::{Muxer, Track};

pub(crate) struct Container {
    pub packets: Interleaver,
    pub file: OutputFile,
    /// Tags to add once the muxer has finished.
    appended_tags: Vec<(String, String)>,
    moves_index: bool,
}

impl Container {
    /// `video` describes the new packets, whose times run from the source's first frame. The
    /// source's track lends it everything else.
    pub fn open(
        file: OutputFile,
        target: &Target,
        info: &StreamInfo,
        video: Track,
        &SinkOptions { video_only, part, packaging, .. }: &SinkOptions,
    ) -> Result<Self> {
        let video = video_track(video, info);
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
            .map(|contents| tracks::routes(contents, target, &video, zero, packaging))
            .transpose()?
            .unwrap_or_default();
        let video_lane =
            routes.iter().filter(|route| route.stream < whole.map(|contents| contents.video)).count();

        let is_seekable = file.is_seekable;
        let has_cover = routes.iter().any(|route| route.track.cover.is_some());
        let source_tags = whole.map(|contents| contents.tags.clone()).unwrap_or_default();
        let file_tags = tags::for_file(&source_tags, target, has_cover, is_seekable, part);
        let options = muxer_options(target, info, &video, video_start, &file_tags, is_seekable);
        routes.insert(
            video_lane,
            Route { stream: None, track: video, transcoder: None, counts_packets: false },
        );
        let mut muxer = Muxer::new(target.kind, file.try_clone()?, is_seekable)?;
        for Route { track, .. } in &mut routes {
            tags::adapt_language(&mut track.tags, target);
            muxer.add_track(track)?;
        }
        for chapter in whole.iter().flat_map(|contents| &contents.chapters) {
            muxer.add_chapter(&chapter.after(zero))?;
        }
        let time_bases = muxer.start(&file_tags.for_muxer, &options)?;

        let lane = |(route, time_base): (Route, _)| {
            let shift = if route.stream.is_some() { -zero } else { video_start };
            Lane::new(route, target, whole, time_base, shift)
        };
        let lanes = routes.into_iter().zip(time_bases).map(lane).collect();
        let packets = Interleaver::new(muxer, lanes, video_lane, target, video_only);
        let moves_index = packaging.has_index_first && is_seekable && target.format.quicktime_tags.is_some();
        Ok(Self { packets, file, appended_tags: file_tags.appended, moves_index })
    }

    pub fn finish(self) -> Result<()> {
        self.packets.finish(&self.file.name)?;
        if !self.appended_tags.is_empty() {
            iso_boxes::append_tags(&self.file.file, &self.appended_tags)?;
        }
        if self.moves_index && !iso_boxes::move_index_first(&self.file.file)? {
            warn!("{} is too near 4 GiB for its index to come first", self.file.name);
        }
        Ok(())
    }
}
