//! The `orbitcert` command. It only parses arguments, calls the library, and prints.

mod cli;

fn main() -> std::process::ExitCode {
    cli::main()
}
