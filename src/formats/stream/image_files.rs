//! Where images go: into one file, or into numbered ones.

use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use log::warn;

use super::part::FrameRange;
use crate::formats::error::UsageError;
use crate::formats::files::{OutputFile, OutputStore, Sequence};

pub(crate) struct ImageFiles {
    pub file: OutputFile,
    /// The names, and the folder in which the files wait; `None` for a single file.
    sequence: Option<(Sequence, PathBuf)>,
    /// The number in the name of the source's first frame.
    first_number: u64,
    has_frame: bool,
}

impl ImageFiles {
    /// `frames` are those that will come, of a source whose first file may have a number.
    pub fn create(
        path: &Path,
        (inputs, first_image): (&[PathBuf], Option<u64>),
        fits_one_file: bool,
        frames: FrameRange,
        outputs: &mut dyn OutputStore,
    ) -> Result<Self> {
        let (first_number, sequence) =
            (first_image.unwrap_or(1), Sequence::of_output(path, inputs, fits_one_file));
        let (file, sequence) = match sequence {
            Some(sequence) => {
                // Other jobs may be writing other frames of the same sequence.
                let is_ours = |number: &u64| {
                    number.checked_sub(first_number).is_some_and(|frame| frames.contains(frame))
                };
                let (file, folder) = outputs.create_folder(path)?;
                let (mut existing, mut further) = (sequence.numbers()?.into_iter().filter(is_ours), None);
                existing.try_for_each(|number| match first_image {
                    None => outputs.supersede(&sequence.path(number)),
                    // They may be another reel's.
                    Some(first) => {
                        further = further.or((number - first >= inputs.len() as u64).then_some(number));
                        outputs.check(&sequence.path(number))
                    }
                })?;
                if let Some(number) = further {
                    warn!(
                        "{} and the files after it are not from this run, and stay",
                        sequence.path(number).display()
                    );
                }
                (file, Some((sequence, folder)))
            }
            None => (outputs.create(path)?, None),
        };
        Ok(Self { file, sequence, first_number, has_frame: false })
    }

    pub fn is_sequence(&self) -> bool {
        self.sequence.is_some()
    }

    /// The name that the file of the source's frame `frame` gets in a sequence.
    pub fn path(&self, frame: u64) -> Option<PathBuf> {
        self.sequence.as_ref().map(|(sequence, _)| sequence.path(self.first_number + frame))
    }

    /// Refuses a second frame for a single file.
    pub fn announce_frame(&mut self) -> Result<()> {
        ensure!(
            !std::mem::replace(&mut self.has_frame, true) || self.is_sequence(),
            UsageError(format!(
                "{} holds one frame, and there are more; number them as in out%04d.png, or choose one with --frames",
                &self.file.name
            ))
        );
        Ok(())
    }

    /// Writes the whole file of the source's frame `frame`.
    pub fn write(&mut self, frame: u64, image: &[u8]) -> Result<()> {
        let written = match &self.sequence {
            Some((sequence, folder)) => {
                File::create_new(folder.join(sequence.file_name(self.first_number + frame)))
                    .and_then(|mut file| file.write_all(image).and_then(|()| file.sync_data()))
            }
            None => self.file.write_all(image),
        };
        written.with_context(|| self.file.write_failure())
    }
}
