//! Files made with ffmpeg, and read back with ffprobe.

mod advice;
mod clocks;
mod cluster;
mod colours;
mod compressed;
mod damage;
mod delivery;
mod film_grain;
mod finish;
mod formats;
mod images;
mod pictures;
mod playing;
mod resume;
mod segments;
mod sound;
mod stacks;
mod streams;
mod timing;

use serde_json::Value;

use crate::support::Folder;

/// ffmpeg's options for an input of noisy test pictures.
fn pictures(size: &str, frames: usize) -> String {
    format!(
        "-f lavfi -i 'testsrc2=s=96x64,trim=end_frame={frames},format=gbrp,scale={size},noise=alls=20:allf=t'"
    )
}

/// Twelve small frames. Their finest detail leaves the noise in doubt, so a run that must not warn gives `--sigma`.
const CLIP: &str = "-f lavfi -i testsrc2=s=96x64:d=0.48";
const TONE: &str = "-f lavfi -i sine=d=0.48:r=48000";
const SUBTITLES: &str =
    "1\n00:00:00,080 --> 00:00:00,200\nGr\u{fc}\u{df}e\n\n2\n00:00:00,320 --> 00:00:00,400\nagain\n";

impl Folder {
    /// Those of the `outputs` that this FFmpeg can write. Not every build has WebP, and the program must then say so.
    fn writable<'a>(&self, input: &str, outputs: &[&'a str]) -> Vec<&'a str> {
        let has_webp = String::from_utf8_lossy(&self.ffmpeg("-encoders")).contains("libwebp");
        if !has_webp {
            self.run(&format!("{input} out.webp -y")).fails(1, &["out.webp", "no encoder"]);
        }
        outputs.iter().copied().filter(|output| has_webp || !output.ends_with("webp")).collect()
    }

    /// `arguments` are read by bash. Gives stdout.
    #[track_caller]
    fn ffmpeg(&self, arguments: &str) -> Vec<u8> {
        self.shell(&format!("ffmpeg -nostdin -v error -y {arguments}")).succeeds().stdout
    }

    #[track_caller]
    fn probe(&self, arguments: &str) -> Value {
        self.shell(&format!("ffprobe -v error -of json {arguments}")).succeeds().json()
    }

    #[track_caller]
    fn streams(&self, name: &str) -> Vec<Value> {
        self.probe(&format!("-show_streams {name}"))["streams"].as_array().unwrap().clone()
    }

    /// The time of each decoded frame of a stream such as `v:0`.
    #[track_caller]
    fn times(&self, name: &str, stream: &str) -> Vec<f64> {
        let found = self.probe(&format!(
            "-select_streams {stream} -show_entries frame=best_effort_timestamp_time {name}"
        ));
        let time = |frame: &Value| {
            frame["best_effort_timestamp_time"].as_str().map_or(f64::NAN, |time| time.parse().unwrap())
        };
        found["frames"].as_array().unwrap().iter().map(time).collect()
    }

    /// Every frame of the first video stream, converted as `options` say.
    #[track_caller]
    fn samples(&self, name: &str, options: &str) -> Vec<u8> {
        self.ffmpeg(&format!("-i {name} -map 0:v:0 -fps_mode passthrough {options} -f rawvideo -"))
    }

    /// Where each packet of a stream starts in the file, and its size.
    #[track_caller]
    fn packet_places(&self, name: &str, stream: &str) -> Vec<(usize, usize)> {
        let found = self.probe(&format!("-select_streams {stream} -show_entries packet=pos,size {name}"));
        let number = |value: &Value| value.as_str().unwrap().parse().unwrap();
        let packets = found["packets"].as_array().unwrap().iter();
        packets.map(|packet| (number(&packet["pos"]), number(&packet["size"]))).collect()
    }

    /// Runs the program quietly, and gives its warnings.
    #[track_caller]
    fn warnings(&self, arguments: &str) -> String {
        self.run(&format!("{arguments} -y -q")).succeeds().stderr
    }

    /// A checksum of all the packets of a stream.
    #[track_caller]
    fn packets(&self, name: &str, stream: &str) -> Vec<u8> {
        self.ffmpeg(&format!("-i {name} -map 0:{stream} -c copy -f md5 -"))
    }
}

#[track_caller]
fn assert_same_times(found: &[f64], expected: &[f64]) {
    let close = found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 0.0011);
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

fn psnr(first: &[u8], second: &[u8]) -> f64 {
    assert_eq!(first.len(), second.len());
    let error: f64 =
        first.iter().zip(second).map(|(&first, &second)| f64::from(first.abs_diff(second)).powi(2)).sum();
    10.0 * (255.0 * 255.0 * first.len() as f64 / error).log10()
}
