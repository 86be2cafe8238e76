//! Which tags go into the output, and how.

use log::warn;

use super::target::Target;
use crate::formats::ffmpeg::side_data::{ALPHA_MODE, has_alpha_beside_video};
use crate::formats::stream::PartMark;
use crate::formats::sys::{Demuxer, Dictionary, Track};

/// What the muxer writes about the file itself.
const STRUCTURAL: [&str; 5] = ["major_brand", "minor_version", "compatible_brands", "encoder", "duration"];

/// The tags that FFmpeg has an atom for in both MP4 and MOV.
const QUICKTIME_TAGS: [&str; 11] = [
    "title",
    "artist",
    "album",
    "date",
    "comment",
    "genre",
    "copyright",
    "location",
    "keywords",
    "creation_time",
    "timecode",
];

/// QuickTime numbers its languages, and FFmpeg finds the number only under one of a language's codes.
const QUICKTIME_LANGUAGES: [(&str, &str); 17] = [
    ("cym", "wel"),
    ("cze", "ces"),
    ("deu", "ger"),
    ("ell", "gre"),
    ("eus", "baq"),
    ("fas", "per"),
    ("fre", "fra"),
    ("hrv", "hr "),
    ("hye", "arm"),
    ("isl", "ice"),
    ("kat", "geo"),
    ("mkd", "mac"),
    ("nld", "dut"),
    ("rum", "ron"),
    ("slo", "slk"),
    ("swe", "sve"),
    ("zho", "chi"),
];

/// Puts a stream's language under the code that the container knows it by.
pub(super) fn adapt_language(tags: &mut Dictionary, target: &Target) {
    let language = tags.get("language").unwrap_or_default();
    let adapted = match (target.format.numbers_languages, &*language) {
        (true, _) => QUICKTIME_LANGUAGES.iter().find(|(code, _)| *code == language).map(|&(_, code)| code),
        // These two are no ISO 639 codes.
        (_, "sve") => Some("swe"),
        (_, "hr ") => Some("hrv"),
        _ => None,
    };
    if let Some(language) = adapted {
        tags.set("language", language);
    }
}

/// A stream's tags, less the figures that encoding it anew makes false.
pub(super) fn without_statistics(tags: &Dictionary) -> Dictionary {
    let stale = ["bps", "duration", "number_of_", "_statistics_", "encoder", ALPHA_MODE, "vendor_id"];
    let mut tags = tags.clone();
    tags.retain(|key| !stale.iter().any(|start| key.to_lowercase().starts_with(start)));
    tags
}

/// The tags of a video that was encoded anew from `source`.
pub(super) fn for_video(source: Option<&Track>, new: &Track) -> Dictionary {
    let mut tags = source.map(|source| without_statistics(&source.tags)).unwrap_or_default();
    if has_alpha_beside_video(new) {
        tags.set(ALPHA_MODE, 1);
    }
    tags
}

/// A file's tags. QuickTime has fixed atoms for the usual ones, which is where tag readers look, and
/// a list by name for the rest. FFmpeg writes only one of the two.
pub(super) struct FileTags {
    pub for_muxer: Dictionary,
    /// The muxer is to write the list by name.
    pub are_by_name: bool,
    /// For a list by name that is added to the finished file.
    pub appended: Vec<(String, String)>,
}

pub(super) fn for_file(
    source: &Dictionary,
    target: &Target,
    has_cover: bool,
    is_seekable: bool,
    part: Option<PartMark>,
) -> FileTags {
    let mut tags = source.clone();
    tags.retain(|key| !STRUCTURAL.contains(&&*key.to_lowercase()));
    let holds_old_mark = |key: &str| source.get(key).is_some_and(|value| PartMark::parse(&value).is_some());
    tags.retain(|key| !holds_old_mark(key));
    if let Some(part) = part {
        tags.set(target.format.mark_tag, part);
    }
    // A translation, such as `location-eng`, goes with its original.
    let has_atom = |key: &str, own: &[&str]| {
        QUICKTIME_TAGS.iter().chain(own).any(|known| key.to_lowercase().split('-').next() == Some(known))
    };
    let lacks_atom =
        |(key, _): &(String, String)| target.format.quicktime_tags.is_some_and(|own| !has_atom(key, own));
    let unusual: Vec<_> = tags.entries().filter(lacks_atom).collect();
    if is_seekable || unusual.is_empty() {
        return FileTags { for_muxer: tags, are_by_name: false, appended: unusual };
    }
    let needs_atoms = has_cover || tags.get("title").is_some();
    if needs_atoms {
        let names: Vec<_> = unusual.into_iter().map(|(key, _)| key).collect();
        warn!("{} is a pipe, so these tags are left out: {}", target.name, names.join(", "));
    }
    FileTags { for_muxer: tags, are_by_name: !needs_atoms, appended: Vec::new() }
}

pub(crate) fn part_mark(demuxer: &Demuxer) -> Option<PartMark> {
    [demuxer.tags(), demuxer.programme_tags()]
        .iter()
        .find_map(|tags| tags.entries().find_map(|(_, value)| PartMark::parse(&value)))
}
