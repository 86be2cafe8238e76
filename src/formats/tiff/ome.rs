//! OME-TIFF's description, which is XML.

use std::ops::Range;
use std::path::Path;

use log::warn;
use roxmltree::{Document, Node};

use snlm_core::{Datatype, Encoding};

/// No image has more planes.
const MOST_PLANES: usize = 1 << 24;

pub(super) struct Ome<'a>(Document<'a>);

pub(super) struct OmeImage {
    /// Z, C and T with their lengths, the slowest first.
    pub axes: Vec<(char, usize)>,
    /// The page of each plane in that order, if it is in this file.
    pub pages: Vec<Option<u64>>,
    /// The distance between slices over a pixel's width.
    pub spacing: Option<f64>,
}

fn within<'a, 'b>(node: Node<'a, 'b>, name: &'static str) -> impl Iterator<Item = Node<'a, 'b>> {
    node.descendants().filter(move |node| node.tag_name().name() == name)
}

fn number(node: Node, name: &str) -> Option<usize> {
    node.attribute(name)?.trim().parse().ok()
}

fn micrometres(pixels: Node, axis: char) -> Option<f64> {
    let size: f64 = pixels.attribute(&*format!("PhysicalSize{axis}"))?.parse().ok()?;
    let units = [("Å", 1e-4), ("nm", 1e-3), ("mm", 1e3), ("cm", 1e4), ("m", 1e6)];
    let unit = pixels.attribute(&*format!("PhysicalSize{axis}Unit"));
    Some(size * units.into_iter().find(|&(name, _)| Some(name) == unit).map_or(1.0, |(_, scale)| scale))
}

impl<'a> Ome<'a> {
    pub fn parse(description: &'a [u8]) -> Option<Self> {
        let text =
            str::from_utf8(description).ok().filter(|text| text.starts_with('<'))?.trim_end_matches('\0');
        Document::parse(text)
            .ok()
            .filter(|document| document.root_element().tag_name().name() == "OME")
            .map(Self)
    }

    /// Tells whether a `UUID` element stands for the `file` that holds this description. That may have been renamed.
    fn is_own(&self, file: &Path) -> impl Fn(Node) -> bool {
        let (root, name) = (self.0.root_element(), file.file_name().unwrap_or_default().to_string_lossy());
        let mut names = within(root, "UUID").map(|uuid| uuid.attribute("FileName"));
        let first = names.next();
        let is_alone = names.all(|name| Some(name) == first);
        move |uuid| {
            is_alone || uuid.text() == root.attribute("UUID") || uuid.attribute("FileName") == Some(&name)
        }
    }

    /// Of a `file` with so many `pages`, each with so many `samples` in a pixel.
    pub fn images(&self, file: &Path, pages: u64, samples: usize) -> Vec<OmeImage> {
        let is_own = self.is_own(file);
        let image = |pixels: Node| {
            let length = |axis: char| {
                Some((axis, number(pixels, &format!("Size{axis}"))? / if axis == 'C' { samples } else { 1 }))
            };
            let order = pixels.attribute("DimensionOrder")?.strip_prefix("XY")?.chars().rev();
            let axes: Vec<_> = order.map(length).collect::<Option<_>>()?;
            let count = axes.iter().try_fold(1, |all: usize, &(_, length)| all.checked_mul(length));
            let mut places = vec![None; count.filter(|count| (1..=MOST_PLANES).contains(count))?];
            for run in within(pixels, "TiffData").filter(|&run| within(run, "UUID").all(&is_own)) {
                let first = axes.iter().fold(0, |index, &(axis, length)| {
                    index * length + number(run, &format!("First{axis}")).unwrap_or(0).min(length - 1)
                });
                let page = number(run, "IFD");
                let count = number(run, "PlaneCount").or(number(run, "NumPlanes")).or(page.map(|_| 1));
                let planes =
                    places[first..].iter_mut().take(count.filter(|&count| count > 0).unwrap_or(usize::MAX));
                planes.zip(page.unwrap_or(0) as u64..pages).for_each(|(place, page)| *place = Some(page));
            }
            let spacing =
                micrometres(pixels, 'Z').zip(micrometres(pixels, 'X')).map(|(depth, width)| depth / width);
            Some(OmeImage { axes, pages: places, spacing })
        };
        within(self.0.root(), "Pixels").filter_map(image).collect()
    }

    /// The description of the `source` for the `target`, whose samples may have another type and be big-endian.
    pub fn moved(&self, source: &Path, target: &Path, samples: Option<(Datatype, bool)>) -> Vec<u8> {
        let (root, is_own) = (self.0.root(), self.is_own(source));
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let escapes = [('&', "&amp;"), ('<', "&lt;"), ('"', "&quot;"), ('\'', "&apos;")];
        let escaped =
            escapes.into_iter().fold(name.to_string(), |name, (letter, escape)| name.replace(letter, escape));
        let mut edits: Vec<(Range<usize>, String)> = Vec::new();
        let mut set = |node: Node, key: &str, value: &str| {
            edits.extend(node.attribute_node(key).map(|attribute| (attribute.range_value(), value.into())));
        };
        within(root, "UUID").filter(|&uuid| is_own(uuid)).for_each(|uuid| set(uuid, "FileName", &escaped));
        for (pixels, (datatype, is_big_endian)) in within(root, "Pixels").zip(samples.into_iter().cycle()) {
            let name = datatype.name().replace("float32", "float").replace("float64", "double");
            if pixels.attribute("Type") != Some(&name) {
                set(pixels, "Type", &name);
                set(pixels, "SignificantBits", &(8 * Encoding::native(datatype).voxel_bytes()).to_string());
            }
            set(pixels, "BigEndian", &is_big_endian.to_string());
        }
        let other =
            within(root, "UUID").filter(|&uuid| !is_own(uuid)).find_map(|uuid| uuid.attribute("FileName"));
        let other = other.or(within(root, "BinaryOnly").find_map(|only| only.attribute("MetadataFile")));
        // A batch keeps the names, and so the set.
        if let Some(other) = other.filter(|_| source.file_name() != target.file_name()) {
            warn!(
                "{} is one of a set of OME files, and a viewer will also open {other}, which is not denoised; \
                 `snlm-video batch` on their folder keeps the set whole",
                target.display()
            );
        }
        edits.sort_by_key(|(range, _)| range.start);
        let (text, mut edited, mut copied) = (self.0.input_text(), String::new(), 0);
        for (range, value) in edits {
            edited.extend([&text[copied..range.start], &value]);
            copied = range.end;
        }
        (edited + &text[copied..] + "\0").into()
    }
}
