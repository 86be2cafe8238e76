//! Takes a batch's tasks in turn, and goes on after a failure.

use std::fs;
use std::io::Write;
use std::time::Instant;

use anyhow::{Context, Result, bail, ensure};

use super::tasks::{Task, is_image, tasks};
use crate::formats::{OutputStore, UsageError, counted, folder_of, is_nifti, is_tiff_name, read_failure};
use crate::program::args::{BatchArgs, DenoiseArgs};
use crate::program::host::messages::{about, say, set_input, set_subject};
use crate::program::host::outputs::Outputs;
use crate::program::host::progress::BatchPlace;
use crate::program::host::signals;
use crate::program::kinds::denoise;
use crate::program::video::read_failures::Incomplete;

pub(crate) fn denoise_batch(args: &BatchArgs) -> Result<()> {
    let (options, started) = (&args.options, Instant::now());
    check_options(args)?;
    let tasks = tasks(args)?;
    check_kinds(args, &tasks)?;
    let (skipped, tasks): (Vec<_>, Vec<_>) =
        tasks.into_iter().partition(|task| !options.common.overwrite && task.is_done());
    fs::create_dir_all(&args.out_dir)
        .with_context(|| format!("cannot make the folder {}", args.out_dir.display()))?;
    for task in skipped.iter().filter(|_| !options.common.quiet) {
        say(format_args!("skipped {}: {} exists", task.input.display(), task.output.display()));
    }

    let total_bytes = tasks.iter().map(|task| task.bytes).sum::<u64>() as f64;
    let (mut done_bytes, mut failures) = (0, Vec::new());
    for (index, task @ Task { input, bytes, .. }) in tasks.iter().enumerate() {
        let shares = done_bytes as f64 / total_bytes..(done_bytes + bytes) as f64 / total_bytes;
        let label = format!("[{}/{}] {}", index + 1, tasks.len(), input.display());
        let place = BatchPlace { label: label.clone(), shares, started, needs_sound: args.ending.is_none() };
        set_subject(Some(input.display().to_string()));
        set_input(input.display().to_string());
        let outcome = run(args, task, place);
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

fn run(args: &BatchArgs, task: &Task, place: BatchPlace) -> Result<()> {
    let (Task { input, output, .. }, mark) = (task, task.incomplete_mark());
    let mut options = args.options.clone();
    options.volume.phase = task.phase.clone();
    options.common.overwrite |= mark.exists();
    options.volume.mask.take_if(|mask| is_nifti(mask) != is_nifti(input));
    if is_image(input) {
        (options.encoder.target, options.resume) = (None, false);
    }
    let folder = folder_of(output);
    fs::create_dir_all(folder).with_context(|| format!("cannot make the folder {}", folder.display()))?;
    // They come first, since a result that exists counts as done.
    for [own, copy] in task.sidecars() {
        let (bytes, mut outputs) =
            (fs::read(&own).with_context(|| read_failure(&own))?, Outputs::new([&own], true));
        let mut file = outputs.create(&copy)?;
        file.write_all(&bytes).with_context(|| file.write_failure())?;
        outputs.commit()?;
    }
    let outcome = denoise(DenoiseArgs { input, output, options: &options }, Some(place));
    let marked = match &outcome {
        Err(error) if error.is::<Incomplete>() => fs::write(&mark, format!("{error}\n")),
        Ok(()) if mark.exists() => fs::remove_file(&mark),
        _ => Ok(()),
    };
    outcome.and(marked.with_context(|| format!("cannot write {}", mark.display())))
}

fn check_options(args: &BatchArgs) -> Result<()> {
    if let Some(option) = args.one_file_option() {
        bail!(UsageError(format!("{option} names a file for one input, so a batch cannot take it")));
    }
    args.options.filter.settings().map(drop)
}

/// An option for video or for volumes holds for the inputs of its kind, of which there must be one.
fn check_kinds(args: &BatchArgs, tasks: &[Task]) -> Result<()> {
    for (is_volume, other_kind) in [(true, "video"), (false, "NIfTI volumes")] {
        let are_alike = tasks.iter().all(|task| is_nifti(&task.input) == is_volume);
        let ending = (is_volume && args.ending.is_some()).then_some("--ending");
        if let Some(option) = args.options.misplaced(is_volume).or(ending).filter(|_| are_alike) {
            bail!(UsageError(format!("{option} is for {other_kind}, and no input is of that kind")));
        }
    }
    let takes_it = |task: &Task| is_nifti(&task.input) || is_tiff_name(&task.input);
    if let Some(option) = args.options.stack_option().filter(|_| !tasks.iter().any(takes_it)) {
        bail!(UsageError(format!(
            "{option} is for NIfTI volumes or TIFF stacks, and no input is of those kinds"
        )));
    }
    Ok(())
}
