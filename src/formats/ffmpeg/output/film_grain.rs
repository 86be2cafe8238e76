//! Gives an AV1 encoder's packets film grain. FFmpeg has no way to hand an encoder the parameters.

use anyhow::{Context, Result};
use ffmpeg_next::Packet;

use crate::formats::av1::{GrainInserter, Shots};
use crate::formats::stream::{Picture, StreamInfo};
use crate::formats::sys::{Parameters, new_extradata_mut, replace_data};

const FAILURE: &str = "cannot add film grain to the encoder's AV1";

pub(super) struct FilmGrain {
    shots: Shots,
    inserter: GrainInserter,
}

impl FilmGrain {
    /// Announces the grain in the stream's `parameters`.
    pub fn new(info: &StreamInfo, share: f32, parameters: &mut Parameters) -> Result<Self> {
        let mut inserter = GrainInserter::default();
        inserter.announce(parameters.extradata_mut()).context(FAILURE)?;
        Ok(Self { shots: Shots::new(info, share), inserter })
    }

    /// Takes each picture before the encoder does.
    pub fn measure(&mut self, picture: &Picture) {
        self.shots.push(&picture.meta.report);
    }

    pub fn add_to(&mut self, packet: &mut Packet) -> Result<()> {
        self.inserter.announce(new_extradata_mut(packet)).context(FAILURE)?;
        let unit =
            self.inserter.insert(packet.data().unwrap_or_default(), |frame| self.shots.grain_of(frame));
        replace_data(packet, &unit.context(FAILURE)?)
    }
}
