//! What each preset does to a volume of a given shape.

use super::axes::fine_axes;
use super::scan::Scan;
use crate::filter::bilateral::Bilateral;
use crate::filter::orderings::all_orderings;
use crate::filter::paper::paper_pass;
use crate::filter::pass::{AxisPass, Weighting};
use crate::filter::wiener::{GuidedMean, PatchShape, Round};
use crate::noise::volume::{Correlation, VolumeNoise};
use crate::settings::{Kernel, Preset, Settings};

/// What follows the mix of the orderings.
#[derive(Clone)]
pub(super) enum PostFilter {
    Nothing,
    Bilateral(Bilateral),
    Groups(GroupSteps),
}

/// The Wiener stage.
#[derive(Clone)]
pub(super) struct GroupSteps {
    pub rounds: Vec<Round>,
    /// A further round at half the resolution.
    pub halved: Option<Round>,
    pub mean: Option<GuidedMean>,
}

impl GroupSteps {
    /// For two or three filtered axes, whose noise has this `correlation`. The figures were fitted on a human
    /// brain with 3% and 9% noise, and checked on a macaque's.
    fn new(preset: Preset, correlation: &[Correlation]) -> Self {
        let shape = if correlation.len() == 3 { PatchShape::Cube } else { PatchShape::Square };
        // The mix of the orderings is too smooth, so the first round goes a little further from it.
        let first =
            |step, coverage| Round { shape, step, coverage, noise_factor: 1.25, flatness: 0.02, gain: 1.2 };
        let later =
            |step, coverage, gain| Round { shape, step, coverage, noise_factor: 1.5, flatness: 0.01, gain };
        let (rounds, mean) = match (preset, shape) {
            (Preset::Best, PatchShape::Cube) => {
                (vec![first(5, 10.0), later(4, 14.0, 1.1), later(3, 30.0, 1.0)], Some([4, 4, 4]))
            }
            (Preset::Best, PatchShape::Square) => {
                (vec![first(7, 40.0), later(5, 60.0, 1.0)], Some([7, 7, 0]))
            }
            (_, PatchShape::Cube) => (vec![first(4, 18.0)], None),
            (_, PatchShape::Square) => (vec![first(6, 30.0)], None),
        };
        // A square is wide enough for white noise.
        let is_too_small = shape == PatchShape::Cube || correlation.iter().any(|axis| axis.stride() > 1);
        let halved = Round { noise_factor: 1.0, gain: 0.9, ..first(5, 40.0) };
        Self { rounds, halved: is_too_small.then_some(halved), mean: mean.map(|radii| GuidedMean { radii }) }
    }
}

/// The steps for one volume. They run on blocks in which the filtered axes come first.
#[derive(Clone)]
pub(super) struct VolumeParams {
    /// The volume's axis for each axis of a block.
    pub axes: [usize; 3],
    /// How many of them are filtered.
    pub filtered: usize,
    pub orderings: Vec<Vec<AxisPass>>,
    pub finish: PostFilter,
    /// The noise's, along each axis of a block.
    pub correlation: [Correlation; 3],
    /// The guard checks the result, and small spots are restored.
    pub is_guarded: bool,
}

impl VolumeParams {
    /// The filter works on voxels times `scale`.
    pub fn new(scan: &Scan, settings: &Settings, noise: &VolumeNoise, scale: f32) -> Self {
        let (paper, sigma) = (settings.preset == Preset::Paper, noise.map.sigma * scale);
        let radii = [settings.search_radius, settings.search_radius, settings.temporal_radius];
        // In a slab of two or three slices, most of a window would be its own mirror image.
        let mut fine = fine_axes(scan.shape, scan.spacing, if paper { 2 } else { 4 });
        fine[2] |= settings.temporal_radius.is_some() && scan.shape[2] > 1;
        let is_filtered = |axis: usize| fine[axis] && radii[axis] != Some(0);
        let mut axes = [0, 1, 2];
        axes.sort_by_key(|&axis| !is_filtered(axis));
        let filtered = (0..3).filter(|&axis| is_filtered(axis)).count();
        let correlation = axes.map(|axis| noise.correlation[axis]);

        let orders: &[&[usize]] = match settings.preset {
            Preset::Paper => all_orderings(filtered),
            Preset::Fast => &all_orderings(filtered)[..1],
            // An ordering and its reverse are as good as all six.
            _ if filtered == 3 => &[&[0, 1, 2], &[2, 1, 0]],
            _ => all_orderings(filtered),
        };
        let pass = |(step, &axis): (usize, &usize)| {
            let length = scan.shape[axes[axis]];
            if paper {
                let pass = paper_pass(settings, axes[axis], length, sigma);
                return AxisPass { axis, patch: axes.map(|source| pass.patch[source]), ..pass };
            }
            let pass = thick_pass(settings, &correlation[..filtered], axis, step, radii[axes[axis]]);
            AxisPass { search_radius: pass.search_radius.min(length - 1), ..pass }
        };
        let orderings = orders.iter().map(|order| order.iter().enumerate().map(pass).collect()).collect();

        let finish = match settings.preset {
            Preset::Paper => {
                let (sigma, range) = (sigma * settings.strength as f32, scan.robust_range() * scale);
                Bilateral::for_noise(sigma, range.max(sigma), filtered)
                    .map_or(PostFilter::Nothing, PostFilter::Bilateral)
            }
            Preset::Balanced | Preset::Best if filtered >= 2 => {
                PostFilter::Groups(GroupSteps::new(settings.preset, &correlation[..filtered]))
            }
            _ => PostFilter::Nothing,
        };
        Self { axes, filtered, orderings, finish, correlation, is_guarded: !paper }
    }

