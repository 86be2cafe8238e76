//! What a stack's pages stand for: moments, depths and channels.

use std::path::Path;
use std::str::FromStr;

use anyhow::{Result, anyhow};
use tiff::tags::Tag;

use super::ome::Ome;
use super::page::{Page, PageKind, Pages};
use super::{description, imagej};
use crate::formats::error::UsageError;

/// tifffile's letters for an axis of which nothing is known.
const UNKNOWN: [char; 2] = ['Q', 'I'];
/// With fewer slices the volume denoiser does not look across them.
const LEAST_SLICES: usize = 4;
/// From so many moments on, they serve better than slices do.
const ENOUGH_MOMENTS: usize = 5;

/// The letters that the user gives, each with its length if that is given too.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Axes(Vec<(char, Option<usize>)>);

impl FromStr for Axes {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const FORM: &str = "expected axes from the slowest to the fastest, such as ZYX, TCYX or TZ5C2YX";
        let (text, mut axes) = (text.to_uppercase().replace([',', '='], ""), Vec::new());
        let mut rest = text.chars();
        while let Some(letter) = rest.next() {
            let after = rest.as_str().trim_start_matches(|digit: char| digit.is_ascii_digit());
            let digits = &rest.as_str()[..rest.as_str().len() - after.len()];
            let length = digits.parse().ok().filter(|&length| length > 0);
            let is_new = axes.iter().all(|&(other, _)| other != letter);
            if !("TZCSPYX".contains(letter) && is_new && length.is_some() != digits.is_empty()) {
                return Err(FORM);
            }
            axes.push((letter, length));
            rest = after.chars();
        }
        match (text.contains('Y'), text.contains('X')) {
            (false, false) => axes.extend([('Y', None), ('X', None)]),
            (true, true) => {}
            _ => return Err(FORM),
        }
        Ok(Self(axes))
    }
}

/// What neighbouring planes are to each other.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Course {
    Time,
    /// With the distance between slices over a pixel's width.
    Depth(f64),
}

/// Pages of one kind whose samples, in order, are one array.
pub(super) struct Series {
    pub kind: PageKind,
    /// The slowest first. Y and X are among them.
    pub axes: Vec<(char, usize)>,
    /// `None` for a page that the file lacks.
    pub pages: Vec<Option<u64>>,
    spacing: Option<f64>,
}

fn product(axes: &[(char, usize)]) -> usize {
    axes.iter().fold(1, |all, &(_, length)| all.saturating_mul(length))
}

impl Series {
    /// `outer` are the axes along which the pages follow each other.
    fn new(kind: &PageKind, outer: &[(char, usize)], pages: Vec<Option<u64>>, spacing: Option<f64>) -> Self {
        let mut axes = [outer, &[('Y', kind.height), ('X', kind.width)]].concat();
        if kind.samples > 1 {
            axes.insert(if kind.is_planar { outer.len() } else { axes.len() }, ('S', kind.samples));
        }
        Self { kind: kind.clone(), axes, pages, spacing }
    }

    pub fn plain(kind: &PageKind, pages: Vec<u64>) -> Self {
        Self::new(kind, &[('I', pages.len())], pages.into_iter().map(Some).collect(), None)
    }

    pub fn position(&self, letter: char) -> Option<usize> {
        self.axes.iter().position(|&(own, _)| own == letter)
    }

    /// The samples from one step along an axis to the next.
    pub fn stride(&self, axis: usize) -> usize {
        product(&self.axes[axis + 1..])
    }

    /// The axis along which planes are filtered together, if there is one.
    pub fn course(&self) -> (Option<usize>, Course) {
        let long = |letter| self.position(letter).filter(|&axis| self.axes[axis].1 > 1);
        let length = |letter| long(letter).map_or(1, |axis| self.axes[axis].1);
        let (slices, moments) = (length('Z'), length('T'));
        if slices >= LEAST_SLICES && moments < ENOUGH_MOMENTS.min(slices) {
            let spacing = self.spacing.filter(|spacing| spacing.is_normal());
            return (long('Z'), Course::Depth(spacing.map_or(1.0, f64::abs)));
        }
        let unknown = (0..self.axes.len()).filter(|&axis| UNKNOWN.contains(&self.axes[axis].0));
        (long('T').or(long('Z')).or(unknown.rev().max_by_key(|&axis| self.axes[axis].1)), Course::Time)
    }

