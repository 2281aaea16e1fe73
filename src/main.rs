//! The `orbitcert` command. It only parses arguments, calls the library, and prints.

mod cli;

use std::process::ExitCode;

/// This function does so little that the compiler puts no newer instruction before the check.
fn main() -> ExitCode {
    if !cli::has_instructions() {
        eprintln!(
            "error: orbitcert needs a processor with AVX2 and FMA: Intel Haswell (2013), AMD Excavator (2015) or later"
        );
        return ExitCode::from(2);
    }
    run()
}

#[inline(never)]
fn run() -> ExitCode {
    ExitCode::from(cli::main(std::env::args_os().skip(1).collect()))
}
