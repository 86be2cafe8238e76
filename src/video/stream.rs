//! Denoises progressive frames of one format.

use std::collections::VecDeque;

use super::overlay::Overlay;
use super::paper_frames::PaperFrames;
use super::picture::{self, Picture, noise_gain};
use super::recipe::Recipe;
use super::render::{Job, Neighbour, Renderer};
use super::window::{Showing, Window};
use super::{Frame, FrameFormat, FrameStats, NoiseLevel};
use crate::cpu::Cpu;
use crate::noise::video::{Correlation, PlaneNoise, root_mean_square};
use crate::plane::UNITS_PER_LEVEL;
use crate::{Preset, Settings};

/// Noise below this, on the 0-255 scale of 8-bit video, is the rounding of the samples.
const ROUNDING_SIGMA: f32 = 0.4;

enum Method {
    Fixed(Box<Renderer>),
    Paper(PaperFrames),
}

pub(super) struct Stream {
    cpu: Cpu,
    settings: Settings,
    recipe: Recipe,
    format: FrameFormat,
    window: Window,
    method: Method,
    /// For a repeat that is not an exact copy.
    repeat: Option<Picture>,
    pub ready: VecDeque<(Frame, FrameStats)>,
}

impl Stream {
    pub fn new(cpu: Cpu, settings: &Settings, format: FrameFormat) -> Self {
        let recipe = Recipe::new(settings);
        let method = match settings.preset {
            Preset::Paper => Method::Paper(PaperFrames::new(settings, cpu, format)),
            _ => Method::Fixed(Box::new(Renderer::new(cpu, &recipe, format))),
        };
        let window = Window::new(cpu, &recipe, format, settings.sigma.is_none());
        Self {
            cpu,
            settings: settings.clone(),
            recipe,
            format,
            window,
            method,
            repeat: None,
            ready: VecDeque::new(),
        }
    }

    pub fn push(&mut self, frame: Frame) {
        self.window.push(frame);
        if self.window.waiting() > self.recipe.lookahead() {
            self.filter_centre();
        }
    }

    pub fn finish(&mut self) {
        while self.window.waiting() > 0 {
            self.filter_centre();
        }
        if let Method::Paper(paper) = &mut self.method {
            paper.finish(&mut self.ready);
        }
    }

    fn told(&self, plane: usize) -> Option<f64> {
        if plane == 0 { self.settings.sigma } else { self.settings.chroma_sigma.or(self.settings.sigma) }
    }

    /// What the user said, if anything, with the coarseness that was measured.
    fn assumed(&self, plane: usize, measured: PlaneNoise) -> PlaneNoise {
        let gain = noise_gain(self.format.colour, plane);
        let Some(told) = self.told(plane) else {
            let rounding = gain * ROUNDING_SIGMA / (1 << (self.format.depth - 8)) as f32;
            return if measured.sigma > rounding { measured } else { PlaneNoise::default() };
        };
        let told = told as f32 * gain;
        // Far below the given level, the measurement is of something other than that noise.
        let belief = (4.0 * measured.sigma / told.max(1e-6) - 2.0).clamp(0.0, 1.0);
        let Correlation { adjacent, second } = measured.correlation;
        PlaneNoise::uniform(
            told,
            Correlation { adjacent: belief * adjacent, second: belief * belief * second },
        )
    }

    fn filter_centre(&mut self) {
        let (planes, colour) = (self.format.plane_count(), self.format.colour);
        let measured: [PlaneNoise; 3] = std::array::from_fn(|plane| {
            if plane < planes { self.window.noise(plane) } else { PlaneNoise::default() }
        });
        let assumed: [PlaneNoise; 3] = std::array::from_fn(|plane| {
            if plane < planes { self.assumed(plane, measured[plane]) } else { PlaneNoise::default() }
        });
        let stored: [f32; 3] = std::array::from_fn(|plane| assumed[plane].sigma / noise_gain(colour, plane));
        let level = NoiseLevel {
            sigma: stored[0],
            chroma_sigma: (planes > 1).then(|| root_mean_square(&mut [stored[1], stored[2]])),
        };
        let showings = self.window.take_showings().into_iter().enumerate();
        let showings = showings.map(|(index, showing)| {
            (showing, FrameStats { noise: level, repeat: index > 0, ..FrameStats::default() })
        });

        match &mut self.method {
            Method::Paper(paper) => showings
                .for_each(|(showing, stats)| paper.push(showing.frame, stored, stats, &mut self.ready)),
            Method::Fixed(renderer) => {
                let motion = self.window.motion();
                let neighbours: Vec<_> = (motion.iter())
                    .map(|(steps, motion)| Neighbour {
                        picture: &self.window.moment(*steps).picture,
                        motion,
                        lighting: self.window.lighting(*steps),
                        steps: steps.unsigned_abs(),
                    })
                    .collect();
                let strength = self.settings.strength as f32;
                let noise = assumed.map(|noise| noise.scaled(strength));
                // SURE knows the noise's level but not the error that other frames bring in.
                let sure_holds =
                    neighbours.is_empty() && noise[0].correlation.adjacent < 0.05 && strength == 1.0;

                for (Showing { mut frame, clipping, exact_copy }, mut stats) in showings {
                    if let Some((first, known)) = self.ready.back().filter(|_| exact_copy) {
                        frame.data.copy_from_slice(&first.data);
                        self.ready.push_back((frame, FrameStats { repeat: true, ..known.clone() }));
                        continue;
                    }
                    let mut picture = &self.window.moment(0).picture;
                    if stats.repeat {
                        let own = self
                            .repeat
                            .get_or_insert_with(|| Picture::new(self.format, self.recipe.border()));
                        own.load(self.cpu, &frame, clipping);
                        picture = own;
                    }
                    let job = Job {
                        picture,
                        neighbours: &neighbours,
                        noise,
                        measured: measured.map(|noise| noise.sigma),
                    };
                    let (filtered, fit) = renderer.run(&job);
                    let overlay =
                        Overlay::find(&frame, &self.window.agreements(), self.settings.sigma.is_some());
                    picture::store(self.cpu, filtered, clipping, &mut frame);
                    overlay.restore(&mut frame);
                    if let Some(fit) = fit {
                        stats.theta = vec![fit.theta, 1.0 - fit.theta];
                        let before = (noise[0].sigma * UNITS_PER_LEVEL).powi(2);
                        stats.sure_gain_db =
                            (sure_holds && fit.risk > 0.0).then(|| 10.0 * (before / fit.risk).log10());
                    }
                    self.ready.push_back((frame, stats));
                }
            }
        }
        self.window.advance();
    }
}
