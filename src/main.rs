//! The `snlm-video` program.

fn main() -> std::process::ExitCode {
    snlm_video::run_command_line()
}
