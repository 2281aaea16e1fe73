//! No file makes the checker panic, outrun its time limit, or exhaust memory.
#![no_main]

mod archive;

use orbitcert::{VerifyOptions, verify_from};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let mut options = VerifyOptions::default();
    options.time_limit = Some(std::time::Duration::from_millis(50));
    let _ = verify_from("fuzz", std::io::Cursor::new(archive::packed(data)), &options);
});
