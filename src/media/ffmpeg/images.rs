//! Pictures encoded as a still image, or as numbered images.

use std::collections::VecDeque;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::container::Target;
use super::encoder::Encoder;
use super::{Contents, warn_of_losses};
use crate::media::messages::WrongCall;
use crate::media::output::{Outputs, PendingFile};
use crate::media::sequence::Sequence;
use crate::media::{Picture, Sink, SinkOptions, StreamInfo, ending_of, image_tags};

pub(super) struct ImageSink {
    encoder: Encoder,
    file: PendingFile,
    /// `None` for a single image.
    sequence: Option<Sequence>,
    /// The number in the name of the video's first frame.
    first_number: u64,
    /// The images that the frames came from, if their tags can be copied.
    originals: Vec<PathBuf>,
    /// The frames inside the encoder.
    frames: VecDeque<u64>,
    has_frame: bool,
}

impl ImageSink {
    pub fn open(
        path: &Path,
        target: Target,
        info: &StreamInfo,
        options: &SinkOptions,
        outputs: &mut Outputs,
    ) -> Result<Self> {
        let contents = Contents::of(info);
        let first_number = contents.and_then(|contents| contents.first_image).unwrap_or(1);
        let sequence = Sequence::parse(path);
        let file = match &sequence {
            Some(sequence) => {
                // Other jobs may be writing other frames of the same sequence.
                let frames = options.part.map(|part| part.frames).unwrap_or_default();
                let is_ours = |number: &u64| {
                    number.checked_sub(first_number).is_some_and(|frame| frames.contains(frame))
                };
                let file = outputs.create_folder(path)?;
                for number in sequence.numbers()?.into_iter().filter(is_ours) {
                    outputs.check(&sequence.path(number))?;
                }
                file
            }
            None => outputs.create(path)?,
        };
        let encoder = Encoder::open(&target, info, &options.encoder).with_context(|| file.write_failure())?;

        let are_images = contents.is_some_and(|contents| contents.is_images() && contents.location.is_some());
        let same_kind = |original: &PathBuf| image_tags::are_alike(&ending_of(original), &target.ending);
        let originals =
            if are_images && info.files.iter().all(same_kind) { info.files.clone() } else { Vec::new() };
        if !options.video_only {
            warn_of_losses(&target.name, info, !originals.is_empty());
        }
        Ok(Self {
            encoder,
            file,
            sequence,
            first_number,
            originals,
            frames: VecDeque::new(),
            has_frame: false,
        })
    }

    fn encode(&mut self, picture: Option<&Picture>) -> Result<()> {
        // Each packet of an image codec is a whole file.
        let encoded = self.encoder.encode(picture, |packet| {
            let frame = self.frames.pop_front().context("the encoder made more images than it was given")?;
            let mut image = packet.data().unwrap_or_default().to_vec();
            if let Some(original) = self.originals.get(frame as usize) {
                image_tags::copy(&std::fs::read(original)?, &mut image);
            }
            Ok(match &self.sequence {
                Some(sequence) => self.file.add_member(sequence.path(self.first_number + frame), &image),
                None => self.file.write_all(&image),
            }?)
        });
        encoded.with_context(|| self.file.write_failure())
    }
}

impl Sink for ImageSink {
    fn encoder(&self) -> Option<&str> {
        Some(&self.encoder.name)
    }

    fn write(&mut self, picture: &Picture) -> Result<()> {
        ensure!(
            !std::mem::replace(&mut self.has_frame, true) || self.sequence.is_some(),
            WrongCall(format!(
                "{} holds one frame, and there are more; number them as in out%04d.png, or choose one with --frames",
                self.file.name()
            ))
        );
        self.frames.push_back(picture.extras.number);
        self.encode(Some(picture))
    }

    fn file(&self) -> &PendingFile {
        &self.file
    }

    fn finish(mut self: Box<Self>) -> Result<PendingFile> {
        self.encode(None)?;
        Ok(self.file)
    }
}
