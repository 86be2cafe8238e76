//! Runs the paper's method on each stored plane of a stream of frames.

use std::collections::VecDeque;

use super::analysis::{Analysis, Appearance};
use super::finish::{Denoised, Finisher};
use super::frame::{Frame, FrameFormat};
use super::method::Finished;
use super::samples::Sample;
use super::window::InputFrame;
use crate::dsp::cpu::Cpu;
use crate::filter::paper::PaperStream;
use crate::settings::Settings;

pub(super) struct PaperFilter {
    planes: Vec<PaperStream>,
    finisher: Finisher,
    waiting: VecDeque<Appearance>,
}

impl PaperFilter {
    pub fn new(settings: &Settings, cpu: Cpu, format: FrameFormat, finisher: Finisher) -> Self {
        let sizes = (0..format.plane_count()).map(|plane| format.plane_size(plane));
        let planes = sizes.map(|(width, height)| PaperStream::new(settings, cpu, width, height)).collect();
        Self { planes, finisher, waiting: VecDeque::new() }
    }

    pub fn push(&mut self, Analysis { appearances, noise, .. }: Analysis) -> Finished {
        let chroma = noise.report.chroma.unwrap_or_default().sigma;
        let sigmas = [noise.report.luma.sigma, chroma, chroma];
        for appearance in appearances {
            let frame = &appearance.input.frame;
            let read = if frame.format.sample_bytes() == 1 { read::<[u8; 1]> } else { read::<[u8; 2]> };
            for (plane, stream) in self.planes.iter_mut().enumerate() {
                stream.push(read(frame, plane), sigmas[plane]);
            }
            self.waiting.push_back(appearance);
        }
        self.collect()
    }

    pub fn finish(&mut self) -> Finished {
        self.planes.iter_mut().for_each(PaperStream::finish);
        self.collect()
    }

    fn collect(&mut self) -> Finished {
        let mut finished = Finished::new();
        while let Some(results) = self.planes.iter_mut().map(PaperStream::pull).collect::<Option<Vec<_>>>() {
            let Appearance { input: InputFrame { frame, is_wanted, .. }, mut report, .. } =
                self.waiting.pop_front().expect("a frame for each result");
            if !is_wanted {
                continue;
            }
            // A plane without θ was not filtered.
            let filtered = |plane: usize| results.get(plane).filter(|(_, theta, _)| !theta.is_empty());
            if let Some((_, theta, risk)) = filtered(0) {
                report.sure_gain_db =
                    (*risk > 0.0).then(|| 10.0 * (report.noise.luma.sigma.powi(2) / risk).log10());
                report.theta.clone_from(theta);
            }
            let planes = [0, 1, 2].map(|plane| filtered(plane).map(|(levels, ..)| &levels[..]));
            finished.push((self.finisher.finish(frame, Denoised::Float(planes), &report.noise), report));
        }
        finished
    }
}

fn read<T: Sample>(frame: &Frame, plane: usize) -> Vec<f32> {
    frame.samples::<T>(plane).iter().map(|sample| f32::from(sample.get()) / frame.format.level()).collect()
}
