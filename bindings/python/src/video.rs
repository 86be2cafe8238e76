//! Streams of frames.

use std::sync::Mutex;
use std::sync::atomic::Ordering;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyByteArray;
use snlm_core::{Colour, Frame, FrameFormat, VideoDenoiser, VideoNoise};

use crate::settings::{Options, exception};
use crate::waiting::interruptibly;

/// The fields of `_frames.StoredFrame`.
#[derive(FromPyObject)]
pub struct StoredFrame {
    width: usize,
    height: usize,
    is_rgb: bool,
    depth: u32,
    interlaced: bool,
    planes: PyBackedBytes,
}

impl StoredFrame {
    fn frame(&self) -> PyResult<Frame> {
        let colour = if self.is_rgb { Colour::Gbr } else { Colour::Grey };
        let format = FrameFormat::new(self.width, self.height, colour, self.depth).map_err(exception)?;
        Frame::new(format.interlaced(self.interlaced), self.planes.to_vec()).map_err(exception)
    }
}

/// Each call takes a frame's time, or a window's at the end, so Python handles its signals between them.
#[pyclass]
pub struct VideoStream(Mutex<VideoDenoiser>);

#[pymethods]
impl VideoStream {
    #[new]
    fn new(options: Options, may_lag: bool) -> PyResult<Self> {
        Ok(Self(Mutex::new(
            VideoDenoiser::new(&options.settings()?).map_err(exception)?.overlapping(may_lag),
        )))
    }

    /// Takes the next frame, or `None` at the end. Returns the planes of the frames that this finishes.
    fn push<'py>(
        &mut self,
        py: Python<'py>,
        frame: Option<StoredFrame>,
    ) -> PyResult<Vec<Bound<'py, PyByteArray>>> {
        let denoiser = self.0.get_mut().expect("the lock is never taken");
        let finished: Vec<_> = py.detach(|| {
            match &frame {
                Some(stored) => denoiser.push(stored.frame()?),
                None => denoiser.finish(),
            }
            PyResult::Ok(std::iter::from_fn(|| denoiser.pull()).collect())
        })?;
        Ok(finished.iter().map(|frame| PyByteArray::new(py, frame.data())).collect())
    }
}

/// The first frame and the end of each run that is measured.
#[pyfunction]
pub fn sampled_runs(frames: u64) -> Vec<(u64, u64)> {
    VideoNoise::sampled_runs(frames).map(|run| (run.start, run.end)).collect()
}

/// Returns the σ of luma and of chroma.
#[pyfunction]
pub fn estimate_video(
    py: Python,
    runs: Vec<Vec<StoredFrame>>,
    options: Options,
) -> PyResult<(f64, Option<f64>)> {
    let settings = options.settings()?;
    let frames = |run: Vec<StoredFrame>| run.iter().map(StoredFrame::frame).collect();
    let noise = interruptibly(py, |flag| {
        let runs: Vec<_> = runs.into_iter().map(frames).collect::<PyResult<_>>()?;
        let wanted = runs.into_iter().take_while(|_| !flag.load(Ordering::Relaxed));
        VideoNoise::estimate(&settings, wanted).map_err(exception)
    })?;
    Ok((noise.sigma, noise.chroma_sigma))
}
