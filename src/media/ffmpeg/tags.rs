//! Which tags go into the output, and how.

use super::container::Target;
use super::sys::{Demuxer, Dictionary};
use crate::media::PartMark;
use crate::media::messages::warn;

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
const MP4_TAGS: [&str; 17] = [
    "album_artist",
    "composer",
    "grouping",
    "lyrics",
    "description",
    "synopsis",
    "show",
    "episode_id",
    "network",
    "episode_sort",
    "season_number",
    "media_type",
    "hd_video",
    "gapless_playback",
    "compilation",
    "track",
    "disc",
];
const MOV_TAGS: [&str; 2] = ["make", "model"];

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
    let adapted = match (&*target.kind.name(), &*language) {
        ("mov", _) => QUICKTIME_LANGUAGES.iter().find(|(code, _)| *code == language).map(|&(_, code)| code),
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
    let stale = ["bps", "duration", "number_of_", "_statistics_", "encoder", "alpha_mode", "vendor_id"];
    let mut tags = tags.clone();
    tags.retain(|key| !stale.iter().any(|start| key.to_lowercase().starts_with(start)));
    tags
}

/// The file's tags, and whether MP4 must store them by name instead of in its fixed atoms.
pub(super) fn for_file(
    source: &Dictionary,
    target: &Target,
    has_cover: bool,
    part: Option<PartMark>,
) -> (Dictionary, bool) {
    let mut tags = source.clone();
    tags.retain(|key| !STRUCTURAL.contains(&&*key.to_lowercase()));
    let holds_old_mark = |key: &str| source.get(key).is_some_and(|value| PartMark::parse(&value).is_some());
    tags.retain(|key| !holds_old_mark(key));
    let container = target.kind.name();
    if let Some(part) = part {
        let key = match &*container {
            "mpegts" => "service_name",
            "matroska" | "webm" | "nut" => "snlm_part",
            _ => "comment",
        };
        tags.set(key, part);
    }
    let own: &[&str] = match &*container {
        "mp4" => &MP4_TAGS,
        "mov" => &MOV_TAGS,
        _ => return (tags, false),
    };
    // A translation, such as `location-eng`, goes with its original.
    let has_atom = |key: &str| {
        QUICKTIME_TAGS.iter().chain(own).any(|known| key.to_lowercase().split('-').next() == Some(known))
    };
    let others: Vec<_> = tags.entries().map(|(key, _)| key).filter(|key| !has_atom(key)).collect();
    if has_cover && !others.is_empty() {
        warn(format_args!(
            "{} cannot hold both cover art and these tags, which are left out: {}",
            target.name,
            others.join(", ")
        ));
    }
    (tags, !has_cover && !others.is_empty())
}

pub(super) fn part_mark(demuxer: &Demuxer) -> Option<PartMark> {
    [demuxer.tags(), demuxer.programme_tags()]
        .iter()
        .find_map(|tags| tags.entries().find_map(|(_, value)| PartMark::parse(&value)))
}
