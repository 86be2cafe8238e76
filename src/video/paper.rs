//! Runs the paper's method on each stored plane of a stream of frames.

use std::collections::VecDeque;

use super::finish::{Denoised, Finisher};
use super::frame::{Frame, FrameFormat};
use super::samples::Sample;
use super::stats::FrameStats;
use crate::dsp::cpu::Cpu;
use crate::filter::paper::PaperStream;
use crate::settings::Settings;

type Queue = VecDeque<(Frame, FrameStats)>;

pub(super) struct PaperFilter {
    planes: Vec<PaperStream>,
    finisher: Finisher,
    waiting: Queue,
}

impl PaperFilter {
    pub fn new(settings: &Settings, cpu: Cpu, format: FrameFormat, finisher: Finisher) -> Self {
        let sizes = (0..format.plane_count()).map(|plane| format.plane_size(plane));
        let planes = sizes.map(|(width, height)| PaperStream::new(settings, cpu, width, height)).collect();
        Self { planes, finisher, waiting: Queue::new() }
    }

    pub fn push(&mut self, frame: Frame, stats: FrameStats, ready: &mut Queue) {
        let chroma = stats.noise.chroma.unwrap_or_default().sigma;
        let sigmas = [stats.noise.luma.sigma, chroma, chroma];
        for (plane, stream) in self.planes.iter_mut().enumerate() {
            let read = if frame.format.sample_bytes() == 1 { read::<[u8; 1]> } else { read::<[u8; 2]> };
            stream.push(read(&frame, plane), sigmas[plane]);
        }
        self.waiting.push_back((frame, stats));
        self.collect(ready);
    }

    pub fn finish(&mut self, ready: &mut Queue) {
        self.planes.iter_mut().for_each(PaperStream::finish);
        self.collect(ready);
    }

    fn collect(&mut self, ready: &mut Queue) {
        while let Some(results) = self.planes.iter_mut().map(PaperStream::pull).collect::<Option<Vec<_>>>() {
            let (frame, mut stats) = self.waiting.pop_front().expect("a frame for each result");
            // A plane without θ was not filtered.
            let filtered = |plane: usize| results.get(plane).filter(|(_, theta, _)| !theta.is_empty());
            if let Some((_, theta, risk)) = filtered(0) {
                stats.sure_gain_db =
                    (*risk > 0.0).then(|| 10.0 * (stats.noise.luma.sigma.powi(2) / risk).log10());
                stats.theta.clone_from(theta);
            }
            let planes = [0, 1, 2].map(|plane| filtered(plane).map(|(levels, ..)| &levels[..]));
            ready.push_back((self.finisher.finish(frame, Denoised::Float(planes), &stats.noise), stats));
        }
    }
}

fn read<T: Sample>(frame: &Frame, plane: usize) -> Vec<f32> {
    frame.samples::<T>(plane).iter().map(|sample| f32::from(sample.get()) / frame.format.level()).collect()
}
