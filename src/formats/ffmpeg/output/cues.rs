//! Subtitles for QuickTime's text track, which shows one sample at a time. Cues that overlap share samples.

use ffmpeg_next::Packet;

/// A sample starts with the length of its text, in so many bytes. Its styles follow the text.
const LENGTH_BYTES: usize = 2;

#[derive(Default)]
pub(super) struct Cues {
    /// Each cue that has not ended: its start, its end and its sample.
    shown: Vec<(i64, i64, Vec<u8>)>,
    /// Where the last sample ended.
    written: Option<i64>,
}

fn text_of(sample: &[u8]) -> &[u8] {
    let Some((length, rest)) = sample.split_first_chunk::<LENGTH_BYTES>() else { return &[] };
    &rest[..rest.len().min(u16::from_be_bytes(*length).into())]
}

impl Cues {
    pub fn push(&mut self, cue: &Packet) {
        let start = cue.pts().unwrap_or(0);
        self.shown.push((
            start,
            start.saturating_add(cue.duration().max(1)),
            cue.data().unwrap_or_default().into(),
        ));
    }

    /// The samples that end by `time`, before which no more cues will start.
    pub fn samples_until(&mut self, time: i64) -> Vec<Packet> {
        std::iter::from_fn(|| self.next_sample(time)).collect()
    }

    fn next_sample(&mut self, time: i64) -> Option<Packet> {
        self.shown.retain(|&(_, end, _)| Some(end) > self.written);
        let start = self.shown.iter().map(|&(start, ..)| start).min()?.max(self.written.unwrap_or(i64::MIN));
        let changes = self.shown.iter().flat_map(|&(start, end, _)| [start, end]);
        let end = changes.filter(|&change| change > start).min().filter(|&end| end <= time)?;
        let samples: Vec<_> = self.shown.iter().filter(|cue| cue.0 <= start).map(|cue| &cue.2[..]).collect();
        let mut packet = match samples[..] {
            [alone] => Packet::copy(alone),
            _ => {
                let mut text = samples.into_iter().map(text_of).collect::<Vec<_>>().join(&b'\n');
                text.truncate(u16::MAX.into());
                Packet::copy(&[&(text.len() as u16).to_be_bytes(), &text[..]].concat())
            }
        };
        packet.set_pts(Some(start));
        packet.set_dts(Some(start));
        packet.set_duration(end.saturating_sub(start));
        self.written = Some(end);
        Some(packet)
    }
}
