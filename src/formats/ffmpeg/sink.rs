//! Pictures encoded into a container.

use std::path::Path;

use anyhow::{Context, Result};
use ffmpeg_next::Packet;

use super::images::{GifSink, ImageSink};
use super::output::container::Container;
use super::output::encoder::Encoder;
use super::output::encoder_choice::candidates;
use super::output::target::Target;
use crate::formats::abilities::Feature;
use crate::formats::convert::native_format;
use crate::formats::files::{OutputFile, OutputStore, Sequence};
use crate::formats::stream::{EncoderChoice, Picture, PlannedEncoder, Sink, SinkOptions, StreamInfo};
use snlm_core::Colour;

pub(crate) fn create_container(
    path: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut dyn OutputStore,
) -> Result<Box<dyn Sink>> {
    let is_one_of_many =
        options.part.is_some_and(|part| !part.frames.contains(part.frames.start.saturating_add(1)));
    let is_still =
        info.frames == Some(1) || is_one_of_many || Sequence::of_output(path, &info.files, false).is_some();
    let target = Target::of(path, is_still)?;
    if target.format.is_image {
        return Ok(Box::new(ImageSink::open(path, &target, info, options, outputs)?));
    }
    let file = outputs.create(path)?;
    let failure = file.write_failure();
    if target.format.has_palettes && options.encoder == EncoderChoice::default() {
        options.check_depth(&target.name, "GIF", 8)?;
        return Ok(Box::new(GifSink::open(file, info).context(failure)?));
    }
    let encoder = Encoder::open(&target, info, options).context(failure.clone())?;
    let container = Container::open(file, &target, info, encoder.track.clone(), options);
    Ok(Box::new(ContainerSink { encoder, container: container.context(failure.clone())?, failure }))
}

pub(crate) fn encoder_for(path: &Path, info: &StreamInfo, choice: &EncoderChoice) -> Option<PlannedEncoder> {
    let target = Target::of(path, info.frames == Some(1)).ok().filter(|target| !target.format.is_image)?;
    let all = candidates(&target, info, choice).ok()?;
    // Filters may yet change the size.
    let first = all.iter().find(|candidate| candidate.check_size(info.size()).is_ok()).or(all.first())?;
    Some(PlannedEncoder { depth: first.format.depth(), compact: first.abilities.encoder.compact })
}

/// Whether FFmpeg can take such pictures.
pub(crate) fn has_format(colour: Colour, depth: u32, alpha: bool) -> bool {
    native_format(colour, depth, alpha).is_ok()
}

struct ContainerSink {
    encoder: Encoder,
    container: Container,
    failure: String,
}

impl ContainerSink {
    fn encode(&mut self, picture: Option<&Picture>) -> Result<()> {
        self.encoder
            .encode(picture, |packet| self.container.packets.write_video(packet))
            .with_context(|| self.failure.clone())
    }
}

impl Sink for ContainerSink {
    fn encoder(&self) -> Option<&str> {
        Some(&self.encoder.name)
    }

    fn write(&mut self, picture: &Picture) -> Result<()> {
        self.encode(Some(picture))
    }

    fn pass(&mut self, packet: Packet) -> Result<()> {
        self.container.packets.pass(packet).with_context(|| self.failure.clone())
    }

    fn has_other_streams(&self) -> bool {
        true
    }

    fn carries_grain(&self) -> bool {
        self.encoder.carries_grain()
    }

    fn holds(&self, feature: Feature) -> bool {
        self.encoder.holds(feature)
    }

    fn file(&self) -> &OutputFile {
        &self.container.file
    }

    fn finish(mut self: Box<Self>) -> Result<()> {
        self.encode(None)?;
        self.container.finish().context(self.failure)
    }
}
