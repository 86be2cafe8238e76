//! Streams that start after the part of a file that FFmpeg looks at on opening it.

use std::collections::BTreeMap;

use anyhow::Result;

use super::contents::Contents;
use super::packets::MOST_GARBAGE;
use crate::formats::sys::{ReadOutcome, Track};

/// Reads through the file, and adds or completes the tracks that start late. They get the numbers
/// that every later reading gives them.
pub(crate) fn find(contents: &mut Contents) -> Result<()> {
    let Some(location) = contents.location.as_ref().filter(|_| contents.abilities.has_late_streams) else {
        return Ok(());
    };
    let is_known =
        |index| contents.tracks.get(index).is_some_and(|track: &Track| track.parameters.is_complete());
    let mut demuxer = location.open()?;
    demuxer.discard(is_known);
    // The place and the time of each late stream's first packet.
    let (mut firsts, mut garbage) = (BTreeMap::new(), 0);
    while garbage < MOST_GARBAGE {
        match demuxer.read()? {
            ReadOutcome::Packet(packet) if !is_known(packet.stream()) && packet.position() >= 0 => {
                firsts.entry(packet.stream()).or_insert((packet.position() as u64, packet.pts()));
            }
            ReadOutcome::Packet(_) => {}
            ReadOutcome::Garbage => garbage += 1,
            ReadOutcome::End => break,
        }
    }
    contents.tracks.extend(demuxer.tracks()?.into_iter().skip(contents.tracks.len()));
    for (index, (position, start)) in firsts {
        let track = &mut contents.tracks[index];
        track.start = start;
        if track.parameters.is_complete() {
            continue;
        }
        // Only opening a file describes its streams, so it is opened again where this one starts.
        let found =
            location.skipping(position).open().and_then(|demuxer| demuxer.tracks()).unwrap_or_default();
        if let Some(same) =
            found.into_iter().find(|found| found.id == track.id && found.parameters.is_complete())
        {
            track.parameters = same.parameters;
        }
    }
    Ok(())
}
