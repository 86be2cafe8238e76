//! `--mask` on a stack.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use crate::formats::{Input, Plane, RawFormat, Stack, StackWish, Streams, open_input};

/// No plane, one for all, one for each slice, or one for each page.
#[derive(Default)]
pub(super) struct Mask {
    planes: Vec<Vec<bool>>,
    is_by_slice: bool,
    pub files: Vec<PathBuf>,
}

impl Mask {
    pub fn open(path: Option<&Path>, stack: &Stack) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::default()) };
        let (name, wish) = (path.display(), Some(StackWish { axes: None, is_needed: true }));
        let Input::Stack(mut mask) = open_input(path, &RawFormat::default(), Streams::Video, wish)? else {
            bail!("the mask {name} must be a grey TIFF of 8 bits or more");
        };
        let tracks = |stack: &Stack| stack.tracks().into_iter().flatten().collect::<Vec<_>>();
        let (own, others) = (tracks(&mask), tracks(stack));
        let (width, height) = others[0].size;
        ensure!(
            own.iter().chain(&others).all(|track| track.size == (width, height)),
            "the mask {name} must have the size of the stack's planes, {width}x{height}"
        );
        let mut planes: Vec<_> = own.into_iter().flat_map(|track| track.planes).collect();
        planes.sort_by_key(|plane| plane.page);
        let (count, slices) = (planes.len(), stack.slice_of(others[0].planes[0]).1);
        ensure!(
            [1, slices, stack.whole_pages() as usize].contains(&count),
            "the mask {name} has {count} planes; it needs one, or one for each slice or page of the stack"
        );
        let read = |plane| Ok(mask.read(plane)?.iter().map(|value| value.abs() > 0.0).collect());
        let planes = planes.into_iter().map(read).collect::<Result<_>>()?;
        Ok(Self { planes, is_by_slice: count == slices, files: mask.files })
    }

    pub fn of(&self, stack: &Stack, plane: Plane) -> Option<&[bool]> {
        let index = if self.is_by_slice { stack.slice_of(plane).0 } else { plane.page as usize };
        self.planes.get(index).or(self.planes.first()).map(Vec::as_slice)
    }
}
