//! The module `orbitcert._native`. It runs the command's own code on the public library, so that
//! a function in Python has the command's options, keys and text.

#[path = "../../src/cli/mod.rs"]
mod cli;
mod job;
mod parsed;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::ffi::OsString;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{job::Job, main, nearest, parsed::Parsed};
}

/// Python calls this through ctypes before it imports the module, whose start-up may use AVX2.
// An unmangled name is unsafe only if another symbol has it, and this one has our prefix.
#[allow(unsafe_code)]
#[unsafe(no_mangle)]
pub extern "C" fn orbitcert_has_instructions() -> i32 {
    i32::from(cli::has_instructions())
}

/// Runs the `orbitcert` command, and returns its exit status.
#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| cli::main(arguments))
}

/// The double nearest to a decimal, a fraction or a hexadecimal float.
#[pyfunction]
fn nearest(text: &str) -> PyResult<f64> {
    orbitcert::parse_number(text).map_err(refusal)
}

fn refusal(error: impl ToString) -> PyErr {
    PyValueError::new_err(error.to_string())
}

/// Arrays cross as bytes, since the stable interface of Python 3.10 has no buffers.
fn doubles(bytes: &[u8]) -> Vec<f64> {
    bytemuck::pod_collect_to_vec(bytes)
}

fn bytes(doubles: &[f64]) -> Vec<u8> {
    bytemuck::cast_slice(doubles).to_vec()
}
