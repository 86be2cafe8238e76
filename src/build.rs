//! Tells the source which FFmpeg it is built against: `cfg(ffmpeg_6_1)` means 6.1 or later.

fn main() {
    println!("cargo::rerun-if-changed=src/build.rs");
    println!("cargo::rustc-check-cfg=cfg(fuzzing)");
    let is_at_least =
        |version| std::env::var(format!("DEP_FFMPEG_FFMPEG_{version}")).as_deref() == Ok("true");
    if std::env::var_os("CARGO_FEATURE_FFMPEG").is_some() && !is_at_least("5_1") {
        println!("cargo::error=FFmpeg 5.1 or later is needed; --no-default-features builds without it");
    }
    for version in ["6_0", "6_1", "7_0", "7_1"] {
        println!("cargo::rustc-check-cfg=cfg(ffmpeg_{version})");
        if is_at_least(version) {
            println!("cargo::rustc-cfg=ffmpeg_{version}");
        }
    }
}
