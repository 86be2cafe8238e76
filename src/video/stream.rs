//! Denoises progressive frames of one format.

use std::collections::VecDeque;

use super::overlay::Overlay;
use super::paper_frames::PaperFrames;
use super::picture::{self, Picture, noise_gain};
use super::recipe::Recipe;
use super::render::{Job, Neighbour, Renderer};
use super::stats::GroupLevel;
use super::window::{Showing, Window};
use super::{Frame, FrameFormat, FrameStats, NoiseLevel, risk};
use crate::cpu::Cpu;
use crate::noise::video::{Group, NoiseProfile};
use crate::{Preset, Settings};

/// Noise below this, on the 0-255 scale of 8-bit video, is the rounding of the samples.
const ROUNDING_SIGMA: f32 = 0.4;
/// Blotches count as noise from this level in details of four samples, however smooth they are.
const BLOTCH_SIGMA: f32 = 0.8;
/// From this share of carried noise on, samples that stay the same may be noise that a codec froze.
const FREEZING: f32 = 0.15;

/// What a stream is run with, whatever its format.
#[derive(Clone)]
pub(super) struct Setup {
    pub cpu: Cpu,
    pub settings: Settings,
    /// SURE's estimate of the gain is wanted, and worth filtering a picture three times.
    pub estimates_gain: bool,
}

enum Method {
    Fixed(Box<Renderer>),
    Paper(PaperFrames),
}

pub(super) struct Stream {
    setup: Setup,
    recipe: Recipe,
    format: FrameFormat,
    window: Window,
    method: Method,
    /// For a repeat that is not an exact copy.
    repeat: Option<Picture>,
    pub ready: VecDeque<(Frame, FrameStats)>,
}

impl Stream {
    pub fn new(setup: &Setup, format: FrameFormat) -> Self {
        let Setup { cpu, ref settings, .. } = *setup;
        let recipe = Recipe::new(settings);
        let method = match settings.preset {
            Preset::Paper => Method::Paper(PaperFrames::new(settings, cpu, format)),
            _ => Method::Fixed(Box::new(Renderer::new(cpu, &recipe, format))),
        };
        let window = Window::new(cpu, &recipe, format);
        Self { setup: setup.clone(), recipe, format, window, method, repeat: None, ready: VecDeque::new() }
    }

    /// Distinct frames that are searched on each side.
    pub fn radius(&self) -> usize {
        self.recipe.radius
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

    fn has(&self, group: Group) -> bool {
        group.planes().start < self.format.plane_count()
    }

    /// The noise to remove: what was measured, at the level that the user gave, if any.
    fn assumed(&self, group: Group, measured: &NoiseProfile) -> NoiseProfile {
        let Settings { sigma, chroma_sigma, .. } = self.setup.settings;
        let gain = noise_gain(self.format.colour, group);
        let told = if group == Group::Luma { sigma } else { chroma_sigma.or(sigma) };
        let step = gain / (1 << (self.format.depth - 8)) as f32;
        match told {
            Some(told) if self.has(group) => measured.at_level(told as f32 * gain),
            _ if measured.sigma() > ROUNDING_SIGMA * step => *measured,
            _ if measured.sigma_by_scale()[2] > BLOTCH_SIGMA * step => *measured,
            _ => NoiseProfile::default(),
        }
    }

    fn filter_centre(&mut self) {
        let measured = Group::BOTH
            .map(|group| if self.has(group) { self.window.noise(group) } else { NoiseProfile::default() });
        let assumed = Group::BOTH.map(|group| self.assumed(group, &measured[group as usize]));
        let [luma, chroma] = Group::BOTH.map(|group| {
            GroupLevel::of(&assumed[group as usize].scaled(1.0 / noise_gain(self.format.colour, group)))
        });
        let stats = FrameStats {
            noise: NoiseLevel { luma, chroma: self.has(Group::Chroma).then_some(chroma) },
            ..FrameStats::default()
        };
        let showings = self.window.take_showings();
        if let Method::Paper(paper) = &mut self.method {
            for (index, Showing { frame, .. }) in showings.into_iter().enumerate() {
                let stats = FrameStats { repeat: index > 0, ..stats.clone() };
                paper.push(frame, [luma.sigma, chroma.sigma, chroma.sigma], stats, &mut self.ready);
            }
        } else {
            let strength = self.setup.settings.strength as f32;
            self.render(showings, assumed.map(|noise| noise.scaled(strength)), measured, &stats);
        }
        self.window.advance();
    }

    /// Filters the frames that show the centre, each from its own samples.
    fn render(
        &mut self,
        showings: Vec<Showing>,
        noise: [NoiseProfile; 2],
        measured: [NoiseProfile; 2],
        stats: &FrameStats,
    ) {
        let Self {
            setup: Setup { cpu, settings, estimates_gain },
            method: Method::Fixed(renderer),
            window,
            ..
        } = self
        else {
            return;
        };
        let motion = window.motion();
        let neighbours: Vec<_> = (motion.iter())
            .map(|&(offset, ref motion)| Neighbour {
                picture: &window.moment(offset).picture,
                motion,
                lighting: window.lighting(offset),
                offset,
            })
            .collect();
        let may_be_frozen = settings.sigma.is_some() || measured.iter().any(|noise| noise.carried > FREEZING);

        for (index, Showing { mut frame, clipping, exact_copy }) in showings.into_iter().enumerate() {
            if let Some((first, known)) = self.ready.back().filter(|_| exact_copy) {
                frame.data.copy_from_slice(&first.data);
                self.ready.push_back((frame, FrameStats { repeat: true, ..known.clone() }));
                continue;
            }
            let mut picture = &window.moment(0).picture;
            if index > 0 {
                let own = self.repeat.get_or_insert_with(|| Picture::new(self.format, &self.recipe));
                own.load(*cpu, &frame, clipping);
                picture = own;
            }
            let job = Job { picture, neighbours: &neighbours, noise, measured };
            let sure_gain_db = (*estimates_gain && settings.strength == 1.0)
                .then(|| risk::gain_db(renderer, &job))
                .flatten();
            let rendered = renderer.run(&job);
            let overlay = Overlay::find(&frame, &window.agreements(), may_be_frozen);
            picture::store(*cpu, rendered.planes, clipping, &mut frame);
            overlay.restore(&mut frame);
            let theta = rendered.theta.map_or(Vec::new(), |theta| vec![theta, 1.0 - theta]);
            self.ready
                .push_back((frame, FrameStats { theta, sure_gain_db, repeat: index > 0, ..stats.clone() }));
        }
    }
}
