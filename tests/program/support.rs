//! A folder to work in, the program, and small inputs.

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_snlm-video");

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Checks the status, and that the error is one line with all of `words`.
    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        let errors: Vec<_> = self.stderr.lines().filter(|line| line.starts_with("error: ")).collect();
        assert_eq!(errors.len(), 1, "{}", self.stderr);
        for word in words {
            assert!(errors[0].contains(word), "no \"{word}\" in: {}", self.stderr);
        }
        self
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.stdout).into()
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}

/// A temporary folder in which commands run, so that tests use bare file names.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    #[track_caller]
    pub fn read(&self, name: impl AsRef<Path>) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// Every name in the folder, hidden ones too, sorted.
    pub fn names(&self) -> Vec<String> {
        let entries = std::fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|entry| entry.unwrap().file_name().to_string_lossy().into()).collect();
        names.sort();
        names
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.current_dir(self.0.path());
        command
    }

    /// Runs a bash script that stops at its first failure, with the program on the PATH.
    pub fn shell(&self, script: &str) -> Outcome {
        let folder = Path::new(PROGRAM).parent().unwrap().display();
        let path = format!("{folder}:{}", std::env::var("PATH").unwrap());
        finish(self.command("bash").args(["-eo", "pipefail", "-c", script]).env("PATH", path), &[])
    }

    /// Starts the program with all three streams piped.
    pub fn start(&self, arguments: &str) -> Child {
        let mut command = self.command(PROGRAM);
        command.args(arguments.split_whitespace());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Runs the program. `arguments` are split at white space.
    pub fn run(&self, arguments: &str) -> Outcome {
        self.pipe(arguments, &[])
    }

    /// Runs the program with `input` on its stdin.
    pub fn pipe(&self, arguments: &str, input: &[u8]) -> Outcome {
        finish(self.command(PROGRAM).args(arguments.split_whitespace()), input)
    }
}

/// Runs any command to its end.
pub fn finish(command: &mut Command, input: &[u8]) -> Outcome {
    let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
    let mut child = child.unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command may refuse its input before it has read it all.
        scope.spawn(move || stdin.write_all(input).ok());
        child.wait_with_output().unwrap()
    });
    let stderr = String::from_utf8_lossy(&output.stderr).into();
    Outcome { status: output.status.code(), stdout: output.stdout, stderr }
}

/// Waits for something that another process is about to do. The limit only ends a hung test.
#[track_caller]
pub fn wait_until(mut happened: impl FnMut() -> bool) {
    for _ in 0..12_000 {
        if happened() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("it never happened");
}

/// 4:2:0 frames of a drifting ramp, with uniform noise whose standard deviation is `sigma(frame)`.
pub fn noisy_frames(width: usize, height: usize, count: usize, sigma: impl Fn(usize) -> f64) -> Vec<Vec<u8>> {
    let frame = |index: usize| {
        let noise = random_bytes(width * height * 3 / 2, index as u64);
        let sample = |(at, noise): (usize, &u8)| {
            let clean =
                128.0 + 30.0 * (((at % width + index) as f64) / 25.0).sin() * f64::from(at < width * height);
            (clean + (f64::from(*noise) - 127.5) / 73.9 * sigma(index)).round() as u8
        };
        noise.iter().enumerate().map(sample).collect()
    };
    (0..count).map(frame).collect()
}

/// Seeded bytes, spread evenly.
pub fn random_bytes(count: usize, seed: u64) -> Vec<u8> {
    let mut state = seed.wrapping_mul(0x9e37_79b9_7f4a_7c15).rotate_left(23);
    let mut next = || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (state >> 56) as u8
    };
    (0..count).map(|_| next()).collect()
}

/// A Y4M stream with these header tags.
pub fn y4m(tags: &str, frames: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Vec<u8> {
    let mut stream = format!("YUV4MPEG2 {tags}\n").into_bytes();
    for frame in frames {
        stream.extend(b"FRAME\n");
        stream.extend(frame.as_ref());
    }
    stream
}

/// A plane of `level(x, y)` with uniform noise whose standard deviation is `sigma(level)`.
pub fn noisy_plane(
    (width, height): (usize, usize),
    seed: usize,
    level: impl Fn(usize, usize) -> f64,
    sigma: impl Fn(f64) -> f64,
) -> Vec<u8> {
    let sample = |(at, noise): (usize, u8)| {
        let clean = level(at % width, at / width);
        (clean + (f64::from(noise) - 127.5) / 73.9 * sigma(clean)).round() as u8
    };
    random_bytes(width * height, seed as u64).into_iter().enumerate().map(sample).collect()
}

pub const RAMP_SIZE: (usize, usize) = (384, 192);

/// From level 40 at the left to 46 at the right.
pub fn ramp_level(x: usize) -> f64 {
    40.0 + 6.0 * x as f64 / RAMP_SIZE.0 as f64
}

/// Twelve grey frames of that ramp, with noise of σ 2.
pub fn noisy_ramp() -> Vec<Vec<u8>> {
    (0..12).map(|frame| noisy_plane(RAMP_SIZE, frame, |x, _| ramp_level(x), |_| 2.0)).collect()
}

/// How far the mean of any column of one frame is from the ramp.
pub fn worst_column(levels: &[f64]) -> f64 {
    let (width, height) = RAMP_SIZE;
    let mean = |x: usize| levels[x..width * height].iter().step_by(width).sum::<f64>() / height as f64;
    (0..width).map(|x| (mean(x) - ramp_level(x)).abs()).fold(0.0, f64::max)
}

/// Little-endian samples of `depth` bits.
pub fn sample_values(bytes: &[u8], depth: u32) -> Vec<f64> {
    let value = |sample: &[u8]| sample.iter().rfold(0.0, |sum, &byte| 256.0 * sum + f64::from(byte));
    bytes.chunks(depth.div_ceil(8) as usize).map(value).collect()
}

pub fn differences(first: &[u8], second: &[u8], depth: u32) -> Vec<f64> {
    assert_eq!(first.len(), second.len());
    sample_values(first, depth).iter().zip(sample_values(second, depth)).map(|(a, b)| a - b).collect()
}

pub fn rms<'a>(values: impl IntoIterator<Item = &'a f64>) -> f64 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value * value, count + 1.0));
    f64::sqrt(sum / count)
}