    pub fn pages_between_neighbours(&self) -> usize {
        self.course().0.map_or(1, |axis| self.stride(axis) / self.kind.len().max(1)).max(1)
    }

    /// Whether its pages differ in more than one way, or the samples of a pixel are not said to be colours.
    pub fn is_more_than_pictures(&self) -> bool {
        let long: Vec<_> =
            self.axes.iter().filter(|&&(letter, length)| length > 1 && !"YXS".contains(letter)).collect();
        long.len() > 1
            || long.iter().any(|(letter, _)| *letter == 'C')
            || (self.kind.samples > 1 && self.position('S').is_none())
    }

    /// With the user's letters for its own axes, or else for its pages.
    pub fn with_axes(self, Axes(given): &Axes) -> Result<Self> {
        let long: Vec<_> = self
            .axes
            .iter()
            .copied()
            .filter(|&(letter, length)| length > 1 || "YX".contains(letter))
            .collect();
        for own in [&self.axes, &long] {
            let fits = |(&(_, length), &(_, wish)): (&(char, usize), &(char, Option<usize>))| {
                wish.is_none_or(|wish| wish == length)
            };
            if own.len() == given.len() && own.iter().zip(given).all(fits) {
                let axes =
                    given.iter().zip(own).map(|(&(letter, _), &(_, length))| (letter, length)).collect();
                return Ok(Self { axes, ..self });
            }
        }
        let outer: Vec<_> = given.iter().take_while(|(letter, _)| !"YXS".contains(*letter)).collect();
        let known = outer.iter().filter_map(|(_, length)| *length).fold(1, usize::saturating_mul);
        let (count, open) = (self.pages.len(), outer.iter().filter(|(_, length)| length.is_none()).count());
        let outer: Vec<_> =
            outer.iter().map(|&&(letter, length)| (letter, length.unwrap_or(count / known))).collect();
        let is_rest_a_page = given[outer.len()..]
            .iter()
            .map(|(letter, _)| letter)
            .filter(|&&letter| letter != 'S')
            .eq(&['Y', 'X']);
        if open <= 1 && product(&outer) == count && is_rest_a_page {
            return Ok(Self::new(&self.kind, &outer, self.pages, self.spacing));
        }
        let shape = long.iter().map(|(_, length)| length.to_string()).collect::<Vec<_>>().join("x");
        Err(anyhow!(UsageError(format!(
            "--axes does not fit its shape of {shape}; to divide its pages, give all lengths but one, as in TZ5C2YX"
        ))))
    }
}

fn of_imagej(pages: &Pages, text: &[u8], whole: &[Page]) -> Option<Series> {
    let order = imagej::value::<String>(text, "order").unwrap_or("czt".into());
    let axis = |letter| {
        let (letter, key) = [('T', "frames"), ('Z', "slices"), ('C', "channels")]
            .into_iter()
            .find(|&(own, _)| own == letter)?;
        Some((letter, imagej::value(text, key).unwrap_or(1)))
    };
    let mut outer: Vec<_> = order.to_uppercase().chars().rev().map(axis).collect::<Option<_>>()?;
    let spacing = imagej::value::<f64>(text, "spacing");
    // ImageJ calls the pages of any plain stack slices.
    let is_timed = ["finterval", "fps"].iter().any(|key| imagej::value::<f64>(text, key).is_some());
    if is_timed && spacing.is_none() && outer.contains(&('T', 1)) {
        outer.retain(|&axis| axis != ('T', 1));
        outer.iter_mut().filter(|(letter, _)| *letter == 'Z').for_each(|(letter, _)| *letter = 'T');
    }
    let spacing =
        spacing.zip(pages.first_tags.resolution(Tag::XResolution)).map(|(depth, per_unit)| depth * per_unit);
    Some(Series::new(&whole[0].kind, &outer, run_of_pages(0, product(&outer), whole)?, spacing))
}

