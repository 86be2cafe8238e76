//! Lets the benchmark's tuner read and change a preset's numbers by name.
//!
//! `SNLM_TUNE` holds `name=value` words. With the word `list`, every name and value is printed too.

use std::collections::HashMap;

use super::params::{Mix, Round, ScaleStages, Second, Stages, VideoParams};
use super::presets::{EIGHT_GRIDS, FOUR_GRIDS, THREE_GRIDS, TWO_GRIDS};
use crate::filter::temporal::pass::TimeParams;
use crate::filter::wiener::blocks::WienerParams;
use crate::motion::Interpolation;
use crate::noise::video::GainGrid;

struct Tuning {
    changes: HashMap<String, f32>,
    is_listed: bool,
}

impl VideoParams {
    pub(super) fn tune(&mut self) {
        let Ok(words) = std::env::var("SNLM_TUNE") else { return };
        let change = |word: &str| {
            let (name, value) = word.split_once('=')?;
            Some((name.to_owned(), value.parse().expect("SNLM_TUNE holds numbers")))
        };
        let changes = words.split_whitespace().filter_map(change).collect();
        let mut tuning = Tuning { changes, is_listed: words.split_whitespace().any(|word| word == "list") };
        if let Some((first, _)) = &mut self.first {
            tuning.round("first", first);
        }
        tuning.round("last", &mut self.last);
        for (name, count) in ["luma_blocks", "chroma_blocks"].into_iter().zip(&mut self.noise_blocks) {
            *count = tuning.choice("noise", name).unwrap_or(*count);
        }
        assert!(tuning.changes.is_empty(), "the preset has no {:?}", tuning.changes.keys());
    }
}

impl Tuning {
    fn numbers<const COUNT: usize>(&mut self, path: &str, numbers: [(&str, &mut f32); COUNT]) {
        for (name, number) in numbers {
            let name = format!("{path}.{name}");
            *number = self.changes.remove(&name).unwrap_or(*number);
            if self.is_listed {
                eprintln!("{name}={number}");
            }
        }
    }

    /// A whole number that chooses steps. It is not fitted, and so not listed.
    fn choice(&mut self, path: &str, name: &str) -> Option<usize> {
        self.changes.remove(&format!("{path}.{name}")).map(|value| value as usize)
    }

    fn round(&mut self, path: &str, round: &mut Round) {
        let counts = [
            ("hop", &mut round.hop),
            ("later", &mut round.later),
            ("earlier", &mut round.earlier),
            ("refined", &mut round.refined),
            ("skips_rows_from", &mut round.skips_rows_from),
        ];
        for (name, count) in counts {
            *count = self.choice(path, name).unwrap_or(*count);
        }
        round.is_split = self.choice(path, "split").map_or(round.is_split, |split| split > 0);
        round.surveys_half = self.choice(path, "surveys_half").map_or(round.surveys_half, |half| half > 0);
        if self.choice(path, "cubic") == Some(0) {
            round.interpolation = Interpolation::Linear;
        }
        self.stages(&format!("{path}.luma"), &mut round.luma);
        self.stages(&format!("{path}.chroma"), &mut round.chroma);
    }

    fn stages(&mut self, path: &str, stages: &mut Stages) {
        self.time(path, &mut stages.time);
        if let Some(fine) = self.choice(path, "fine_gain") {
            stages.gain_grid = if fine > 0 { GainGrid::Fine } else { GainGrid::Coarse };
        }
        self.numbers(
            path,
            [("persistence", &mut stages.persistence), ("pilot_noise", &mut stages.pilot_noise)],
        );
        let (has_passes, has_wiener) =
            (self.choice(path, "passes") != Some(0), self.choice(path, "wiener") != Some(0));
        for (halvings, scale) in stages.scales.iter_mut().enumerate() {
            self.scale(&format!("{path}.{halvings}"), scale);
            scale.space.offsets.retain(|_| has_passes);
            scale.wiener = scale.wiener.filter(|_| has_wiener);
        }
        stages.scales.truncate(self.choice(path, "scales").unwrap_or(usize::MAX));
        if let Some(mix) = &mut stages.mix {
            self.mix(&format!("{path}.mix"), mix);
        }
        stages.mix.take_if(|_| self.choice(path, "mix") == Some(0));
    }

    fn time(&mut self, path: &str, time: &mut TimeParams) {
        let TimeParams { root, root_by_speckle, softness, per_step, coarse, still_bonus, guide, .. } = time;
        self.numbers(path, [("root", root), ("root_by_speckle", root_by_speckle), ("softness", softness)]);
        self.numbers(
            path,
            [("per_step", per_step), ("coarse", coarse), ("still_bonus", still_bonus), ("guide", guide)],
        );
    }

    fn scale(
        &mut self,
        path: &str,
        ScaleStages { space, speckle_exponent, wiener, drafted_share }: &mut ScaleStages,
    ) {
        // Each bit stands for a distance.
        if let Some(bits) = self.choice(path, "offsets") {
            space.offsets = (1..=8).filter(|offset| bits >> (offset - 1) & 1 == 1).collect();
        }
        space.has_both_orders = self.choice(path, "orders").map_or(space.has_both_orders, |count| count == 2);
        let [x, y] = &mut space.falloffs;
        self.numbers(path, [("x_tolerance", &mut x.tolerance), ("x_softness", &mut x.softness)]);
        self.numbers(path, [("y_tolerance", &mut y.tolerance), ("y_softness", &mut y.softness)]);
        self.numbers(
            path,
            [
                ("guide", &mut space.guide),
                ("speckle_exponent", speckle_exponent),
                ("drafted_share", drafted_share),
            ],
        );
        wiener.iter_mut().for_each(|wiener| self.wiener(path, wiener));
    }

    fn wiener(
        &mut self,
        path: &str,
        WienerParams { grids, strength, camera_strength, pilot_share }: &mut WienerParams,
    ) {
        let count = self.choice(path, "grids");
        *grids = [TWO_GRIDS, THREE_GRIDS, FOUR_GRIDS, EIGHT_GRIDS]
            .into_iter()
            .find(|grids| Some(grids.len()) == count)
            .unwrap_or(grids);
        self.numbers(
            path,
            [("strength", strength), ("camera_strength", camera_strength), ("pilot_share", pilot_share)],
        );
    }

    fn mix(
        &mut self,
        path: &str,
        Mix { params, camera_error, carried_error, through_weights, second }: &mut Mix,
    ) {
        self.numbers(
            path,
            [
                ("prior", &mut params.prior),
                ("ridge", &mut params.ridge),
                ("through_weights", through_weights),
            ],
        );
        self.numbers(
            path,
            [
                ("model_error", &mut params.model_error),
                ("least_excess", &mut params.least_excess),
                ("uneven_error", &mut params.uneven_error),
                ("carried_error", carried_error),
                ("camera_error", camera_error),
            ],
        );
        match second {
            Some(Second::SpaceFirst { space, spread, time }) => {
                self.scale(&format!("{path}.space"), space);
                self.numbers(path, [("spread", spread)]);
                self.time(path, time);
            }
            Some(Second::AlongPath { reaches, wiener }) => {
                for (index, reach) in reaches.iter_mut().enumerate() {
                    *reach = self.choice(path, &format!("reach{index}")).unwrap_or(*reach);
                }
                self.wiener(path, wiener);
            }
            None => {}
        }
        second.take_if(|_| self.choice(path, "second") == Some(0));
    }
}
