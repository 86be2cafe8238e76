//! The `snlm-video` program.

fn main() -> std::process::ExitCode {
    // SVT-AV1 prints its settings unless the environment tells it not to.
    #[cfg(feature = "ffmpeg")]
    #[allow(unsafe_code)]
    if std::env::var_os("SVT_LOG").is_none() {
        // SAFETY: this is the start of `main`, so no other thread exists that could be reading the environment.
        unsafe { std::env::set_var("SVT_LOG", "0") };
    }
    snlm_video::run_command_line()
}