/// So many pages from the `first` on, as far as the file has them.
fn run_of_pages(first: usize, count: usize, whole: &[Page]) -> Option<Vec<Option<u64>>> {
    (count > 0).then(|| (first..whole.len()).take(count).map(|page| Some(page as u64)).collect())
}

fn of_tifffile(first: usize, whole: &[Page]) -> Option<Series> {
    let Page { kind, shape, .. } = &whole[first];
    let (lengths, letters) = description::shape(shape.as_ref()?.as_bytes())?;
    let samples = lengths.iter().try_fold(1, |all: usize, &length| all.checked_mul(length))?;
    let count = samples.checked_div(kind.len()).filter(|count| count * kind.len() == samples)?;
    let pages = run_of_pages(first, count, whole)?;
    let is_whole = |letters: &String| {
        letters.chars().count() == lengths.len()
            && ['Y', 'X'].iter().all(|&letter| letters.matches(letter).count() == 1)
    };
    let series = match letters.filter(is_whole) {
        Some(letters) => {
            Series { kind: kind.clone(), axes: letters.chars().zip(lengths).collect(), pages, spacing: None }
        }
        None => {
            let mut outer: Vec<_> = lengths.into_iter().map(|length| ('Q', length)).collect();
            while product(&outer) > count && outer.pop().is_some() {}
            (product(&outer) == count).then(|| Series::new(kind, &outer, pages, None))?
        }
    };
    // Frames that were written one by one have a description each.
    (count > 1 || series.is_more_than_pictures()).then_some(series)
}

/// Every whole page of the file at `path` is in one of them.
pub(super) fn series_of(pages: &mut Pages, path: &Path, given: Option<&Axes>) -> Result<Vec<Series>> {
    let whole: Vec<_> = pages.whole_pages().collect();
    let Some(Page { kind, .. }) = whole.first() else { return Ok(Vec::new()) };
    let stk = pages.stk_spacing().map(|spacing| {
        let axis = (if spacing > 0.0 { 'Z' } else { 'T' }, whole.len());
        Series::new(kind, &[axis], (0..whole.len() as u64).map(Some).collect(), Some(spacing))
    });
    let descriptions = || pages.first_tags.descriptions();
    let images =
        descriptions().find_map(Ome::parse).map(|ome| ome.images(path, whole.len() as u64, kind.samples));
    let of_ome = images.into_iter().flatten().filter_map(|image| {
        let first = *image.pages.iter().flatten().next()?;
        Some(Series::new(&whole[first as usize].kind, &image.axes, image.pages, image.spacing))
    });
    let in_imagej = descriptions()
        .find(|text| imagej::is_description(text))
        .and_then(|text| of_imagej(pages, text, &whole));
    let in_tifffile = (0..whole.len()).filter_map(|first| of_tifffile(first, &whole));
    let (mut all, mut is_taken) = (Vec::new(), vec![false; whole.len()]);
    for series in
        of_ome.chain(in_imagej).chain(stk).filter(|series| series.pages.len() > 1).chain(in_tifffile)
    {
        let mut taken = is_taken.clone();
        let mut take = |&page: &u64| {
            !std::mem::replace(&mut taken[page as usize], true) && whole[page as usize].kind == series.kind
        };
        if series.pages.iter().flatten().all(&mut take) {
            is_taken = taken;
            all.push(series);
        }
    }
    let rest: Vec<_> = (0..whole.len() as u64).filter(|&page| !is_taken[page as usize]).collect();
    let kind_of = |page: u64| &whole[page as usize].kind;
    all.extend(
        rest.chunk_by(|&a, &b| kind_of(a) == kind_of(b))
            .map(|run| Series::plain(kind_of(run[0]), run.into())),
    );
    all.into_iter()
        .map(|series| match given {
            Some(given) => series.with_axes(given),
            None => Ok(series),
        })
        .collect()
}
