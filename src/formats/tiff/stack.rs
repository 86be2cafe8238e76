//! A TIFF, or numbered TIFFs, as planes of numbers that can be read in any order.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::axes::{Axes, Course, Series, series_of};
use super::imagej;
use super::page::{BLACK_IS_ZERO, PALETTE, PageKind, Pages, RGB, TiffBytes};
use super::tags::PageTags;
use crate::formats::files::{counted, read_failure};
use crate::formats::stream::{FrameRange, ReadReport};
use snlm_core::{Colour, Datatype, Encoding, FrameFormat};

/// Fluorescence is darker than this on average, and few photos are.
const DIM_LEVEL: f64 = 56.0;

/// What the user has said of a stack.
#[derive(Clone, Copy)]
pub(crate) struct StackWish<'a> {
    pub axes: Option<&'a Axes>,
    /// An option needs a stack, so ordinary pictures are taken as one too.
    pub is_needed: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Plane {
    series: usize,
    /// The index of its first sample in the series.
    origin: usize,
    /// The first page that holds some of it.
    pub page: u64,
}

/// Planes that are filtered together.
pub(crate) struct Track {
    pub course: Course,
    pub planes: Vec<Plane>,
    pub size: (usize, usize),
    pub datatype: Datatype,
}

/// The fewest consecutive pages that hold whole planes. Mostly it is one page with one plane.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Block {
    pub series: usize,
    pub pages: Vec<u64>,
}

pub(crate) struct Stack {
    /// `None` if each page is a file.
    pub(super) pages: Option<Pages>,
    pub(super) series: Vec<Series>,
    pub files: Vec<PathBuf>,
    pub(super) first_image: Option<u64>,
    /// The block that was read last.
    held: Option<(Block, Vec<u8>)>,
}

fn open_page(path: &Path) -> Result<Pages> {
    Pages::open(TiffBytes::File(File::open(path)?.into()))
}

impl Series {
    fn suits(&self, wish: StackWish, description: &[u8]) -> bool {
        let PageKind { datatype: Some(datatype), photometric, extra, .. } = &self.kind else { return false };
        let is_picture = (*photometric == RGB || extra.iter().any(|&meaning| meaning != 0))
            && [Datatype::U8, Datatype::U16].contains(datatype)
            && !self.is_more_than_pictures();
        let (width, height) = self.size();
        FrameFormat::new(width, height, Colour::Grey, 8).is_ok()
            && ([BLACK_IS_ZERO, RGB].contains(photometric)
                || (*photometric == PALETTE && imagej::tints_levels(description)))
            && (wish.is_needed || !is_picture)
    }

    /// The length of X and of Y, each with its stride.
    fn sides(&self) -> [(usize, usize); 2] {
        ['X', 'Y']
            .map(|letter| self.position(letter).map_or((1, 0), |axis| (self.axes[axis].1, self.stride(axis))))
    }

    fn size(&self) -> (usize, usize) {
        self.sides().map(|(length, _)| length).into()
    }

    /// In samples.
    fn block_length(&self) -> usize {
        let [across, down] = self.sides().map(|(length, stride)| length * stride);
        let wholes =
            (0..self.axes.len()).rev().map(|axis| self.stride(axis).saturating_mul(self.axes[axis].1));
        let mut wholes =
            wholes.filter(|&samples| samples >= across.max(down) && samples % self.kind.len() == 0);
        wholes.next().unwrap_or(self.kind.len())
    }

    /// The places in `pages` of the block with this sample.
    fn slots(&self, sample: usize) -> Range<usize> {
        let (first, count) = (sample / self.block_length(), self.block_length() / self.kind.len());
        first * count..(first + 1) * count
    }
}

impl Stack {
    /// `None` for what only a source of pictures can read, or can explain.
    pub(crate) fn open(path: &Path, bytes: TiffBytes, wish: StackWish) -> Result<Option<Self>> {
        let Ok(mut pages) = Pages::open(bytes) else { return Ok(None) };
        let series = series_of(&mut pages, path, wish.axes)?;
        let suits = !series.is_empty()
            && series.iter().all(|series| series.suits(wish, pages.first_tags.description()));
        let stack =
            Self { pages: Some(pages), series, files: vec![path.into()], first_image: None, held: None };
        Ok(suits.then_some(stack).and_then(|stack| stack.unless_pictures(wish)))
    }

