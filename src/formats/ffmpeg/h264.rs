//! H.264's picture parameter sets, in which x264 notes the CRF that it was started with.

/// The fields of an `avcC` record before the count of its sequence parameter sets.
const RECORD_HEADER: usize = 5;

/// Takes so many units, each with its length before it, off the start of `rest`.
fn units<'a>(rest: &mut &'a [u8], count: u8) -> Option<Vec<&'a [u8]>> {
    let unit = |_| {
        let length = u16::from_be_bytes(rest.split_off(..2)?.try_into().ok()?);
        rest.split_off(..usize::from(length))
    };
    (0..count).map(unit).collect()
}

/// A record up to its picture parameter sets, and those sets as a packet would hold them.
pub(super) fn split_record(record: &[u8]) -> Option<(&[u8], Vec<u8>)> {
    let (&[1, .., length_size], mut rest) = record.split_first_chunk::<RECORD_HEADER>()? else { return None };
    let sequence_sets = rest.split_off_first()? & 31;
    units(&mut rest, sequence_sets)?;
    let (common, picture_sets) = (&record[..record.len() - rest.len()], *rest.split_off_first()?);
    let in_packet = |unit: &[u8]| [&(unit.len() as u32).to_be_bytes(), unit].concat();
    let sets = units(&mut rest, picture_sets)?.into_iter().flat_map(in_packet).collect();
    (length_size & 3 == 3).then_some((common, sets))
}
