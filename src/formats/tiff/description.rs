//! What the descriptions of ImageJ, OME and tifffile have in common: each states the shape of a whole file.

use std::path::Path;

use serde_json::Value;
use tiff::tags::Tag;

use super::imagej;
use super::ome::Ome;
use super::tags::PageTags;
use snlm_core::Datatype;

fn json(description: &[u8]) -> Option<Value> {
    let text = description.starts_with(b"{").then(|| description.split(|&byte| byte == 0).next())??;
    // Python writes numbers that JSON does not have.
    let text = String::from_utf8_lossy(text).replace("NaN", "null").replace("Infinity", "1e300");
    serde_json::from_str(&text).ok()
}

/// tifffile's lengths of the axes, and their letters if it has them.
pub(super) fn shape(description: &[u8]) -> Option<(Vec<usize>, Option<String>)> {
    let json = json(description)?;
    let lengths = json["shape"].as_array()?.iter().map(|length| length.as_u64()?.try_into().ok());
    Some((lengths.collect::<Option<_>>()?, json["axes"].as_str().map(str::to_uppercase)))
}

/// The samples of a file with one directory, whose pages have so many each.
pub(super) fn announced_samples(description: &[u8], page: u64) -> Option<u64> {
    let in_shape = || {
        // A program that took one page from a stack may have left its description.
        json(description)?["truncated"].as_bool().filter(|&is_truncated| is_truncated)?;
        shape(description)?.0.into_iter().try_fold(1, |all: u64, length| all.checked_mul(length as u64))
    };
    imagej::value::<u64>(description, "images").and_then(|images| images.checked_mul(page)).or_else(in_shape)
}

/// Drops what is true only of the file that the page came from. Returns whether a calibration went with that.
pub(super) fn detach(tags: &mut PageTags) -> bool {
    let has_ome = tags.descriptions().any(|text| Ome::parse(text).is_some());
    if tags.descriptions().any(|text| imagej::value::<u64>(text, "images").is_some_and(|images| images > 1)) {
        [imagej::METADATA, imagej::METADATA_LENGTHS]
            .into_iter()
            .for_each(|tag| tags.remove(Tag::Unknown(tag)));
    }
    tags.edit_descriptions(|text| match imagej::is_description(text) {
        true => Some(imagej::without_shape(text)),
        false => (shape(text).is_none() && Ome::parse(text).is_none()).then(|| text.into()),
    });
    has_ome
}

/// The description for a file with all the pages of the `source`, and a directory for each.
pub(super) fn moved(description: &[u8], source: &Path, target: &Path, datatype: Option<Datatype>) -> Vec<u8> {
    if let Some(ome) = Ome::parse(description) {
        return ome.moved(source, target, datatype.map(|datatype| (datatype, cfg!(target_endian = "big"))));
    }
    match shape(description) {
        Some(_) => {
            String::from_utf8_lossy(description).replace("\"truncated\": true", "\"truncated\": false").into()
        }
        None => description.into(),
    }
}
