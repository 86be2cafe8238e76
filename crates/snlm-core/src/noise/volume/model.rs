//! A volume's noise model, and the order in which its parts are measured.

use super::background::Background;
use super::blocks::VolumeBlocks;
use super::correlation::{self, Correlation};
use super::floor::{self, Floor};
use super::growth_fit::fit_growth;
use super::map::{Growth, NoiseMap};
use super::tissue::{self, ZoneReadings};
use super::transform::VolumeSample;

/// Sums of voxels near the end of f32's range overflow; they are markers, not measurements.
const LARGEST_SIGMA: f32 = 1e36;

/// What the filter knows of a volume's noise.
#[derive(Clone, Debug)]
pub(crate) struct VolumeNoise {
    pub map: NoiseMap,
    /// Along x, y and z.
    pub correlation: [Correlation; 3],
    /// A factor on the map's variance.
    pub growth: Option<Growth>,
    /// `None` if the noise has a mean of zero.
    pub floor: Option<Floor>,
    /// Regions brighter than this are tissue.
    pub background: f32,
    /// The volume showed noise, whatever level the map was given since.
    pub is_measured: bool,
}

/// Whether a volume holds magnitudes with a noise floor.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum FloorChoice {
    /// It has a Rician floor if its background shows one.
    Detected,
    Stated(Option<Floor>),
}

impl VolumeNoise {
    /// Gaussian, and the same at every frequency and place.
    pub fn white(sigma: f32) -> Self {
        Self {
            map: NoiseMap::uniform(sigma),
            correlation: [Correlation::WHITE; 3],
            growth: None,
            floor: None,
            background: f32::MIN,
            is_measured: false,
        }
    }

    pub fn measure(volume: &VolumeSample, choice: FloorChoice) -> Self {
        let stated = match choice {
            FloorChoice::Stated(floor) => floor,
            FloorChoice::Detected => None,
        };
        let correlation = correlation::measure(volume);
        let noise = match VolumeBlocks::read(volume, &correlation) {
            Some(blocks) => Self { correlation, ..Self::of_blocks(volume, &blocks, choice, stated) },
            None => Self { floor: stated, ..Self::white(tissue::from_neighbours(volume, stated)) },
        };
        if noise.map.is_within(LARGEST_SIGMA) {
            Self { is_measured: noise.map.sigma > 0.0, ..noise }
        } else {
            Self { floor: stated, ..Self::white(0.0) }
        }
    }

    fn of_blocks(
        volume: &VolumeSample,
        blocks: &VolumeBlocks,
        choice: FloorChoice,
        stated: Option<Floor>,
    ) -> Self {
        let background = Background::of(blocks.sample().map(|block| (block.mean, block.low.sqrt())));
        let levels = ZoneReadings::read(blocks, background, volume.voxel_size);
        let growth = if stated.is_none() {
            fit_growth(blocks, &levels, volume.is_whole.then_some(volume.scale))
        } else {
            None
        };
        let may_have_floor = choice == FloorChoice::Detected && !volume.is_signed && growth.is_none();
        let shows_floor = may_have_floor && floor::is_rician(blocks, levels.typical(None, None));
        let floor = if shows_floor { Some(Floor::RICIAN) } else { stated };
        Self {
            map: levels.map(floor, growth).scaled(volume.scale),
            growth: growth.map(|growth| growth.scaled(volume.scale)),
            floor,
            background: levels.background() * volume.scale,
            ..Self::white(0.0)
        }
    }

    /// The same kind of noise at levels that the user gave.
    pub fn with_map(self, map: NoiseMap) -> Self {
        Self { map, growth: None, ..self }
    }

    /// Whether voxels differ in their level.
    pub fn varies(&self) -> bool {
        self.map.varies() || self.growth.is_some()
    }

    pub fn is_white(&self) -> bool {
        self.correlation == [Correlation::WHITE; 3]
    }
}
