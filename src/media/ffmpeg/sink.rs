//! Pictures encoded into a container.

use std::path::Path;

use anyhow::{Context, Result};

use super::container::{Container, Target};
use super::encoder::Encoder;
use super::images::ImageSink;
use super::{Contents, Packet, tracks};
use crate::media::messages::warn;
use crate::media::output::{Outputs, PendingFile};
use crate::media::{Picture, Sink, SinkOptions, StreamInfo};

pub(crate) fn open_sink(
    path: &Path,
    info: &StreamInfo,
    options: &SinkOptions,
    outputs: &mut Outputs,
) -> Result<Box<dyn Sink>> {
    let target = Target::of(path)?;
    if target.is_image() {
        return Ok(Box::new(ImageSink::open(path, target, info, options, outputs)?));
    }
    let file = outputs.create(path)?;
    let failure = file.write_failure();
    let encoder = Encoder::open(&target, info, &options.encoder).context(failure.clone())?;
    let container =
        Container::open(file, &target, info, encoder.track.clone(), options.video_only, options.part);
    let container = container.context(failure.clone())?;
    if !options.video_only {
        warn_of_picture_losses(&target.name, info, target.holds_rotation());
    }
    Ok(Box::new(ContainerSink { encoder, container, failure }))
}

pub(super) fn warn_of_picture_losses(output: &str, info: &StreamInfo, keeps_rotation: bool) {
    if !keeps_rotation && info.orientation != StreamInfo::UPRIGHT {
        warn(format_args!(
            "{output} cannot hold the rotation, so it shows the picture as stored; .mp4 and .mov can"
        ));
    }
    if let Some(kind) = Contents::of(info).and_then(|contents| contents.dynamic_hdr) {
        warn(format_args!("the dynamic HDR metadata ({kind}) cannot be carried into {output}"));
    }
}

/// Names what is lost in an output that holds nothing but pictures.
pub(crate) fn warn_of_losses(output: &str, info: &StreamInfo, keeps_rotation: bool) {
    warn_of_picture_losses(output, info, keeps_rotation);
    let Some(contents) = Contents::of(info) else { return };
    for (index, track) in contents.tracks.iter().enumerate() {
        if index != contents.video && !tracks::is_rebuilt(contents, track) {
            warn(format_args!("{output} cannot hold {}: it is left out", tracks::title(index, track)));
        }
    }
}

struct ContainerSink {
    encoder: Encoder,
    container: Container,
    failure: String,
}

impl ContainerSink {
    fn encode(&mut self, picture: Option<&Picture>) -> Result<()> {
        self.encoder
            .encode(picture, |packet| self.container.write_video(packet))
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
        self.container.pass(packet).with_context(|| self.failure.clone())
    }

    fn file(&self) -> &PendingFile {
        self.container.file()
    }

    fn finish(mut self: Box<Self>) -> Result<PendingFile> {
        self.encode(None)?;
        self.container.finish().context(self.failure)
    }
}
