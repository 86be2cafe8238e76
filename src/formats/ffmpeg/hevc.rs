//! HEVC's headers, among which x265 leaves a note that names the machine's CPU.

/// The types of the NAL units that hold the video, sequence and picture parameter sets.
const PARAMETER_SETS: std::ops::RangeInclusive<u8> = 32..=34;
/// The fields of an `hvcC` record before its lists of NAL units.
const RECORD_HEADER: usize = 23;

/// The headers that decoding depends on, from a record or from a stream with start codes.
pub(super) fn parameter_sets(extradata: &[u8]) -> Vec<&[u8]> {
    let units =
        if extradata.first() == Some(&1) { units_of_record(extradata) } else { units_of_stream(extradata) };
    units
        .into_iter()
        .filter(|unit| unit.first().is_some_and(|header| PARAMETER_SETS.contains(&(header >> 1))))
        .collect()
}

fn units_of_record(record: &[u8]) -> Vec<&[u8]> {
    let number =
        |rest: &mut &[u8]| Some(usize::from(u16::from_be_bytes(rest.split_off(..2)?.try_into().ok()?)));
    let (mut rest, mut units) = (record.get(RECORD_HEADER..).unwrap_or_default(), Vec::new());
    // Each list has a type and a count, and each unit its length.
    while let Some(count) = rest.split_off_first().and_then(|_| number(&mut rest)) {
        units.extend((0..count).map_while(|_| number(&mut rest).and_then(|length| rest.split_off(..length))));
    }
    units
}

fn units_of_stream(mut stream: &[u8]) -> Vec<&[u8]> {
    let mut units = Vec::new();
    while let Some(start) = stream.windows(3).rposition(|bytes| bytes == [0, 0, 1]) {
        units.insert(0, &stream[start + 3..]);
        // A start code may have further zeros before it.
        stream = &stream[..stream[..start].iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)];
    }
    units
}
