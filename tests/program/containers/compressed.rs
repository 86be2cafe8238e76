//! The noise that a codec froze, and its own.

use super::psnr;
use crate::support::Folder;

const SCENE: &str =
    "-f lavfi -i 'mandelbrot=s=320x240:end_pts=900,trim=end_frame=20,gblur=sigma=0.8,format=yuv420p'";

#[test]
fn a_coarse_codecs_error_is_lessened_with_and_without_its_quantiser() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{SCENE} clean.y4m"));
    let luma = |name: &str| folder.samples(name, "-vf extractplanes=y");
    for (options, least) in
        [("-c:v mpeg2video -q:v 12", 0.5), ("-vf noise=alls=10:allf=t -c:v libx264 -crf 31", 0.1)]
    {
        folder.ffmpeg(&format!("-i clean.y4m {options} -threads 1 coded.mkv"));
        folder.ffmpeg("-i coded.mkv coded.y4m");
        let [stated, seen] = ["coded.mkv", "coded.y4m"].map(|input| {
            folder.warnings(&format!("{input} out.y4m"));
            psnr(&luma("out.y4m"), &luma("clean.y4m")) - psnr(&luma("coded.y4m"), &luma("clean.y4m"))
        });
        assert!(stated > least && stated > seen && seen > least - 0.2, "{options}: {stated} and {seen}");
    }
}

#[test]
fn each_decoders_quantiser_is_read() {
    let folder = Folder::new();
    // The steps are 32, 32, 32 and about 30, and one picture in each is a key frame.
    for options in [
        "libx264 -qp 34 -i_qfactor 1",
        "mpeg2video -q:v 16",
        "mpeg4 -q:v 16",
        "libvpx-vp9 -crf 36 -qmin 36 -qmax 36",
    ] {
        folder.ffmpeg(&format!("{SCENE} -frames:v 6 -c:v {options} coded.mkv"));
        let sigma = folder.run("estimate coded.mkv --json").succeeds().json()["sigma"].as_f64().unwrap();
        assert!((3.0..12.0).contains(&sigma), "{options}: {sigma}");
    }
}

#[test]
fn a_coded_slide_stays_unless_the_strength_insists() {
    let folder = Folder::new();
    folder.ffmpeg(&format!("{SCENE} -frames:v 1 slide.png"));
    folder.ffmpeg("-loop 1 -i slide.png -frames:v 20 -pix_fmt yuv420p -c:v libx264 -qp 32 slide.mkv");
    let [kept, insisted] = [1, 4].map(|strength| {
        folder.warnings(&format!("slide.mkv out.y4m --strength {strength}"));
        psnr(&folder.samples("out.y4m", ""), &folder.samples("slide.mkv", ""))
    });
    assert!(kept > 58.0 && insisted < kept - 3.0, "{kept} and {insisted}");
    assert!(folder.run("slide.mkv out.y4m -y").succeeds().stderr.contains("try --strength"));
}

#[test]
fn dust_and_flicker_are_advised_and_count_among_a_parts_settings() {
    let folder = Folder::new();
    let specks = "lt(hypot(X-20-mod(N*N*37,280),Y-20),3)+lt(hypot(X-20-mod(N*N*91,280),Y-220),3)";
    folder.ffmpeg(&format!(
        "{SCENE} -vf \"geq=lum='if({specks},250,p(X,Y)*(0.8+0.05*sin(2.4*N)))':cb=128:cr=128\" film.y4m"
    ));
    let advice = folder.run("estimate film.y4m").succeeds().stderr;
    assert!(advice.contains("--dust 1") && advice.contains("--deflicker"), "{advice}");
    folder.run("film.y4m out.y4m --dust 1 --deflicker").succeeds();
    assert!(!folder.run("estimate out.y4m").succeeds().stderr.contains(" --d"));

    folder.run("film.y4m a.y4m --frames :9 --dust 1 --deflicker").succeeds();
    folder.run("film.y4m b.y4m --frames 9: --dust 1 --deflicker").succeeds();
    folder.run("join film.y4m joined.y4m a.y4m b.y4m").succeeds();
    assert!(folder.samples("joined.y4m", "") == folder.samples("out.y4m", ""));
    for other in ["--dust 1", "--deflicker"] {
        folder.run(&format!("film.y4m b.y4m --frames 9: -y {other}")).succeeds();
        folder.run("join film.y4m joined.y4m a.y4m b.y4m -y").fails(1, &["settings"]);
        folder.run(&format!("film.y4m out.y4m -y --preset paper {other}")).fails(2, &["paper"]);
    }
}
