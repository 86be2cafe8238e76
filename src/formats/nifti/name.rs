//! What a file's name says: one file or a pair, compressed or not.

use std::path::{Path, PathBuf};

use crate::formats::files::path_from_bytes;

/// A name that ends in `.nii`, `.hdr` or `.img`, perhaps with `.gz`, in any letter case.
#[derive(Clone, Debug)]
pub(crate) struct NiftiName {
    /// Where the header is: the only file, unless there is a pair.
    pub header: PathBuf,
    /// The `.img` file of a pair.
    pub image: Option<PathBuf>,
    pub compressed: bool,
}

impl NiftiName {
    /// The files to write for `path`. The other half of a pair is spelt like the half given.
    pub fn parse(path: &Path) -> Option<Self> {
        let (stem, extension, suffix) = split(path)?;
        let spelt = |word: &[u8; 3]| {
            let like = |(new, old): (&u8, &u8)| {
                if old.is_ascii_uppercase() { new.to_ascii_uppercase() } else { *new }
            };
            join(&[stem, &word.iter().zip(extension).map(like).collect::<Vec<_>>(), suffix])
        };
        let compressed = !suffix.is_empty();
        match &extension.to_ascii_lowercase()[..] {
            b"nii" => Some(Self { header: path.into(), image: None, compressed }),
            b"hdr" | b"img" => Some(Self { header: spelt(b"hdr"), image: Some(spelt(b"img")), compressed }),
            _ => None,
        }
    }

    /// The files to read for `path`. The halves of a pair may differ in case and compression.
    pub fn find(path: &Path) -> Option<Self> {
        let existing = |half: PathBuf| {
            let Some((stem, extension, _)) = split(&half).filter(|_| half != path && !half.exists()) else {
                return half;
            };
            let extensions = [extension.to_ascii_lowercase(), extension.to_ascii_uppercase()];
            let spellings = extensions
                .iter()
                .flat_map(|extension| [&b""[..], b".gz", b".GZ"].map(|gz| join(&[stem, extension, gz])));
            let found = spellings.into_iter().find(|spelling| spelling.exists());
            found.unwrap_or(half)
        };
        Self::parse(path).map(|name| Self {
            header: existing(name.header),
            image: name.image.map(existing),
            ..name
        })
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        std::iter::once(&self.header).chain(&self.image)
    }
}

/// The name up to and with the dot, the three letters after it, and `.gz` or nothing.
fn split(path: &Path) -> Option<(&[u8], &[u8], &[u8])> {
    let name = path.as_os_str().as_encoded_bytes();
    let compressed = name.to_ascii_lowercase().ends_with(b".gz");
    let (name, suffix) = name.split_at(name.len() - if compressed { 3 } else { 0 });
    let (stem, extension) = name.split_at(name.len().checked_sub(3)?);
    stem.ends_with(b".").then_some((stem, extension, suffix))
}

fn join(pieces: &[&[u8]]) -> PathBuf {
    path_from_bytes(pieces.concat())
}

pub(crate) fn is_nifti(path: &Path) -> bool {
    NiftiName::parse(path).is_some()
}

/// The same for both halves of a pair.
pub(crate) fn nifti_header_name(path: &Path) -> Option<PathBuf> {
    NiftiName::parse(path).map(|name| name.header)
}
