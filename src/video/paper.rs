//! Runs the paper's method on each stored plane of a stream of frames.

use std::collections::VecDeque;

use super::frame::{Frame, FrameFormat};
use super::samples::Sample;
use super::stats::{FrameStats, NoiseLevel};
use super::window::InputFrame;
use crate::dsp::cpu::Cpu;
use crate::filter::paper::PaperStream;
use crate::settings::Settings;

type Queue = VecDeque<(Frame, FrameStats)>;

pub(super) struct PaperFilter {
    planes: Vec<PaperStream>,
    waiting: Queue,
}

impl PaperFilter {
    pub fn new(settings: &Settings, cpu: Cpu, format: FrameFormat) -> Self {
        let sizes = (0..format.plane_count()).map(|plane| format.plane_size(plane));
        let planes = sizes.map(|(width, height)| PaperStream::new(settings, cpu, width, height)).collect();
        Self { planes, waiting: Queue::new() }
    }

    /// Takes a frame and its repeats.
    pub fn push_copies(&mut self, copies: Vec<InputFrame>, noise: NoiseLevel, ready: &mut Queue) {
        let chroma = noise.chroma.unwrap_or_default().sigma;
        for (index, copy) in copies.into_iter().enumerate() {
            let stats = FrameStats { noise, repeat: index > 0, ..FrameStats::default() };
            self.push(copy.frame, [noise.luma.sigma, chroma, chroma], stats, ready);
        }
    }

    fn push(&mut self, frame: Frame, sigmas: [f32; 3], stats: FrameStats, ready: &mut Queue) {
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
            let (mut frame, mut stats) = self.waiting.pop_front().expect("a frame for each result");
            let write = if frame.format.sample_bytes() == 1 { write::<[u8; 1]> } else { write::<[u8; 2]> };
            for (plane, (levels, theta, risk)) in
                results.into_iter().enumerate().filter(|(_, result)| !result.1.is_empty())
            {
                write(&levels, &mut frame, plane);
                if plane == 0 {
                    stats.sure_gain_db =
                        (risk > 0.0).then(|| 10.0 * (stats.noise.luma.sigma.powi(2) / risk).log10());
                    stats.theta = theta;
                }
            }
            ready.push_back((frame, stats));
        }
    }
}

fn read<T: Sample>(frame: &Frame, plane: usize) -> Vec<f32> {
    frame.samples::<T>(plane).iter().map(|sample| f32::from(sample.get()) / frame.level()).collect()
}

fn write<T: Sample>(levels: &[f32], frame: &mut Frame, plane: usize) {
    let (scale, largest) = (frame.level(), 256.0 * frame.level() - 1.0);
    for (sample, level) in frame.samples_mut::<T>(plane).iter_mut().zip(levels) {
        *sample = T::new((level * scale).round().min(largest) as u16);
    }
}