    /// Whether the passes hand on exact derivatives, where otherwise they hand on variances.
    pub fn has_derivatives(&self) -> bool {
        self.orderings[0].iter().any(|pass| matches!(pass.weighting, Weighting::Paper { .. }))
    }

    /// How far the orderings read, on each axis of a block.
    pub fn ordering_reach(&self) -> [usize; 3] {
        std::array::from_fn(|axis| self.orderings[0].iter().map(|pass| pass.reach()[axis]).sum())
    }

    /// How far all the steps together read.
    pub fn reach(&self) -> [usize; 3] {
        let finish = match &self.finish {
            PostFilter::Nothing => [0; 3],
            PostFilter::Bilateral(filter) => filter.reach(),
            PostFilter::Groups(steps) => steps.rounds[0].shape.reach(),
        };
        let spots = if self.is_guarded { spot_window(self).map(|side| side - 1) } else { [0; 3] };
        std::array::from_fn(|axis| self.ordering_reach()[axis] + finish[axis].max(spots[axis]))
    }

    /// Reorders what is given for a block's axes to suit the volume's.
    pub fn for_volume(&self, for_block: [usize; 3]) -> [usize; 3] {
        let mut reordered = [0; 3];
        (0..3).for_each(|axis| reordered[self.axes[axis]] = for_block[axis]);
        reordered
    }
}

/// Pass number `step` of an ordering of the axes that have a `correlation`.
fn thick_pass(
    settings: &Settings,
    correlation: &[Correlation],
    axis: usize,
    step: usize,
    search_radius: Option<usize>,
) -> AxisPass {
    // Floor, softness and falloff were fitted on human and macaque brains with 3% and 9% noise.
    let (usual_radius, patch_radius, (tolerance, softness, falloff)) = if correlation.len() == 3 {
        (2, 1, [(0.75, 0.57, 2.0), (0.75, 0.83, 1.25), (0.5, 1.66, 0.75)][step])
    } else {
        (3, 2, [(1.75, 1.04, 2.0), (0.5, 0.83, 0.0)][step])
    };
    // Windows and patches are measured in speckles, so that they hold as much independent noise.
    let speckle = correlation[axis].speckle();
    let search_radius = search_radius.unwrap_or((usual_radius as f32 * speckle).round() as usize);
    // The whole patch, 2 radius + 1 voxels, is scaled; the offset rounds the radius to a whole number.
    let along = settings.patch_radius.unwrap_or(((patch_radius as f32 + 0.5) * speckle - 0.2) as usize);
    // The kernel takes a patch of any size within a slice, and three samples through it.
    let across = |other: usize| {
        correlation
            .get(other)
            .map_or(0, |correlation| if other == 3 - axis.max(1) { 1 } else { correlation.stride() })
    };
    // The falloff stretches with the window, or the far end of a wide one would count for nothing.
    let falloff = falloff * usual_radius as f32 / search_radius as f32;
    AxisPass {
        axis,
        search_radius,
        patch: std::array::from_fn(|other| if other == axis { along } else { across(other) }),
        kernel: settings.kernel.unwrap_or(Kernel::Box),
        weighting: Weighting::Tracked { tolerance, softness, falloff, correlation: correlation[axis] },
    }
}

/// The side, on each axis of a block, of the window in which small spots are sought: about two speckles.
pub(super) fn spot_window(params: &VolumeParams) -> [usize; 3] {
    std::array::from_fn(|axis| match params.correlation[axis].stride() {
        _ if axis >= params.filtered => 1,
        1 => 2,
        _ => 4,
    })
}
