//! Rotation, HDR levels, captions and the like, which travel beside the samples.

use crate::formats::abilities::Feature;
use crate::formats::stream::{Orientation, StreamInfo};
use crate::formats::sys::{FrameSide, RawFrame, SideKind, StreamSide, Track};

/// What a frame brings that still holds once it is denoised and encoded anew.
const CARRIED: [SideKind; 6] = [
    SideKind::Captions,
    SideKind::ActiveFormat,
    SideKind::Stereo,
    SideKind::Timecode,
    SideKind::MasteringDisplay,
    SideKind::LightLevels,
];

/// What describes the old bitstream, and would be false of the new one.
const STALE: [SideKind; 3] = [SideKind::DolbyVision, SideKind::BufferSizes, SideKind::Palette];

/// One frame's side data.
pub(crate) struct FrameSideData(pub(super) Vec<FrameSide>);

impl FrameSideData {
    pub(super) fn of(frame: &RawFrame) -> Option<Self> {
        let entries: Vec<_> = frame.side_data().filter(|side| CARRIED.contains(&side.kind())).collect();
        (!entries.is_empty()).then_some(Self(entries))
    }

    pub(crate) fn has_captions(&self) -> bool {
        self.0.iter().any(|side| side.kind() == SideKind::Captions)
    }
}

/// Makes the video track describe the pictures, whichever layer of the file said it.
pub(super) fn adopt_from_first_frame(track: &mut Track, frame: &RawFrame) {
    for side in frame.side_data().filter_map(|side| side.for_stream()) {
        if side.kind().is_some_and(|kind| track.side(kind).is_none()) {
            track.side_data.push(side);
        }
    }
}

/// What the video's side data amounts to.
pub(super) fn features(track: &Track, first: &RawFrame) -> Vec<Feature> {
    let has = |kind| track.side(kind).is_some() || first.side_data().any(|side| side.kind() == kind);
    let features = [
        (Feature::DynamicHdr("Dolby Vision"), has(SideKind::DolbyVision)),
        (Feature::DynamicHdr("HDR10+"), has(SideKind::Hdr10Plus)),
        (Feature::DynamicHdr("HDR Vivid"), has(SideKind::HdrVivid)),
        (Feature::Crop, track.side(SideKind::Crop).is_some_and(|edges| edges.iter().any(|&byte| byte != 0))),
        (Feature::Spherical, has(SideKind::Spherical)),
        // The first of its arrangements is plain 2D.
        (Feature::Stereo, integers(track, SideKind::Stereo).is_some_and(|[arrangement]| arrangement != 0)),
    ];
    features.into_iter().filter_map(|(feature, has)| has.then_some(feature)).collect()
}

/// The side data of a new video track. `profile` is the source's, if it suits the new samples.
pub(super) fn for_output(
    source: Option<&Track>,
    info: &StreamInfo,
    profile: Option<&[u8]>,
) -> Vec<StreamSide> {
    // A matrix can say more than an orientation does.
    let keeps_matrix = source.map_or(Orientation::UPRIGHT, orientation) == info.orientation;
    let holds = |side: &&StreamSide| match side.kind() {
        Some(SideKind::Profile) => false,
        Some(SideKind::DisplayMatrix) => keeps_matrix,
        kind => kind.is_none_or(|kind| !STALE.contains(&kind)),
    };
    let kept = source.iter().flat_map(|track| &track.side_data).filter(holds).cloned();
    let matrix = (!keeps_matrix).then(|| StreamSide::display_matrix(info.orientation.0));
    kept.chain(matrix).chain(profile.map(StreamSide::profile)).collect()
}

/// The first `N` C ints of a track's side data.
fn integers<const N: usize>(track: &Track, kind: SideKind) -> Option<[i32; N]> {
    let words = track.side(kind)?.as_chunks().0.first_chunk::<N>()?;
    Some(words.map(i32::from_ne_bytes))
}

/// To the nearest quarter turn.
pub(super) fn orientation(track: &Track) -> Orientation {
    integers(track, SideKind::DisplayMatrix).map_or(Orientation::UPRIGHT, Orientation::of_matrix)
}

/// The mastering display as `G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min)`, with `number` writing each
/// value, given the units that H.265 counts in one.
pub(super) fn mastering_display(track: &Track, number: impl Fn(f64, f64) -> String) -> Option<String> {
    // `AVMasteringDisplayMetadata`: ten fractions, then whether primaries and luminance are set.
    let fields = integers::<22>(track, SideKind::MasteringDisplay)?;
    let value = |index: usize, units| {
        number(f64::from(fields[2 * index]) / f64::from(fields[2 * index + 1].max(1)), units)
    };
    let point = |index| format!("({},{})", value(index, 50_000.0), value(index + 1, 50_000.0));
    let luminance = format!("({},{})", value(9, 10_000.0), value(8, 10_000.0));
    (fields[20] != 0 && fields[21] != 0)
        .then(|| format!("G{}B{}R{}WP{}L{luminance}", point(2), point(4), point(0), point(6)))
}

/// MaxCLL and MaxFALL, with a comma between.
pub(super) fn light_levels(track: &Track) -> Option<String> {
    integers(track, SideKind::LightLevels).map(|[peak, average]| format!("{peak},{average}"))
}

/// Matroska's sign that a video's packets have alpha beside them.
pub(super) const ALPHA_MODE: &str = "alpha_mode";

pub(super) fn has_alpha_beside_video(track: &Track) -> bool {
    track.tags.get(ALPHA_MODE).is_some_and(|mode| mode == "1")
}
