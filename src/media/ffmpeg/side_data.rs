//! Rotation, HDR levels, captions and the like, which travel beside the samples.

use super::Contents;
use super::sys::{FrameSideKind, RawFrame, StreamSideKind, Track};
use crate::media::StreamInfo;

/// What a frame brings that still holds once it is denoised and encoded anew.
const CARRIED: [FrameSideKind; 7] = [
    FrameSideKind::AV_FRAME_DATA_A53_CC,
    FrameSideKind::AV_FRAME_DATA_AFD,
    FrameSideKind::AV_FRAME_DATA_STEREO3D,
    FrameSideKind::AV_FRAME_DATA_S12M_TIMECODE,
    FrameSideKind::AV_FRAME_DATA_ICC_PROFILE,
    FrameSideKind::AV_FRAME_DATA_MASTERING_DISPLAY_METADATA,
    FrameSideKind::AV_FRAME_DATA_CONTENT_LIGHT_LEVEL,
];

/// Kinds that a bitstream and a container can both state, with the same bytes.
const SHARED: [(FrameSideKind, StreamSideKind); 4] = [
    (FrameSideKind::AV_FRAME_DATA_DISPLAYMATRIX, StreamSideKind::AV_PKT_DATA_DISPLAYMATRIX),
    (FrameSideKind::AV_FRAME_DATA_ICC_PROFILE, StreamSideKind::AV_PKT_DATA_ICC_PROFILE),
    (
        FrameSideKind::AV_FRAME_DATA_MASTERING_DISPLAY_METADATA,
        StreamSideKind::AV_PKT_DATA_MASTERING_DISPLAY_METADATA,
    ),
    (FrameSideKind::AV_FRAME_DATA_CONTENT_LIGHT_LEVEL, StreamSideKind::AV_PKT_DATA_CONTENT_LIGHT_LEVEL),
];

/// Kinds that describe the old bitstream and would be false of the new one.
const STALE: [StreamSideKind; 3] = [
    StreamSideKind::AV_PKT_DATA_DOVI_CONF,
    StreamSideKind::AV_PKT_DATA_CPB_PROPERTIES,
    StreamSideKind::AV_PKT_DATA_PALETTE,
];

/// One frame's side data.
pub(crate) struct FrameProperties(pub(super) Vec<(FrameSideKind, Vec<u8>)>);

impl FrameProperties {
    pub(super) fn of(frame: &RawFrame) -> Option<Self> {
        let carried = frame.side_data().filter(|(kind, _)| CARRIED.contains(kind));
        let entries: Vec<_> = carried.map(|(kind, bytes)| (kind, bytes.to_vec())).collect();
        (!entries.is_empty()).then_some(Self(entries))
    }
}

/// Makes the video track describe the pictures, whichever layer of the file said it.
pub(super) fn adopt_from_first_frame(contents: &mut Contents, frame: &RawFrame) {
    let track = &mut contents.tracks[contents.video];
    let in_frames = frame.side_data().find_map(|(kind, _)| match kind {
        FrameSideKind::AV_FRAME_DATA_DYNAMIC_HDR_PLUS => Some("HDR10+"),
        FrameSideKind::AV_FRAME_DATA_DOVI_RPU_BUFFER | FrameSideKind::AV_FRAME_DATA_DOVI_METADATA => {
            Some("Dolby Vision")
        }
        FrameSideKind::AV_FRAME_DATA_DYNAMIC_HDR_VIVID => Some("HDR Vivid"),
        _ => None,
    });
    contents.dynamic_hdr =
        track.side(StreamSideKind::AV_PKT_DATA_DOVI_CONF).map(|_| "Dolby Vision").or(in_frames);
    track.side_data.retain(|(kind, _)| !STALE.contains(kind));
    for (kind, bytes) in frame.side_data() {
        if let Some(&(_, kind)) = SHARED.iter().find(|(known, _)| *known == kind)
            && track.side(kind).is_none()
        {
            track.side_data.push((kind, bytes.to_vec()));
        }
    }
}

/// The first `N` C ints of a track's side data.
fn integers<const N: usize>(track: &Track, kind: StreamSideKind) -> Option<[i32; N]> {
    let words = track.side(kind)?.as_chunks().0.first_chunk::<N>()?;
    Some(words.map(i32::from_ne_bytes))
}

/// As `StreamInfo::orientation`, to the nearest quarter turn.
pub(super) fn orientation(track: &Track) -> [i8; 4] {
    let sign = |value: i32| if value < 0 { -1 } else { 1 };
    match integers(track, StreamSideKind::AV_PKT_DATA_DISPLAYMATRIX) {
        Some([a, b, _, c, _]) if a.unsigned_abs() < b.unsigned_abs() => [0, sign(b), sign(c), 0],
        Some([a, _, _, _, d]) => [sign(a), 0, 0, sign(d)],
        None => StreamInfo::UPRIGHT,
    }
}

/// The mastering display as `G(x,y)B(x,y)R(x,y)WP(x,y)L(max,min)`, with `number` writing each
/// value, given the units that H.265 counts in one.
pub(super) fn mastering_display(track: &Track, number: impl Fn(f64, f64) -> String) -> Option<String> {
    // `AVMasteringDisplayMetadata`: ten fractions, then whether primaries and luminance are set.
    let fields = integers::<22>(track, StreamSideKind::AV_PKT_DATA_MASTERING_DISPLAY_METADATA)?;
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
    integers(track, StreamSideKind::AV_PKT_DATA_CONTENT_LIGHT_LEVEL)
        .map(|[peak, average]| format!("{peak},{average}"))
}
