//! Takes progressive frames of one format through the window and the method's steps.

use rayon::join;

use super::analysis::Analysis;
use super::depth::DepthInUse;
use super::frame::{Frame, FrameFormat};
use super::frame_noise::FrameNoise;
use super::method::{Finished, Method, Setup};
use super::paper::PaperFilter;
use super::restore::Restorer;
use super::steps;
use super::window::FrameWindow;
use crate::dsp::threads::Tasks;
use crate::settings::Preset;

pub(super) struct Stream {
    setup: Setup,
    declared: FrameFormat,
    /// So many frames are filtered while as many later ones are analysed. With none, the two take turns.
    in_flight: usize,
    restorer: Option<Restorer>,
    method: Method,
    /// Takes the place of the steps after the first.
    paper: Option<PaperFilter>,
    depth: Option<DepthInUse>,
    window: FrameWindow,
    /// Waiting to be filtered beside the next analysis.
    analysed: Vec<Analysis>,
}

impl Stream {
    pub fn new(setup: &Setup, declared: FrameFormat, in_flight: usize) -> Self {
        let method = Method::new(setup, declared, declared.depth);
        let is_paper = setup.settings.preset == Preset::Paper;
        Self {
            paper: is_paper.then(|| PaperFilter::new(&method.settings, setup.cpu, declared, method.finisher)),
            restorer: Restorer::new(setup.cpu, &setup.settings, declared),
            depth: DepthInUse::new(&setup.settings, declared),
            window: FrameWindow::new(setup.cpu, &method.params, declared),
            setup: setup.clone(),
            declared,
            in_flight,
            method,
            analysed: Vec::new(),
        }
    }

    /// Gives the wanted frames that this one completes.
    pub fn push(&mut self, frame: Frame, is_wanted: bool) -> Finished {
        let Some(restorer) = &mut self.restorer else { return self.denoise(frame, is_wanted) };
        let mended = restorer.push(frame, is_wanted);
        mended.into_iter().flat_map(|(frame, is_wanted)| self.denoise(frame, is_wanted)).collect()
    }

    pub fn finish(mut self) -> Finished {
        let mended = self.restorer.as_mut().map(Restorer::finish).unwrap_or_default();
        let mut finished: Finished =
            mended.into_iter().flat_map(|(frame, is_wanted)| self.denoise(frame, is_wanted)).collect();
        // All at once, the last frames would each take working planes of their own.
        let batches = (0..self.window.waiting()).step_by(self.in_flight.max(1)).rev();
        for held_back in batches.filter(|&held_back| held_back > 0) {
            finished.extend(self.advance(held_back, self.in_flight > 0));
        }
        finished.extend(self.advance(0, false));
        finished.extend(self.paper.iter_mut().flat_map(PaperFilter::finish));
        finished
    }

    fn denoise(&mut self, frame: Frame, is_wanted: bool) -> Finished {
        let depth = self.depth.as_mut().map_or(self.declared.depth, |depth| depth.after(&frame));
        let mut finished =
            if depth == self.method.format.depth { Finished::new() } else { self.restart(depth) };
        finished.extend(self.take_in(frame, is_wanted));
        finished
    }

    fn take_in(&mut self, frame: Frame, is_wanted: bool) -> Finished {
        self.window.push(Frame { format: self.method.format, ..frame }, is_wanted);
        if self.window.unmeasured() < self.in_flight.max(1) {
            return Finished::new();
        }
        self.advance(self.method.params.lookahead(), self.in_flight > 0)
    }

    /// Analyses all but the newest `held_back` distinct frames, and filters those that were analysed before.
    /// Unless it `may_lag`, it then filters the new ones too.
    fn advance(&mut self, held_back: usize, may_lag: bool) -> Finished {
        let Self { method, paper, depth, window, analysed, .. } = self;
        let mut filter = |frames: Vec<Analysis>| match paper {
            Some(paper) => frames.into_iter().flat_map(|frame| paper.push(frame)).collect(),
            None => {
                frames.map_tasks(|frame| method.denoise(frame)).into_iter().flatten().collect::<Finished>()
            }
        };
        let earlier = std::mem::take(analysed);
        let (later, mut finished) = join(|| analyse(method, window, held_back), || filter(earlier));
        depth.iter_mut().for_each(|depth| depth.remember(&later));
        if may_lag {
            *analysed = later;
        } else {
            finished.extend(filter(later));
        }
        finished
    }

    /// Fills a new window with the same frames at another depth. Finishing the stream instead would leave
    /// the next frames without a past, and so with more noise.
    fn restart(&mut self, depth: u32) -> Finished {
        // Which frames get the new depth must not depend on how many are in flight.
        let mut finished = self.advance(self.method.params.lookahead(), false);
        self.method = Method::new(&self.setup, self.declared, depth);
        let window = FrameWindow::new(self.setup.cpu, &self.method.params, self.method.format);
        let waiting = std::mem::replace(&mut self.window, window).into_waiting();
        let past = self.depth.as_mut().map(DepthInUse::take_past).unwrap_or_default();
        for (frame, is_wanted) in past.into_iter().map(|frame| (frame, false)).chain(waiting) {
            finished.extend(self.take_in(frame, is_wanted));
        }
        finished
    }
}

fn analyse(method: &Method, window: &mut FrameWindow, held_back: usize) -> Vec<Analysis> {
    window.measure();
    let count = window.waiting().saturating_sub(held_back);
    if let Some(drafter) = &method.drafter {
        window.draft(
            count,
            |copies| method.aligns(copies),
            |centre| {
                let noise = FrameNoise::of(centre, &method.settings, method.format);
                drafter.draft(&noise.job(centre.input(), &centre.references()))
            },
        );
    }
    window.take(count, |centre, copies| {
        let params = method.aligns(&copies).then_some(&method.params);
        steps::analyse(centre, copies, &method.settings, method.format, params)
    })
}
