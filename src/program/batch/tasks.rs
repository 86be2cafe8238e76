//! What a batch has to do: the inputs that its files and folders hold, and the place of each result.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use log::warn;
use walkdir::{DirEntry, WalkDir};

use crate::formats::{
    UsageError, extension_of, files_named, folder_of, is_nifti, is_standard_stream, is_tiff_name, name_key,
    nifti_header_name, read_failure,
};
use crate::program::args::{BatchArgs, TargetArg};
use crate::program::host::report::bytes_of;

/// What is taken from a folder, with NIfTI files. A file that is named needs none of these endings.
const VIDEO_ENDINGS: [&str; 31] = [
    "3g2", "3gp", "asf", "avi", "dif", "divx", "dv", "f4v", "flv", "h264", "hevc", "ivf", "m2t", "m2ts",
    "m2v", "m4v", "mkv", "mod", "mov", "mp4", "mpeg", "mpg", "mts", "mxf", "nut", "ogv", "ts", "vob", "webm",
    "wmv", "y4m",
];
const IMAGE_ENDINGS: [&str; 10] = ["avif", "bmp", "dpx", "gif", "heic", "heif", "jpeg", "jpg", "png", "webp"];
const SIDECAR_ENDINGS: [&str; 3] = ["json", "bval", "bvec"];
/// How BIDS names the two parts of a complex image.
const MAGNITUDE: &str = "_part-mag_";
const PHASE: &str = "_part-phase_";

pub(super) struct Task {
    pub input: PathBuf,
    pub output: PathBuf,
    pub phase: Option<PathBuf>,
    /// The input's size, which stands for the work.
    pub bytes: u64,
}

impl Task {
    /// It lies beside an output that holds only the whole frames of a broken input.
    pub fn incomplete_mark(&self) -> PathBuf {
        let mut name = self.output.as_os_str().to_owned();
        name.push(".incomplete");
        name.into()
    }

    /// Outputs appear at once or not at all, so one that exists without that mark is finished.
    pub fn is_done(&self) -> bool {
        // A `%d` in the name of a file that exists is no pattern.
        let is_literal = self.input.exists() && !is_nifti(&self.input);
        let files = if is_literal { vec![self.output.clone()] } else { files_named(&self.output) };
        !files.is_empty() && files.iter().all(|file| file.is_file()) && !self.incomplete_mark().exists()
    }

    /// The files that describe a scan, each with its place beside the result.
    pub fn sidecars(&self) -> Vec<[PathBuf; 2]> {
        let beside = |path: &PathBuf, ending| {
            if extension_of(path) == "gz" { path.with_extension("") } else { path.clone() }
                .with_extension(ending)
        };
        let all = SIDECAR_ENDINGS.map(|ending| [&self.input, &self.output].map(|path| beside(path, ending)));
        all.into_iter().filter(|[own, _]| is_nifti(&self.input) && own.is_file()).collect()
    }
}

pub(super) fn is_image(path: &Path) -> bool {
    IMAGE_ENDINGS.contains(&&*extension_of(path)) || is_tiff_name(path)
}

/// The file whose name has `to` in place of `from`, if there is one.
fn other_part(path: &Path, from: &str, to: &str) -> Option<PathBuf> {
    let name = path.file_name()?.to_str().filter(|name| is_nifti(path) && name.contains(from))?;
    Some(path.with_file_name(name.replace(from, to))).filter(|other| other.is_file())
}

/// Each input, with its name within the output folder.
fn inputs(args: &BatchArgs) -> Result<Vec<(PathBuf, PathBuf)>> {
    let (out_dir, mut inputs) = (fs::canonicalize(&args.out_dir).ok(), Vec::new());
    let is_out_dir = |folder: &Path| out_dir.is_some() && fs::canonicalize(folder).ok() == out_dir;
    for given in &args.inputs {
        let (shown, is_folder) = (given.display(), given.is_dir());
        ensure!(
            !is_out_dir(if is_folder { given } else { folder_of(given) }),
            UsageError(format!(
                "{shown} lies in --out-dir, where its result would replace it; name another folder"
            ))
        );
        if !is_folder {
            let name = given.file_name().filter(|_| !is_standard_stream(given));
            let refusal =
                || UsageError(format!("\"{shown}\" is no file name; a batch takes files and folders"));
            inputs.push((given.clone(), name.ok_or_else(refusal)?.into()));
            continue;
        }
        let is_entered = |entry: &DirEntry| {
            let is_hidden = entry.file_name().as_encoded_bytes().starts_with(b".");
            let is_ours = entry.file_type().is_dir()
                && (is_out_dir(entry.path()) || extension_of(entry.path()) == "parts");
            entry.depth() == 0 || !(is_hidden || is_ours)
        };
        let before = inputs.len();
        for entry in WalkDir::new(given).sort_by_file_name().into_iter().filter_entry(is_entered) {
            let path = entry.with_context(|| read_failure(given))?.into_path();
            if !path.is_dir()
                && (is_nifti(&path) || is_image(&path) || VIDEO_ENDINGS.contains(&&*extension_of(&path)))
            {
                inputs.push((path.clone(), path.strip_prefix(given)?.into()));
            }
        }
        ensure!(inputs.len() > before, "{shown} holds no video, image or NIfTI file");
    }
    Ok(inputs)
}

/// Refuses, before any work, the inputs whose results would have no place of their own.
pub(super) fn tasks(args: &BatchArgs) -> Result<Vec<Task>> {
    let ending = args.ending.as_deref().or(args.options.encoder.target.map(TargetArg::ending));
    let (inputs, mut tasks, mut takers) = (inputs(args)?, Vec::new(), HashMap::<PathBuf, PathBuf>::new());
    let real_inputs: HashSet<_> =
        inputs.iter().filter_map(|(input, _)| fs::canonicalize(input).ok()).collect();
    for (input, name) in &inputs {
        if is_nifti(input) && name.to_string_lossy().contains(PHASE) {
            let magnitude = other_part(input, PHASE, MAGNITUDE);
            if !inputs.iter().any(|(other, _)| Some(other) == magnitude.as_ref()) {
                warn!("{} is a phase image without its magnitude: it is left out", input.display());
            }
            continue;
        }
        let mut output = args.out_dir.join(name);
        if let Some(ending) = ending.filter(|_| !is_nifti(input) && !is_image(input)) {
            output.set_extension(ending);
        }
        ensure!(
            fs::canonicalize(&output).map_or(true, |output| !real_inputs.contains(&output)),
            UsageError(format!(
                "the result of {} would replace the input {}",
                input.display(),
                output.display()
            ))
        );
        // The two halves of a NIfTI pair are one input.
        let header_of = |path: &Path| nifti_header_name(path).unwrap_or(path.into());
        match takers.insert(name_key(header_of(&output)), input.clone()) {
            Some(other) if other != *input && header_of(&other) == header_of(input) => continue,
            Some(other) => bail!(UsageError(format!(
                "{} and {} have the same name, so both would be written to {}",
                other.display(),
                input.display(),
                output.display()
            ))),
            None => {}
        }
        let (phase, bytes) = (other_part(input, MAGNITUDE, PHASE), bytes_of(input).unwrap_or(0).max(1));
        tasks.push(Task { input: input.clone(), output, phase, bytes });
    }
    Ok(tasks)
}
