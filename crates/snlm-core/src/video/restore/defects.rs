//! Measures dust and flicker in a short run of frames.

use super::restorer::Restorer;
use crate::dsp::cpu::Cpu;
use crate::dsp::quantile::median;
use crate::dsp::threads::ThreadPool;
use crate::error::Error;
use crate::settings::Settings;
use crate::video::frame::Frame;

/// What [`Settings::dust`] at 1 and [`Settings::deflicker`] would take out of a typical frame.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct VideoDefects {
    /// How many specks, hairs and dropouts that are plain to see.
    pub specks: f32,
    /// The root mean square of the change in brightness, on the 0-255 scale.
    pub flicker: f32,
}

impl VideoDefects {
    /// In one run of consecutive frames of one format. Only the threads of `settings` count.
    pub fn measure(settings: &Settings, run: &[Frame]) -> Result<Self, Error> {
        let Some(format) = run.first().map(Frame::format) else { return Ok(Self::default()) };
        let both = Settings { dust: 1.0, deflicker: true, ..Settings::default() };
        let part = if format.interlaced { format.field() } else { format };
        let (pool, restorer) =
            (ThreadPool::new(settings.threads)?, Restorer::new(Cpu::select()?, &both, part));
        let found = restorer.and_then(|mut restorer| {
            restorer.found = Some(Vec::new());
            pool.install(|| {
                for frame in run.iter().take_while(|frame| frame.format == format) {
                    restorer.push(
                        if format.interlaced { frame.field(0, Vec::new()) } else { frame.clone() },
                        true,
                    );
                }
                restorer.finish();
            });
            restorer.found
        });
        Ok(Self::median(found.into_iter().flatten().map(|(specks, flicker)| Self { specks, flicker })))
    }

    /// The median of each figure; zero if there are none.
    pub fn median(all: impl IntoIterator<Item = Self>) -> Self {
        let (specks, flicker): (Vec<_>, Vec<_>) =
            all.into_iter().map(|each| (each.specks, each.flicker)).unzip();
        Self { specks: median(specks), flicker: median(flicker) }
    }
}
