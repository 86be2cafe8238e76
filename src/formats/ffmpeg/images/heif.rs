//! AVIF and HEIC photos, of which FFmpeg reads the picture and little else.

use anyhow::{Result, bail};

use crate::formats::ffmpeg::iso_boxes::{boxes, find};
use crate::formats::stream::{Orientation, StreamInfo};

const HEIC_BRANDS: [&[u8]; 4] = [b"heic", b"heix", b"heim", b"heis"];
/// How an auxiliary image says that it is alpha, in AVIF and in HEIC.
const ALPHA_NAMES: [&[u8]; 2] = [b"auxiliary:alpha", b"auxid:1"];

/// The boxes that describe a file's images.
struct Meta<'a>(&'a [u8]);

/// A big-endian number of `size` bytes, taken from the front.
fn take(bytes: &mut &[u8], size: usize) -> Option<usize> {
    Some(bytes.split_off(..size)?.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
}

/// Takes a box's version and flags from its front.
fn take_version(bytes: &mut &[u8]) -> Option<(usize, usize)> {
    take(bytes, 1).zip(take(bytes, 3))
}

/// An item's number has two bytes, or four in a later version of its box.
fn take_item(bytes: &mut &[u8], is_wide: bool) -> Option<usize> {
    take(bytes, if is_wide { 4 } else { 2 })
}

impl<'a> Meta<'a> {
    fn of(file: &'a [u8]) -> Option<Self> {
        find(file, b"ftyp")?;
        Some(Self(find(file, b"meta")?.get(4..)?))
    }

    fn primary_item(&self) -> Option<usize> {
        let mut bytes = find(self.0, b"pitm")?;
        let (version, _) = take_version(&mut bytes)?;
        take_item(&mut bytes, version > 0)
    }

    /// The number and the type of each item.
    fn items(&self) -> Option<impl Iterator<Item = (usize, &'a [u8])>> {
        let mut list = find(self.0, b"iinf")?;
        let (version, _) = take_version(&mut list)?;
        take_item(&mut list, version > 0)?;
        Some(boxes(list).filter_map(|(_, mut entry)| {
            let (version, _) = take_version(&mut entry)?;
            // The type follows an index of protection.
            take_item(&mut entry, version > 2).zip(entry.get(2..6))
        }))
    }

    fn all_properties(&self) -> Vec<([u8; 4], &'a [u8])> {
        boxes(find(self.0, b"iprp").and_then(|properties| find(properties, b"ipco")).unwrap_or_default())
            .collect()
    }

    /// In the order in which they apply.
    fn properties_of(&self, item: usize) -> Option<Vec<([u8; 4], &'a [u8])>> {
        let (all, mut links) = (self.all_properties(), find(find(self.0, b"iprp")?, b"ipma")?);
        let (version, flags) = take_version(&mut links)?;
        // An index counts from 1, and its top bit is a flag.
        let (size, mask) = if flags & 1 == 1 { (2, 0x7fff) } else { (1, 0x7f) };
        take(&mut links, 4)?;
        loop {
            let (number, count) = (take_item(&mut links, version > 0)?, take(&mut links, 1)?);
            let indices = (0..count).map(|_| take(&mut links, size)).collect::<Option<Vec<_>>>()?;
            if number == item {
                return Some(
                    indices
                        .iter()
                        .filter_map(|index| all.get((index & mask).checked_sub(1)?).copied())
                        .collect(),
                );
            }
        }
    }
}

/// Refuses a photo that FFmpeg could not open, or of which it would give one tile.
pub(crate) fn refuse_unreadable(start: &[u8], is_open: bool) -> Result<()> {
    const ADVICE: &str = "convert it to PNG first, with libheif's heif-convert for example";
    let is_heic =
        find(start, b"ftyp").is_some_and(|brands| brands.chunks(4).any(|brand| HEIC_BRANDS.contains(&brand)));
    if is_heic && !is_open {
        bail!("it is a HEIC photo, which this FFmpeg cannot read; {ADVICE}");
    }
    let is_grid = |meta: Meta| {
        Some(meta.items()?.any(|(item, kind)| Some(item) == meta.primary_item() && kind == b"grid"))
    };
    if Meta::of(start).and_then(is_grid) == Some(true) {
        bail!("it is a photo made of tiles, which FFmpeg does not put together; {ADVICE}");
    }
    Ok(())
}

/// Does nothing for other kinds of file.
pub(super) fn describe(info: &mut StreamInfo, start: &[u8]) {
    let Some(meta) = Meta::of(start) else { return };
    let Some(properties) = meta.primary_item().and_then(|item| meta.properties_of(item)) else { return };
    (info.is_image, info.orientation) = (true, Orientation::UPRIGHT);
    for (kind, contents) in properties {
        match (&kind, contents) {
            (b"colr", [b'p', b'r', b'o', b'f', profile @ ..] | [b'r', b'I', b'C', b'C', profile @ ..]) => {
                info.profile = Some(profile.into())
            }
            // Quarter turns anticlockwise, and a flip from top to bottom or from left to right; as Exif's codes.
            (b"irot", [turns, ..]) => {
                info.orientation =
                    info.orientation.then(Orientation::from_exif([1, 8, 3, 6][usize::from(turns & 3)]))
            }
            (b"imir", [axis, ..]) => {
                info.orientation =
                    info.orientation.then(Orientation::from_exif([4, 2][usize::from(axis & 1)]))
            }
            (b"clap", _) => info.unread.push("the photo's cropping, which cannot be applied".into()),
            _ => {}
        }
    }
    let is_alpha = |&(kind, name): &([u8; 4], &[u8])| {
        &kind == b"auxC"
            && ALPHA_NAMES.iter().any(|alpha| name.windows(alpha.len()).any(|bytes| bytes == *alpha))
    };
    if meta.all_properties().iter().any(is_alpha) && !info.layout.has_alpha() {
        info.unread
            .push("the photo's alpha (transparency), which FFmpeg does not read with the picture".into());
    }
    if meta.items().is_some_and(|mut items| items.any(|(_, kind)| kind == b"tmap")) {
        info.unread.push("the photo's HDR gain map, which FFmpeg does not read".into());
    }
}
