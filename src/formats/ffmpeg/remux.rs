//! Encoded parts into one container, on the source's timestamps and with its other streams.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use ffmpeg_next::Packet;

use super::input::bytes::InputBytes;
use super::input::contents::Contents;
use super::input::location::Location;
use super::input::packets::PacketReader;
use super::output::container::Container;
use super::output::tags;
use super::output::target::Target;
use super::side_data::has_alpha_beside_video;
use super::timeline::EncoderClock;
use super::{h264, hevc};
use crate::formats::abilities::{Abilities, EncoderAbilities, Feature};
use crate::formats::colour::ColourModel;
use crate::formats::error::UsageError;
use crate::formats::files::{OutputStore, read_failure};
use crate::formats::stream::{Packaging, PartMark, SinkOptions, StreamInfo, warn_of_loss, warn_of_losses};
use crate::formats::sys::{Parameters, Track, replace_data};

/// A part's video packets.
struct Part {
    packets: PacketReader,
    contents: Contents,
    mark: Option<PartMark>,
}

impl Part {
    fn open(path: &Path) -> Result<Self> {
        let demuxer = Location::file(path, None)?.open()?;
        let (contents, mark) =
            (Contents::read(&demuxer, None, InputBytes::File(path.into()))?, tags::part_mark(&demuxer));
        Ok(Self { packets: PacketReader::new(demuxer, &contents), contents, mark })
    }

    fn next(&mut self) -> Result<Option<Packet>> {
        while let Some(packet) = self.packets.next()? {
            if packet.stream() == self.contents.video {
                return Ok(Some(packet));
            }
        }
        Ok(None)
    }

    /// For each packet, the place of its frame in the order of display.
    fn display_order(&mut self) -> Result<Vec<usize>> {
        let mut times = Vec::new();
        while let Some(packet) = self.next()? {
            times.push((packet.pts().or(packet.dts()), times.len()));
        }
        times.sort_unstable();
        let mut places = vec![0; times.len()];
        times.iter().enumerate().for_each(|(place, &(_, packet))| places[packet] = place);
        Ok(places)
    }
}

pub(crate) fn read_encoded_part(path: &Path) -> Result<(Option<PartMark>, u64)> {
    let mut part = Part::open(path)?;
    Ok((part.mark, part.display_order()?.len() as u64))
}

/// H.264's headers in two parts, of which the second can also travel in packets.
fn h264_headers(parameters: &Parameters) -> Option<(&[u8], Vec<u8>)> {
    h264::split_record(parameters.extradata()).filter(|_| parameters.codec_name() == "h264")
}

/// Whether the packets of either stream can be decoded with the other's headers, and those that they can carry.
fn decode_alike(first: &Parameters, second: &Parameters) -> bool {
    let headers = |parameters| match EncoderAbilities::of_codec(&first.codec_name()).has_hevc_headers {
        true => hevc::parameter_sets(Parameters::extradata(parameters)),
        false => vec![h264_headers(parameters).map_or(parameters.extradata(), |(common, _)| common)],
    };
    first.is_like(second) && headers(first) == headers(second)
}

/// Names what the source or the parts have, and the joined file cannot hold.
fn warn_of_joining(target: &Target, info: &StreamInfo, parts: &Track) {
    let abilities = Abilities {
        format: target.format,
        encoder: EncoderAbilities::of_codec(&parts.parameters.codec_name()),
    };
    let (colour, format) = (parts.parameters.colour(), parts.parameters.pixel_format());
    // Parts that state no matrix were converted to the one that players assume.
    let holds = |feature| abilities.holds(feature) || (feature == Feature::Matrix && colour.matrix.is_none());
    warn_of_losses(&target.name, info, holds);
    let of_parts = [
        (Feature::Alpha, has_alpha_beside_video(parts)),
        (Feature::Range, colour.full_range == Some(true) && format.model() == ColourModel::Yuv),
    ];
    for (feature, _) in of_parts.into_iter().filter(|&(feature, has)| has && !holds(feature)) {
        warn_of_loss(&target.name, feature, false);
    }
}

/// The parts' common track, whether all have its very headers, and the frame of the whole video that each of
/// their packets holds.
fn read_frame_order(parts: &[PathBuf]) -> Result<(Track, bool, Vec<usize>)> {
    let (mut first, mut have_one_header, mut frames) = (None, true, Vec::new());
    for path in parts {
        let mut part = Part::open(path).with_context(|| read_failure(path))?;
        let track = part.contents.video_track();
        let common = &first.get_or_insert_with(|| track.clone()).parameters;
        have_one_header &= common.extradata() == track.parameters.extradata();
        ensure!(
            decode_alike(common, &track.parameters),
            "{} was encoded with other settings than {}",
            path.display(),
            parts[0].display()
        );
        let before = frames.len();
        frames.extend(
            part.display_order().with_context(|| read_failure(path))?.iter().map(|place| before + place),
        );
    }
    Ok((first.context("no parts were named")?, have_one_header, frames))
}

