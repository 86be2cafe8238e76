//! Runs `ffmpeg` and `ffprobe`.

use std::ffi::OsString;
use std::io::{BufRead, BufReader, ErrorKind};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::thread;

use anyhow::{Result, anyhow, bail, ensure};
use crossbeam_channel::{Receiver, unbounded};

const HOW_TO_GET: &str = "this build has no FFmpeg of its own, and needs FFmpeg 5.1 or later for all but Y4M, raw \
    frames, TIFF and NIfTI: `apt install ffmpeg`, `brew install ffmpeg` or `winget install ffmpeg`";

/// A command that logs only errors.
pub(super) fn command(tool: &str) -> Command {
    let mut command = Command::new(tool);
    command.args(["-hide_banner", "-v", "error"]).env("SVT_LOG", "1").env("AV_LOG_FORCE_NOCOLOR", "1");
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    command
}

/// A name that can be taken neither for an option nor for a protocol.
pub(super) fn url(path: &Path) -> OsString {
    let mut url = OsString::from("file:");
    url.push(path);
    url
}

/// Names a file as an input. Whatever that refers to must be a local file too.
pub(super) fn input(path: &Path) -> [OsString; 4] {
    ["-protocol_whitelist".into(), "file".into(), "-i".into(), url(path)]
}

fn spawn(command: &mut Command) -> Result<Child> {
    let tool = command.get_program().display().to_string();
    command.spawn().map_err(|error| match error.kind() {
        ErrorKind::NotFound => anyhow!("`{tool}` is not on the PATH; {HOW_TO_GET}"),
        _ => anyhow!("cannot run `{tool}`: {error}"),
    })
}

/// What a command prints, if it succeeds.
pub(super) fn printed(command: &mut Command) -> Result<String> {
    let output = spawn(command)?.wait_with_output()?;
    let log = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{}", plain(log.lines().last().unwrap_or("FFmpeg failed")));
    Ok(String::from_utf8_lossy(&output.stdout).into())
}

/// A line of the log without the address or the file's name before it.
fn plain(line: &str) -> &str {
    let without_name = line.strip_prefix("file:").and_then(|rest| rest.rsplit_once(": "));
    without_name.or(line.rsplit_once("] ")).map_or(line, |(_, rest)| rest)
}

pub(crate) fn ffmpeg_version() -> String {
    let text = printed(command("ffmpeg").arg("-version")).unwrap_or_default();
    match text.split(' ').nth(2) {
        Some(version) => format!("none linked; runs the ffmpeg program, {version}"),
        None => "none (no ffmpeg on the PATH: Y4M, raw frames, TIFF and NIfTI only)".into(),
    }
}

/// A running `ffmpeg`, which is ended when this is dropped.
pub(super) struct Running {
    pub child: Child,
    /// A thread reads them, so that it never waits for us to.
    pub lines: Receiver<String>,
}

impl Running {
    pub fn start(command: &mut Command) -> Result<Self> {
        let (mut child, (sender, lines)) = (spawn(command)?, unbounded());
        let log = BufReader::new(child.stderr.take().expect("it is piped"));
        let running = Self { child, lines };
        thread::Builder::new().name("ffmpeg-log".into()).spawn(move || {
            let mut lines = log.split(b'\n').map_while(Result::ok);
            lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).trim().to_owned()))
        })?;
        Ok(running)
    }

    /// Ends its input and waits. If it fails, the cause is among the first `errors` or those still to come.
    pub fn wait(&mut self, errors: &mut Vec<String>) -> Result<()> {
        const MOST_QUOTED: usize = 3;
        let status = self.child.wait()?;
        errors.extend(self.lines.iter().filter(|line| !line.is_empty()));
        if !status.success() {
            let first: Vec<_> = errors.iter().take(MOST_QUOTED).map(|line| plain(line)).collect();
            bail!("ffmpeg failed ({status}): {}", first.join("; "));
        }
        Ok(())
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        // It may have ended already. Windows would not let its unfinished file be removed before.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}
