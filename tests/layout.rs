//! Imports point one way, so the checker can depend on no search code.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// From the lowest layer up. A module may use those of its own layer and of earlier ones.
const LAYERS: [&[&str]; 9] = [
    &["deadline", "error", "named", "progress"],
    &["arith"],
    &["files", "model"],
    &["certificate"],
    &["check"],
    &["compile", "integrate", "trajectory", "simd", "profile"],
    &["residual", "shadow", "audit", "modified", "stats", "verify"],
    &["assess", "periodic"],
    &["report", "paper"],
];

fn layer(module: &str) -> Option<usize> {
    LAYERS.iter().position(|layer| layer.contains(&module))
}

/// The source files in a folder and below it, apart from tests.
fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.filter(|path| path.file_stem().is_some_and(|name| name != "tests"));
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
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
        for file in files(&folder) {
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

/// The code of a module and of all within it, without comments or tests.
fn code(path: &Path) -> String {
    let folder = path.with_extension("");
    let inner = std::fs::read_dir(&folder).into_iter().flatten().map(|entry| entry.unwrap().path());
    let inner = inner.filter(|file| !file.ends_with("tests.rs") && !file.ends_with("tests"));
    // Seen from one level down, the module's siblings are a level further up.
    let lifted = |file: PathBuf| match std::fs::read_to_string(&file).unwrap_or_default() {
        text if file.ends_with("mod.rs") => text,
        text => {
            text.replace("super::super::", "up::").replace("super::", "").replace("up::", "super::")
        }
    };
    let own = std::fs::read_to_string(path.with_extension("rs")).unwrap_or_default();
    let text = own + &inner.map(lifted).collect::<String>();
    text.lines().filter(|line| !line.trim_start().starts_with("//")).collect()
}

/// The modules of `folder` that are on a cycle of imports, or import one that is; and the same for each folder in it.
fn tangled(folder: &Path, prefix: &str) -> Vec<String> {
    let paths: Vec<PathBuf> =
        std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    let name = |path: &PathBuf| path.file_stem().unwrap().to_str().unwrap().to_owned();
    let mut left: BTreeMap<String, String> =
        paths.iter().map(|path| (name(path), code(path))).collect();
    left.retain(|name, _| name != "mod" && name != "tests");
    let imports = |code: &str, other: &str| {
        ["super", prefix].iter().any(|from| code.contains(&format!("{from}::{other}::")))
    };
    while let Some(lowest) = left
        .iter()
        .find(|(own, code)| !left.keys().any(|other| other != *own && imports(code, other)))
        .map(|(own, _)| own.clone())
    {
        left.remove(&lowest);
    }
    let inner = paths.iter().filter(|path| path.is_dir() && name(path) != "tests");
    let inner = inner.flat_map(|path| tangled(path, &format!("{prefix}::{}", name(path))));
    left.into_keys().map(|own| format!("{prefix}::{own}")).chain(inner).collect()
}

#[test]
fn no_folder_has_a_cycle_of_imports() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    assert_eq!(tangled(&source, "crate"), [""; 0]);
}