pub(crate) fn remux_parts(
    info: &StreamInfo,
    timestamps: &[i64],
    parts: &[PathBuf],
    output: &Path,
    packaging: Packaging,
    outputs: &mut dyn OutputStore,
) -> Result<()> {
    let target = Target::of(output, false)?;
    let (mut track, have_one_header, frames) = read_frame_order(parts)?;
    let tag = EncoderAbilities::of_codec(&track.parameters.codec_name()).tag;
    tag.into_iter().for_each(|tag| track.parameters.set_tag(tag));
    ensure!(frames.len() == timestamps.len(), "the parts changed while they were being joined");
    // AVI cannot say when a reordered frame is shown.
    let delay =
        frames.iter().enumerate().map(|(packet, &frame)| packet.saturating_sub(frame)).max().unwrap_or(0);
    if target.format.is_image || !target.holds_video(&track) || (target.format.counts_frames && delay > 0) {
        bail!(UsageError(format!(
            "{} cannot hold the parts' {}; .mkv can",
            target.name,
            track.parameters.codec_name()
        )));
    }
    let time_base = if target.format.counts_frames { info.rate.inverse() } else { info.time_base };
    let clock = EncoderClock::new(info, time_base);
    // Goes on at the usual rate beyond both ends.
    let time_of = |frame: isize| {
        let inside = frame.clamp(0, timestamps.len() as isize - 1);
        clock.ticks(
            timestamps[inside as usize].saturating_add((frame - inside) as i64 * info.usual_duration()),
        )
    };

    let file = outputs.create(output)?;
    let failure = file.write_failure();
    warn_of_joining(&target, info, &track);
    // Filters may have given the parts another aspect. Otherwise the source states it more exactly.
    let aspect = if track.parameters.size() == info.size() { info.aspect } else { track.aspect };
    let video = Track { time_base, aspect, average_rate: Some(info.rate), ..track };
    let options = SinkOptions { packaging, ..SinkOptions::default() };
    let mut container = Container::open(file, &target, info, video, &options).context(failure.clone())?;
    let mut others = OtherStreams::open(info)?;
    let mut frames = frames.into_iter().enumerate();
    for path in parts {
        let mut part = Part::open(path)?;
        let own_headers = h264_headers(&part.contents.video_track().parameters).filter(|_| !have_one_header);
        let own_headers = own_headers.map(|(_, sets)| sets);
        while let Some(mut packet) = part.next().with_context(|| read_failure(path))? {
            let (index, frame) = frames.next().context("the parts changed while they were being joined")?;
            if let Some(sets) = own_headers.as_ref().filter(|_| packet.is_key()) {
                let data = [sets, packet.data().unwrap_or_default()].concat();
                replace_data(&mut packet, &data)?;
            }
            packet.set_pts(Some(time_of(frame as isize)));
            packet.set_dts(Some(time_of(index as isize - delay as isize)));
            packet.set_duration(time_of(frame as isize + 1) - time_of(frame as isize));
            others.pass_until_video(&mut container)?;
            container.packets.write_video(packet).with_context(|| failure.clone())?;
        }
    }
    while others.pass_until_video(&mut container)? {}
    container.finish().context(failure)
}

/// The source's packets and the index of its video, unless it is nothing but pictures.
struct OtherStreams(Option<(PacketReader, usize)>);

impl OtherStreams {
    fn open(info: &StreamInfo) -> Result<Self> {
        let source = Contents::of(info).filter(|contents| contents.tracks.len() > 1);
        let Some((contents, location)) =
            source.and_then(|contents| Some((contents, contents.location.as_ref()?)))
        else {
            return Ok(Self(None));
        };
        Ok(Self(Some((PacketReader::new(location.open()?, contents), contents.video))))
    }

    /// Passes on all up to the source's next video packet, which keeps the streams in step. False at the end.
    fn pass_until_video(&mut self, container: &mut Container) -> Result<bool> {
        let Some((packets, video)) = &mut self.0 else { return Ok(false) };
        while let Some(packet) = packets.next().context("cannot read the source")? {
            if packet.stream() == *video {
                return Ok(true);
            }
            container.packets.pass(packet).with_context(|| container.file.write_failure())?;
        }
        Ok(false)
    }
}