    /// The same for files of one page each. All are decoded once, so that none can fail later.
    pub(crate) fn open_sequence(files: &[PathBuf], first: u64, wish: StackWish) -> Result<Option<Self>> {
        let Ok(pages) = open_page(&files[0]) else { return Ok(None) };
        let kind = pages.page(0).kind;
        let plain = Series::plain(&kind, (0..files.len() as u64).collect());
        let series = match wish.axes {
            Some(axes) => plain.with_axes(axes)?,
            None => plain,
        };
        let is_alike = |path: &PathBuf| {
            let pages = open_page(path).ok().filter(|pages| pages.count == 1 && pages.page(0).kind == kind);
            pages.is_some_and(|mut pages| pages.read_samples(0, &mut vec![0; kind.bytes() as usize]).is_ok())
        };
        let suits = series.suits(wish, pages.first_tags.description()) && files.iter().all(is_alike);
        let stack = Self {
            pages: None,
            series: vec![series],
            files: files.into(),
            first_image: Some(first),
            held: None,
        };
        Ok(suits.then_some(stack).and_then(|stack| stack.unless_pictures(wish)))
    }

    /// Bright pages of 8 bits with no named axis are photos or scans, whose noise may be clipped at white.
    fn unless_pictures(mut self, wish: StackWish) -> Option<Self> {
        let track = self.tracks().into_iter().flatten().next()?;
        let is_plain = track.datatype == Datatype::U8
            && self.axes().0.chars().all(|letter| "QIYX".contains(letter))
            && self.axes().0.len() <= 3;
        if !is_plain || wish.is_needed {
            return Some(self);
        }
        let values = self.read(track.planes[track.planes.len() / 2]).ok()?;
        (values.iter().sum::<f64>() < DIM_LEVEL * values.len() as f64).then_some(self)
    }

    /// Such as "TCYX" and the lengths of those, for its first series.
    pub(crate) fn axes(&self) -> (String, Vec<usize>) {
        self.series[0]
            .axes
            .iter()
            .copied()
            .filter(|&(letter, length)| length > 1 || "YX".contains(letter))
            .unzip()
    }

    pub(crate) fn whole_pages(&self) -> u64 {
        self.series.iter().map(|series| series.pages.iter().flatten().count() as u64).sum()
    }

    pub(crate) fn read_report(&self) -> ReadReport {
        let is_cut =
            self.pages.as_ref().is_some_and(|pages| pages.is_broken_off || pages.count > self.whole_pages());
        let cut_off = is_cut.then(|| format!("ends after {}", counted(self.whole_pages(), "whole frame")));
        ReadReport { cut_off, ..ReadReport::default() }
    }

    /// A plane's place along Z, and how many there are.
    pub(crate) fn slice_of(&self, plane: Plane) -> (usize, usize) {
        let series = &self.series[plane.series];
        series.position('Z').map_or((0, 1), |axis| {
            (plane.origin / series.stride(axis) % series.axes[axis].1, series.axes[axis].1)
        })
    }

    /// Every plane is in one track. The tracks of a group lie in the same pages.
    pub(crate) fn tracks(&self) -> Vec<Vec<Track>> {
        let mut groups = std::collections::BTreeMap::<_, Vec<_>>::new();
        for (index, series) in self.series.iter().enumerate() {
            let ((followed, course), end) = (series.course(), series.pages.len() * series.kind.len());
            let steps = |origin: usize, axis: usize| {
                let stride = series.stride(axis);
                (0..series.axes[axis].1)
                    .map(move |step| origin.saturating_add(step.saturating_mul(stride)))
                    .take_while(move |&at| at < end)
            };
            let apart = (0..series.axes.len())
                .filter(|&axis| Some(axis) != followed && !"YX".contains(series.axes[axis].0));
            let starts = apart.fold(vec![0], |starts, axis| {
                starts.into_iter().flat_map(|start| steps(start, axis)).collect()
            });
            let plane = |origin: usize| {
                let pages = series
                    .pages
                    .get(series.slots(origin))
                    .filter(|pages| pages.iter().all(Option::is_some))?;
                Some(Plane { series: index, origin, page: pages[0]? })
            };
            for start in starts {
                let origins = followed.map_or(vec![start], |axis| steps(start, axis).collect());
                let planes: Vec<_> = origins.into_iter().filter_map(plane).collect();
                if let Some((&Plane { page, .. }, datatype)) = planes.first().zip(series.kind.datatype) {
                    groups.entry(page).or_default().push(Track {
                        course,
                        planes,
                        size: series.size(),
                        datatype,
                    });
                }
            }
        }
        groups.into_values().collect()
    }

