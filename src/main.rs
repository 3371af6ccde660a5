//! The `halibugs` program.

fn main() -> std::process::ExitCode {
    halibugs::command_line()
}
