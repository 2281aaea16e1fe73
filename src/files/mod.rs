//! Files in general: text encodings, long lists of doubles, NumPy arrays, and safe output.

mod decode;
pub(crate) mod npy;
pub(crate) mod npz;
mod output;
mod spool;
mod zip_layout;

pub(crate) use decode::{decoded, text};
pub(crate) use output::Output;
pub(crate) use spool::Spool;
