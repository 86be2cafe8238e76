//! Names such as `frames/%04d.png`, which stand for numbered images.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};

use super::names::folder_of;
use super::system::path_from_bytes;

/// Only the file's name holds the pattern; every other `%` stands for itself.
#[derive(Debug)]
pub(crate) struct Sequence {
    folder: PathBuf,
    before: Vec<u8>,
    digits: usize,
    after: Vec<u8>,
}

impl Sequence {
    pub fn parse(path: &Path) -> Option<Self> {
        let name = path.file_name()?.as_encoded_bytes();
        (0..name.len()).rev().find_map(|start| {
            let (digits, after) = match &name[start..] {
                [b'%', b'd', after @ ..] => (0, after),
                [b'%', b'0', digits @ b'1'..=b'9', b'd', after @ ..]
                | [b'%', digits @ b'1'..=b'9', b'd', after @ ..] => (usize::from(digits - b'0'), after),
                _ => return None,
            };
            Some(Self {
                folder: folder_of(path).into(),
                before: name[..start].into(),
                digits,
                after: after.into(),
            })
        })
    }

    /// The same for an output of these `inputs`. Where one file would do, a name such as `50%discount.jpg` is
    /// no pattern. Nor is one that an input has too.
    pub fn of_output(path: &Path, inputs: &[PathBuf], fits_one_file: bool) -> Option<Self> {
        let is_inputs = inputs.iter().any(|input| input.file_name() == path.file_name());
        let is_word = |sequence: &Self| {
            sequence.after.first().is_some_and(|&next| next.is_ascii_alphabetic() || !next.is_ascii())
        };
        Self::parse(path).filter(|sequence| !(is_inputs || (fits_one_file && is_word(sequence))))
    }

    fn name(&self, number: u64) -> Vec<u8> {
        [&self.before, format!("{number:0digits$}", digits = self.digits).as_bytes(), &self.after].concat()
    }

    pub fn file_name(&self, number: u64) -> PathBuf {
        path_from_bytes(self.name(number))
    }

    pub fn path(&self, number: u64) -> PathBuf {
        self.folder.join(self.file_name(number))
    }

    /// The pattern as FFmpeg reads it.
    pub fn printf_pattern(&self) -> Vec<u8> {
        let escaped = |text: &[u8]| text.split(|&byte| byte == b'%').collect::<Vec<_>>().join(&b"%%"[..]);
        let start = self.folder.join(path_from_bytes(self.before.clone()));
        [
            escaped(start.as_os_str().as_encoded_bytes()),
            format!("%0{}d", self.digits).into(),
            escaped(&self.after),
        ]
        .concat()
    }

    /// The numbers of the files that exist, in order.
    pub fn numbers(&self) -> Result<Vec<u64>> {
        let mut numbers = Vec::new();
        for entry in self.folder.read_dir()? {
            let name = entry?.file_name();
            let digits = name
                .as_encoded_bytes()
                .strip_prefix(&*self.before)
                .and_then(|rest| rest.strip_suffix(&*self.after));
            let number =
                digits.and_then(|digits| str::from_utf8(digits).ok()?.parse::<u32>().ok()).map(u64::from);
            numbers.extend(number.filter(|&number| self.name(number) == name.as_encoded_bytes()));
        }
        numbers.sort_unstable();
        Ok(numbers)
    }

    /// The first number and all the files, which must have no gap.
    pub fn files(&self) -> Result<(u64, Vec<PathBuf>)> {
        let numbers = self.numbers()?;
        let first = *numbers.first().context("no file has such a name")?;
        if let Some((missing, _)) = (first..).zip(&numbers).find(|(due, number)| due != *number) {
            bail!("{} is missing from the sequence", self.path(missing).display());
        }
        let files: Vec<_> = numbers.into_iter().map(|number| self.path(number)).collect();
        for path in &files {
            let metadata = File::open(path).and_then(|file| file.metadata());
            let metadata = metadata.with_context(|| path.display().to_string())?;
            ensure!(metadata.is_file() && metadata.len() > 0, "{} is empty", path.display());
        }
        Ok((first, files))
    }
}
