//! The filter as VapourSynth calls it.

use std::ffi::{CStr, CString, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Mutex;

use anyhow::{Context, Result, anyhow, ensure};
use snlm_core::{Colour, FrameFormat};
use vapoursynth4_rs::core::{Core, CoreRef};
use vapoursynth4_rs::frame::{FrameContext, VideoFrame};
use vapoursynth4_rs::map::MapRef;
use vapoursynth4_rs::node::{
    ActivationReason, Dependencies, Filter, FilterDependency, FilterMode, Node, RequestPattern, VideoNode,
};
use vapoursynth4_rs::utils::ToCString;
use vapoursynth4_rs::{ColorFamily, key};

use crate::arguments::{SIGNATURE, settings};
use crate::cursor::Cursor;
use crate::floats::LEVEL;
use crate::frames::{frame_format, is_float};

const FAULT: &str = "an internal error stopped the filter";

pub struct Denoise {
    clip: AssertUnwindSafe<VideoNode>,
    is_float: bool,
    cursor: Mutex<Cursor>,
}

impl Filter for Denoise {
    /// One request at a time keeps them in order.
    const FILTER_MODE: FilterMode = FilterMode::FrameState;
    const NAME: &'static CStr = c"Denoise";
    const ARGS: &'static CStr = SIGNATURE;
    const RETURN_TYPE: &'static CStr = c"clip:vnode;";

    type Error = CString;
    type FrameType = VideoFrame;
    type FilterData = ();

    fn create(input: MapRef, output: MapRef, _: Option<Box<()>>, mut core: CoreRef) -> Result<(), CString> {
        let filter = guarded(|| Self::new(&input, core.get_info().num_threads.max(1) as usize))?;
        let source =
            [FilterDependency { source: filter.clip.as_ptr(), request_pattern: RequestPattern::General }];
        let (info, sources) = (filter.clip.info().clone(), Dependencies::new(&source).expect("there is one"));
        core.create_video_filter(output, Self::NAME, &info, Box::new(filter), sources);
        Ok(())
    }

    fn get_frame(
        &self,
        number: i32,
        reason: ActivationReason,
        request_data: *mut *mut c_void,
        mut request: FrameContext,
        core: CoreRef,
    ) -> Result<Option<VideoFrame>, CString> {
        guarded(|| {
            let (id, mut cursor) = (request_data.addr(), self.cursor.lock().ok().context(FAULT)?);
            let result = match reason {
                ActivationReason::Error => Ok(None),
                _ => self.go_on(&mut cursor, id, number as usize, &mut request, &core),
            };
            if reason == ActivationReason::Error || !matches!(result, Ok(None)) {
                cursor.close(id);
            }
            result
        })
    }
}

impl Denoise {
    /// Takes in the source frames that a request has got. Gives its frame, or asks for more.
    fn go_on(
        &self,
        cursor: &mut Cursor,
        id: usize,
        number: usize,
        request: &mut FrameContext,
        core: &Core,
    ) -> Result<Option<VideoFrame>> {
        for asked in cursor.asked(id) {
            let source = self.clip.get_frame_filter(asked as i32, request);
            request.release_frame_early(asked as i32, &self.clip);
            ensure!(
                is_float(source.get_video_format()) == self.is_float,
                "float samples need a clip of one format"
            );
            cursor.push(core, asked, source)?;
        }
        let finished = cursor.serve(id, number)?;
        if finished.is_none() {
            cursor.asked(id).for_each(|asked| request.request_frame_filter(asked as i32, &self.clip));
        }
        Ok(finished)
    }

    fn new(arguments: &MapRef, threads: usize) -> Result<Self> {
        let clip = arguments.get_video_node(key!(c"clip"), 0)?;
        let info = clip.info();
        // A clip may leave its size and its format to each frame. The deepest format has the longest context.
        let format = match info.format.color_family {
            ColorFamily::Undefined => FrameFormat::new(1, 1, Colour::Grey, 16)?,
            _ => frame_format(&info.format, info.width.max(1), info.height.max(1))?,
        };
        let (mut settings, is_float) = (settings(arguments, threads)?, is_float(&info.format));
        for sigma in
            [&mut settings.sigma, &mut settings.chroma_sigma].into_iter().flatten().filter(|_| is_float)
        {
            *sigma *= LEVEL;
        }
        let cursor = Cursor::new(settings, format, info.num_frames as usize, threads)?;
        Ok(Self { clip: AssertUnwindSafe(clip), is_float, cursor: Mutex::new(cursor) })
    }
}

/// Names the filter in an error. A panic becomes one here, because the crate survives only some kinds.
fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T, CString> {
    let outcome = catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err(anyhow!(FAULT)));
    outcome.map_err(|error| format!("snlm.Denoise: {error:#}").into_cstring_lossy())
}
