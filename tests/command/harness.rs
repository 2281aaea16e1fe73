//! Runs the command in a folder of its own, and takes certificates apart.

use serde_json::Value;
use std::collections::BTreeMap;
use std::io::{Read, Write};
use std::path::PathBuf;

pub struct Folder(tempfile::TempDir);

pub struct Outcome {
    pub code: i32,
    /// Standard output, and then standard error.
    pub text: String,
    /// The length of the first.
    answer: usize,
}

impl Folder {
    pub fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Folder {
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The rows of a CSV file of numbers with a header.
    pub fn rows(&self, name: &str) -> Vec<Vec<f64>> {
        self.text(name)
            .lines()
            .skip(1)
            .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
            .collect()
    }

    pub fn pipe(&self, line: &str, input: &[u8]) -> Outcome {
        let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_orbitcert"));
        let output = command
            .current_dir(self.0.path())
            .args(line.split_whitespace())
            .write_stdin(input)
            .output()
            .unwrap();
        let answer = output.stdout.len();
        let text = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        Outcome { code: output.status.code().unwrap(), text, answer }
    }

    pub fn run(&self, line: &str) -> Outcome {
        self.pipe(line, b"")
    }

    /// The JSON of a command that must exit with `code`.
    pub fn json(&self, line: &str, code: i32) -> Value {
        let outcome = self.run(&format!("{line} --json"));
        assert_eq!(outcome.code, code, "{line}: {}", outcome.text);
        serde_json::from_str(&outcome.text[..outcome.answer]).unwrap()
    }

    /// Asserts the exit status of a command, and that it says `expected`.
    pub fn says(&self, line: &str, code: i32, expected: &str) {
        let outcome = self.run(line);
        assert!(
            outcome.code == code && outcome.text.contains(expected),
            "{line}: wanted {code} and `{expected}`, got {} and\n{}",
            outcome.code,
            outcome.text
        );
    }

    /// The JSON of a proof whose certificate verifies.
    pub fn proved(&self, line: &str) -> Value {
        let json = self.json(&format!("{line} -o proof.npz"), 0);
        self.says("verify proof.npz", 0, "valid");
        json
    }

    pub fn open(&self, name: &str) -> Members {
        let mut zip = zip::ZipArchive::new(std::io::Cursor::new(self.read(name))).unwrap();
        let member = |index| {
            let (mut file, mut bytes) = (zip.by_index(index).unwrap(), Vec::new());
            file.read_to_end(&mut bytes).unwrap();
            (file.name().unwrap().into_owned(), bytes)
        };
        let count = zip::ZipArchive::new(std::io::Cursor::new(self.read(name))).unwrap().len();
        Members((0..count).map(member).collect())
    }

    /// Asserts that `verify` refuses a changed copy of `proof.npz`. The digests are taken out
    /// first, as a forger would redo them, so it is the mathematics that must object.
    pub fn refuses(&self, expected: &str, change: impl FnOnce(&mut Members)) {
        let mut members = self.open("proof.npz");
        members.claim(|claim| claim["sha256"] = Value::Null);
        change(&mut members);
        self.write("forged.npz", members.zipped()).says("verify forged.npz", 1, expected);
    }
}

pub fn number(json: &Value, pointer: &str) -> f64 {
    json.pointer(pointer)
        .and_then(Value::as_f64)
        .unwrap_or_else(|| panic!("no {pointer} in {json}"))
}

/// The ends of a range of decimal strings, to the nearest doubles.
pub fn ends(range: &Value) -> [f64; 2] {
    [0, 1].map(|end| range[end].as_str().unwrap().parse().unwrap())
}

/// Whether a range is narrow, and meets a reference that is good to this `error`.
pub fn meets(range: &Value, reference: f64, error: f64) -> bool {
    let [lower, upper] = ends(range);
    lower <= reference + error && reference - error <= upper && upper - lower < 1e3 * error
}

/// A `.npy` file of doubles.
pub fn npy(shape: &str, fortran_order: bool, values: &[f64]) -> Vec<u8> {
    let order = if fortran_order { "True" } else { "False" };
    let header = format!(
        "{:<117}\n",
        format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': {shape}, }}")
    );
    [&b"\x93NUMPY\x01\x00\x76\x00"[..], header.as_bytes(), bytemuck::cast_slice(values)].concat()
}

#[derive(Default)]
pub struct Members(pub BTreeMap<String, Vec<u8>>);

impl Members {
    pub fn set(&mut self, name: &str, bytes: impl Into<Vec<u8>>) {
        self.0.insert(name.to_owned(), bytes.into());
    }

    pub fn claim(&mut self, change: impl FnOnce(&mut Value)) {
        let mut claim = serde_json::from_slice(&self.0["claim.json"]).unwrap();
        change(&mut claim);
        self.set("claim.json", claim.to_string());
    }

    /// Multiplies a number of the claim.
    pub fn scale(&mut self, pointer: &str, factor: f64) {
        self.claim(|claim| {
            *claim.pointer_mut(pointer).unwrap() = (number(claim, pointer) * factor).into()
        });
    }

    pub fn replace(&mut self, name: &str, from: &str, to: &str) {
        let at =
            self.0[name].windows(from.len()).position(|window| window == from.as_bytes()).unwrap();
        self.0.get_mut(name).unwrap().splice(at..at + from.len(), to.bytes());
    }

    pub fn values(&self, name: &str) -> Vec<f64> {
        self.0[name][128..]
            .chunks(8)
            .map(|bytes| f64::from_le_bytes(bytes.try_into().unwrap()))
            .collect()
    }

    pub fn array(&mut self, name: &str, change: impl FnOnce(&mut Vec<f64>)) {
        let mut values = self.values(name);
        change(&mut values);
        self.set(name, [&self.0[name][..128], bytemuck::cast_slice(&values)].concat());
    }

    pub fn zipped(&self) -> Vec<u8> {
        let mut zip = zip::ZipWriter::new(std::io::Cursor::new(Vec::new()));
        for (name, bytes) in &self.0 {
            zip.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
            zip.write_all(bytes).unwrap();
        }
        zip.finish().unwrap().into_inner()
    }
}
