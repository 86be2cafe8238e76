//! `snlm-video batch`: many files into one folder.

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use super::args::{BatchArgs, DenoiseArgs};
use super::host::messages::{about, say, set_subject};
use super::host::progress::BatchPlace;
use super::host::report::bytes_of;
use super::host::signals;
use super::video::denoise::denoise_video;
use super::volume::denoise::denoise_volume;
use crate::formats::{
    UsageError, counted, files_named, folder_of, is_nifti, is_standard_stream, name_key, nifti_header_name,
};

struct Task<'a> {
    input: &'a Path,
    output: PathBuf,
    /// The input's size, which stands for the work.
    bytes: u64,
}

pub(super) fn denoise_batch(args: &BatchArgs) -> Result<()> {
    let (options, started) = (&args.options, Instant::now());
    check_options(args)?;
    let (skipped, tasks): (Vec<_>, Vec<_>) =
        tasks(args)?.into_iter().partition(|task| !options.common.overwrite && is_done(task));
    fs::create_dir_all(&args.out_dir)
        .with_context(|| format!("cannot make the folder {}", args.out_dir.display()))?;
    for task in skipped.iter().filter(|_| !options.common.quiet) {
        say(format_args!("skipped {}: {} exists", task.input.display(), task.output.display()));
    }

    let total_bytes = tasks.iter().map(|task| task.bytes).sum::<u64>() as f64;
    let (mut done_bytes, mut failures) = (0, Vec::new());
    for (index, Task { input, output, bytes }) in tasks.iter().enumerate() {
        let shares = done_bytes as f64 / total_bytes..(done_bytes + bytes) as f64 / total_bytes;
        let label = format!("[{}/{}] {}", index + 1, tasks.len(), input.display());
        let denoise = if is_nifti(input) { denoise_volume } else { denoise_video };
        set_subject(Some(input.display().to_string()));
        let outcome = denoise(
            DenoiseArgs { input, output, options },
            Some(BatchPlace { label: label.clone(), shares, started }),
        );
        set_subject(None);
        if let Err(error) = outcome {
            signals::yield_to_interruption();
            if !options.common.quiet {
                say(format_args!("{label}: failed"));
            }
            failures.push(about(&input.display().to_string(), format!("{error:#}")));
        }
        done_bytes += bytes;
    }

    let (all, denoised) =
        (counted((tasks.len() + skipped.len()) as u64, "file"), tasks.len() - failures.len());
    if !options.common.quiet {
        let seconds = started.elapsed().as_secs_f64();
        say(format_args!(
            "{all} in {seconds:.1} s: {denoised} denoised, {} skipped, {} failed",
            skipped.len(),
            failures.len()
        ));
    }
    failures.iter().for_each(|failure| say(format_args!("failed: {failure}")));
    ensure!(failures.is_empty(), "{} of {all} failed", failures.len());
    Ok(())
}

/// An option for video or for volumes holds for the inputs of its kind, of which there must be one.
fn check_options(args: &BatchArgs) -> Result<()> {
    if let Some(option) = args.one_file_option() {
        bail!(UsageError(format!("{option} names a file for one input, so a batch cannot take it")));
    }
    args.options.filter.settings()?;
    for (is_volume, other_kind) in [(true, "video"), (false, "NIfTI volumes")] {
        let are_alike = args.inputs.iter().all(|input| is_nifti(input) == is_volume);
        if let Some(option) = args.options.misplaced(is_volume).filter(|_| are_alike) {
            bail!(UsageError(format!("{option} is for {other_kind}, and no input is of that kind")));
        }
    }
    Ok(())
}

/// Refuses, before any work, the inputs whose results would have no place of their own.
fn tasks(args: &BatchArgs) -> Result<Vec<Task<'_>>> {
    let out_dir = fs::canonicalize(&args.out_dir).ok();
    let (mut tasks, mut takers) = (Vec::new(), HashMap::<PathBuf, &Path>::new());
    for input in &args.inputs {
        let shown = input.display();
        let name = input.file_name().filter(|_| !is_standard_stream(input));
        let name =
            name.ok_or_else(|| UsageError(format!("\"{shown}\" is no file name; a batch takes files")))?;
        ensure!(
            out_dir.is_none() || fs::canonicalize(folder_of(input)).ok() != out_dir,
            UsageError(format!(
                "{shown} lies in --out-dir, where its result would replace it; name another folder"
            ))
        );
        // The two halves of a NIfTI pair are one input.
        let header_of = |path: &Path| nifti_header_name(path).unwrap_or(path.into());
        let output = args.out_dir.join(name);
        match takers.insert(name_key(header_of(&output)), input) {
            Some(other) if other != input && header_of(other) == header_of(input) => continue,
            Some(other) => bail!(UsageError(format!(
                "{} and {shown} have the same name, so both would be written to {}",
                other.display(),
                output.display()
            ))),
            None => {}
        }
        tasks.push(Task { input, output, bytes: bytes_of(input).unwrap_or(0).max(1) });
    }
    Ok(tasks)
}

/// Outputs appear whole or not at all, so one that exists is finished.
fn is_done(task: &Task) -> bool {
    let files = files_named(&task.output);
    !files.is_empty() && files.iter().all(|file| file.is_file())
}