    /// The whole pages within `wanted`, in order, each with its series.
    pub(super) fn pages_within(&self, wanted: FrameRange) -> Vec<(u64, &Series)> {
        let all = self
            .series
            .iter()
            .flat_map(|series| series.pages.iter().flatten().map(move |&page| (page, series)));
        let mut pages: Vec<_> = all.filter(|&(page, _)| wanted.contains(page)).collect();
        pages.sort_by_key(|&(page, _)| page);
        pages
    }

    /// A plane's block, how many planes that holds, and the index there of each of the plane's samples.
    pub(super) fn locate(&self, plane: Plane) -> (Block, usize, impl Iterator<Item = usize> + use<>) {
        let series = &self.series[plane.series];
        let ([(width, across), (height, down)], length) = (series.sides(), series.block_length());
        let pages = series.pages[series.slots(plane.origin)].iter().flatten().copied().collect();
        let rows = (0..height).map(move |y| plane.origin % length + y * down);
        let indices = rows.flat_map(move |row| (0..width).map(move |x| row + x * across));
        (Block { series: plane.series, pages }, length / (width * height), indices)
    }

    pub(super) fn tags(&mut self, page: u64) -> Result<PageTags> {
        self.with_page(page, Pages::tags)
    }

    fn with_page<T>(&mut self, page: u64, read: impl FnOnce(&mut Pages, u64) -> Result<T>) -> Result<T> {
        match &mut self.pages {
            Some(pages) => read(pages, page)
                .with_context(|| format!("page {}", page + 1))
                .with_context(|| read_failure(&self.files[0])),
            None => {
                let path = &self.files[page as usize];
                open_page(path).and_then(|mut pages| read(&mut pages, 0)).with_context(|| read_failure(path))
            }
        }
    }

    pub(crate) fn read(&mut self, plane: Plane) -> Result<Vec<f64>> {
        let ((block, _, indices), kind) = (self.locate(plane), self.series[plane.series].kind.clone());
        let bytes = match self.held.take().filter(|(held, _)| *held == block) {
            Some((_, bytes)) => bytes,
            None => {
                let mut bytes = Vec::new();
                let length = kind.bytes().saturating_mul(block.pages.len() as u64) as usize;
                ensure!(
                    bytes.try_reserve_exact(length).is_ok(),
                    "a page of {} does not fit into memory",
                    self.files[0].display()
                );
                bytes.resize(length, 0);
                for (&page, stored) in block.pages.iter().zip(bytes.chunks_mut(kind.bytes() as usize)) {
                    self.with_page(page, |pages, index| pages.read_samples(index, stored))?;
                }
                bytes
            }
        };
        let (encoding, size) =
            (Encoding::native(kind.datatype.context("its samples have no known type")?), kind.sample_bytes());
        let (width, height) = self.series[plane.series].size();
        let mut values = vec![0.0; width * height];
        if self.is_plain(plane) {
            encoding.decode(&bytes, 0, &mut values);
        } else {
            let gathered: Vec<_> =
                indices.flat_map(|index| &bytes[index * size..][..size]).copied().collect();
            encoding.decode(&gathered, 0, &mut values);
        }
        self.held = Some((block, bytes));
        Ok(values)
    }

    /// Whether the plane is its whole block, row by row.
    pub(super) fn is_plain(&self, plane: Plane) -> bool {
        let series = &self.series[plane.series];
        let [(width, across), (height, _)] = series.sides();
        across == 1 && series.block_length() == width * height
    }
}
