//! Makes the sample clip and volume from formulas and seeded noise. Needs `ffmpeg` and `gzip`.
//!
//!     cargo run --example generate-samples

use std::error::Error;
use std::f64::consts::TAU;
use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

const WIDTH: usize = 320;
const HEIGHT: usize = 180;
const FRAMES: usize = 36;
const VIDEO_SIGMA: f64 = 15.0;
const SHAPE: [usize; 3] = [64, 76, 56];
const VOLUME_SIGMA: f64 = 12.0;

/// Standard normal numbers, by Box and Muller's method on a linear congruential generator.
struct Noise(u64);

impl Noise {
    fn uniform(&mut self) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((self.0 >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }

    fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (TAU * self.uniform()).cos()
    }
}

/// Y, U and V of a town that pans past, with a ball that bounces through it.
fn scene(x: f64, y: f64, frame: f64) -> [f64; 3] {
    let ball = (x - 50.0 - 6.0 * frame, y - 150.0 + 90.0 * (frame * TAU / 36.0).sin().abs());
    if ball.0.hypot(ball.1) < 16.0 {
        let is_stripe = (ball.1.atan2(ball.0) * 3.0 + frame * 0.5).sin() > 0.0;
        return if is_stripe { [205.0, 120.0, 132.0] } else { [100.0, 105.0, 190.0] };
    }
    let along = x + 1.5 * frame;
    let (house, within) = ((along / 56.0).floor(), along % 56.0);
    if y > 150.0 {
        [95.0 + 14.0 * (along * 0.5 + y * 0.3).sin() * (y * 0.9).sin(), 112.0, 118.0]
    } else if within < 46.0 && y > 75.0 + 30.0 * (house * 2.1).sin() + (within - 23.0).abs() * 0.5 {
        let is_window = (4.0..11.0).contains(&(within % 15.0)) && y % 18.0 < 9.0;
        let wall =
            [105.0 + 30.0 * (house * 1.3).cos(), 118.0 + 12.0 * house.sin(), 140.0 + 10.0 * house.cos()];
        if is_window { [195.0, 95.0, 140.0] } else { wall }
    } else {
        let cloud = ((along * 0.02).sin() * (y * 0.07 + along * 0.011).cos()).max(0.0);
        [145.0 + 0.25 * y + 35.0 * cloud, 155.0 - 22.0 * cloud, 112.0 + 12.0 * cloud]
    }
}

fn clip() -> Vec<u8> {
    let mut noise = Noise(1);
    let mut y4m = format!("YUV4MPEG2 W{WIDTH} H{HEIGHT} F24:1 Ip A1:1 C420jpeg\n").into_bytes();
    for frame in 0..FRAMES {
        y4m.extend(b"FRAME\n");
        for (plane, step) in [1, 2, 2].into_iter().enumerate() {
            for (x, y) in
                (0..HEIGHT).step_by(step).flat_map(|y| (0..WIDTH).step_by(step).map(move |x| (x, y)))
            {
                // Four looks at each sample smooth the edges.
                let look = |(right, down): (f64, f64)| {
                    scene(x as f64 + right * step as f64, y as f64 + down * step as f64, frame as f64)[plane]
                };
                let clean: f64 =
                    [(0.25, 0.25), (0.75, 0.25), (0.25, 0.75), (0.75, 0.75)].map(look).iter().sum();
                y4m.push((clean / 4.0 + VIDEO_SIGMA * noise.normal()).round() as u8);
            }
        }
    }
    y4m
}

/// A head as a T1 scan shows it: scalp, skull, folded grey matter, white matter and ventricles.
/// Coordinates run from -1 to 1.
fn phantom([x, y, z]: [f64; 3]) -> f64 {
    let radius = (x * x + y * y + z * z).sqrt();
    let folds = 0.09 * (13.0 * x).sin() * (15.0 * y).sin() + 0.06 * (12.0 * z + 5.0 * x).sin();
    let ventricle = ((x.abs() - 0.13) / 0.08).hypot(y / 0.3).hypot((z - 0.05) / 0.13);
    match radius {
        0.92.. => 0.0,
        0.85.. => 170.0,
        0.78.. => 25.0,
        _ if ventricle < 1.0 || radius + folds > 0.82 => 45.0,
        _ if radius + folds > 0.58 => 125.0,
        _ => 195.0,
    }
}

/// A NIfTI-1 file of 16-bit magnitudes with Rician noise, in voxels of 3 mm.
fn volume() -> Vec<u8> {
    let mut file = vec![0; 352];
    let mut put = |offset: usize, bytes: &[u8]| file[offset..offset + bytes.len()].copy_from_slice(bytes);
    let [nx, ny, nz] = SHAPE;
    let origin = SHAPE.map(|side| -1.5 * side as f32);
    put(0, &348i32.to_le_bytes()); // sizeof_hdr
    put(40, [3, nx, ny, nz, 1, 1, 1, 1].map(|dim| (dim as i16).to_le_bytes()).as_flattened());
    put(70, [4i16, 16].map(i16::to_le_bytes).as_flattened()); // datatype, bitpix
    put(76, [1.0f32, 3.0, 3.0, 3.0].map(f32::to_le_bytes).as_flattened()); // pixdim
    put(108, [352.0f32, 1.0].map(f32::to_le_bytes).as_flattened()); // vox_offset, scl_slope
    put(123, &[2]); // xyzt_units: millimetres
    put(252, &1i16.to_le_bytes()); // qform_code
    put(268, origin.map(f32::to_le_bytes).as_flattened());
    put(344, b"n+1\0");

    let mut noise = Noise(2);
    for index in 0..nx * ny * nz {
        let voxel = [index % nx, index / nx % ny, index / (nx * ny)];
        let corner = |corner: usize| {
            let offset = |axis: usize| 0.25 + 0.5 * (corner >> axis & 1) as f64;
            phantom(
                [0, 1, 2].map(|axis| 2.0 * (voxel[axis] as f64 + offset(axis)) / SHAPE[axis] as f64 - 1.0),
            )
        };
        let clean = (0..8).map(corner).sum::<f64>() / 8.0;
        let magnitude = (clean + VOLUME_SIGMA * noise.normal()).hypot(VOLUME_SIGMA * noise.normal());
        file.extend((magnitude.round() as i16).to_le_bytes());
    }
    file
}

fn feed(command: &mut Command, input: &[u8]) -> Result<(), Box<dyn Error>> {
    let mut child = command.stdin(Stdio::piped()).spawn()?;
    child.stdin.take().ok_or("no pipe")?.write_all(input)?;
    if child.wait()?.success() { Ok(()) } else { Err(format!("{command:?} failed").into()) }
}

fn main() -> Result<(), Box<dyn Error>> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("samples");
    // A knock at each bounce of the ball, and a quantiser fine enough to leave the noise white.
    let options = "-v error -y -i - -f lavfi -i aevalsrc=0.5*sin(1400*t)*exp(-20*mod(t\\,0.75)):d=1.5 \
                   -c:v libx264 -qp 25 -tune grain -c:a aac -b:a 48k -movflags faststart";
    feed(Command::new("ffmpeg").args(options.split_whitespace()).arg(folder.join("noisy.mp4")), &clip())?;
    feed(Command::new("gzip").arg("-9n").stdout(File::create(folder.join("noisy.nii.gz"))?), &volume())
}
