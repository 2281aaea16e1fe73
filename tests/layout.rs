//! Imports point one way, so the checker can depend on no search code.

use std::path::Path;

/// From the lowest layer up. A module may use those of its own layer and of earlier ones.
const LAYERS: [&[&str]; 9] = [
    &["deadline", "error", "named", "progress"],
    &["arith"],
    &["files", "model"],
    &["certificate"],
    &["check"],
    &["integrate", "trajectory", "simd", "profile"],
    &["residual", "shadow", "audit", "modified", "stats", "verify"],
    &["assess", "periodic"],
    &["report", "paper"],
];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

#[test]
fn imports_point_down() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    for folder in std::fs::read_dir(source)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir() && !path.ends_with("cli"))
    {
        let own =
            layer(folder.file_name().unwrap().to_str().unwrap()).expect("every folder has a layer");
        let files = std::fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
        for file in files.filter(|file| file.is_file() && !file.to_string_lossy().contains("tests"))
        {
            let text = std::fs::read_to_string(&file).unwrap();
            let code = text
                .split("#[cfg(test)]\nmod")
                .next()
                .unwrap()
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"));
            for path in code.flat_map(|line| line.split("crate::").skip(1)) {
                let module = path.split(|c: char| !c.is_alphanumeric()).next().unwrap();
                // The crate's root exports everything, so only the top layer may import from it.
                let used = layer(module).unwrap_or(if ["Error", "Result"].contains(&module) {
                    0
                } else {
                    LAYERS.len() - 1
                });
                assert!(used <= own, "{} uses crate::{module}", file.display());
            }
        }
    }
}
