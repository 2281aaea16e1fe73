//! NumPy's `.npy` format, for plain arrays of real numbers.

use super::Spool;
use crate::arith::exact::abridged;
use crate::error::Result;
use std::io::Read;

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// The longest header that NumPy reads.
const MAX_HEADER: usize = 10_000;

pub(crate) const SPLIT_COMPLEX: &str = "save its real and its imaginary part side by side, and \
give the model a variable for each";

/// An array of doubles.
#[derive(Debug, Default)]
pub(crate) struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) values: Spool,
}

impl Array {
    /// An array with no rows yet, each of which will have the shape `row`.
    pub(crate) fn of_rows(row: &[usize]) -> Array {
        Array { shape: [&[0], row].concat(), values: Spool::default() }
    }

    pub(crate) fn push(&mut self, rows: usize, values: &[f64]) -> Result<()> {
        self.shape[0] += rows;
        self.values.extend(values)
    }

    /// `count` rows from `first` on, all of which must exist.
    pub(crate) fn rows(&self, first: usize, count: usize) -> Result<Vec<f64>> {
        let width: usize = self.shape[1..].iter().product();
        self.values.read(first * width, count * width)
    }

    /// What precedes the values in a file: float64, little-endian, C order.
    pub(crate) fn header(&self) -> Vec<u8> {
        let fields = format!(
            "{{'descr': '<f8', 'fortran_order': False, 'shape': {}, }}",
            tuple(&self.shape)
        );
        let length = (fields.len() + 11).next_multiple_of(64) - 10;
        let padded = format!("{fields:<0$}\n", length - 1);
        [MAGIC, &[1, 0], &(length as u16).to_le_bytes(), padded.as_bytes()].concat()
    }
}

/// A shape as Python writes it.
pub(crate) fn tuple(shape: &[usize]) -> String {
    let sizes: Vec<String> = shape.iter().map(usize::to_string).collect();
    format!("({}{})", sizes.join(", "), if shape.len() == 1 { "," } else { "" })
}

/// How a file stores its array.
#[derive(Clone, Debug)]
pub(crate) struct Storage {
    /// NumPy's name for the type of the values, such as `<f8`.
    pub(crate) dtype: String,
    pub(crate) fortran_order: bool,
}

/// Reads an array, leaving its values in the file's order. The inner error is a fault of the file.
/// Memory follows the bytes that are there, whatever the header says.
pub(crate) fn read(source: &mut dyn Read) -> Result<Result<(Array, Storage), String>> {
    let (shape, storage) = match header(source) {
        Ok(header) => header,
        Err(cause) => return Ok(Err(cause)),
    };
    let Some((size, convert)) = converter(storage.dtype.get(1..).unwrap_or("")) else {
        return Ok(Err(unreadable(&storage.dtype)));
    };
    let Some(count) = shape.iter().try_fold(1usize, |count, &size| count.checked_mul(size)) else {
        return Ok(Err(format!("the shape {} is too large", tuple(&shape))));
    };
    let (mut values, mut block) = (Spool::default(), Vec::new());
    loop {
        let wanted = (count - values.len()).min(1 << 16) * size;
        block.clear();
        // One byte past the end must not be there. Asking for it also runs a zip's checksum.
        if let Err(error) = (&mut *source).take(wanted.max(1) as u64).read_to_end(&mut block) {
            return Ok(Err(format!("the array cannot be read: {error}")));
        }
        if block.len() != wanted {
            let fault = if wanted == 0 { "runs on past" } else { "is cut short of" };
            return Ok(Err(format!("the array {fault} its shape {}", tuple(&shape))));
        }
        if wanted == 0 {
            return Ok(Ok((Array { shape, values }, storage)));
        }
        if storage.dtype.starts_with('>') {
            block.chunks_mut(size).for_each(<[u8]>::reverse);
        }
        values.extend(&convert(&block))?;
    }
}

fn header(source: &mut dyn Read) -> Result<(Vec<usize>, Storage), String> {
    let mut take = |count: usize| {
        let mut bytes = vec![0; count];
        source.read_exact(&mut bytes).map(|()| bytes).map_err(|_| "the array's header is cut short")
    };
    let start = take(8)?;
    if !start.starts_with(MAGIC) {
        return Err("this is not a NumPy array".to_owned());
    }
    let malformed = || "the array's header is malformed".to_owned();
    let length = match start[6..] {
        [1, 0] => take(2)?,
        [2 | 3, 0] => take(4)?,
        _ => return Err(malformed()),
    };
    let length = length.iter().rev().fold(0, |length, &byte| length << 8 | usize::from(byte));
    if length > MAX_HEADER {
        return Err(malformed());
    }
    let text = String::from_utf8_lossy(&take(length)?).into_owned();
    if text.replace(' ', "").contains("'descr':[") {
        return Err("the array has named fields; save a plain float64 array".to_owned());
    }
    Fields(text.trim_end_matches([' ', '\n'])).read().ok_or_else(malformed)
}

/// The rest of a header. It must be Python's `dict` of the three fields and nothing else, so that
/// NumPy cannot read it otherwise.
struct Fields<'a>(&'a str);

impl<'a> Fields<'a> {
    fn eat(&mut self, token: &str) -> Option<()> {
        self.0 = self.0.trim_start_matches(' ').strip_prefix(token)?;
        Some(())
    }

    fn string(&mut self) -> Option<&'a str> {
        let quote = ["'", "\""].into_iter().find(|quote| self.eat(quote).is_some())?;
        let (text, rest) = self.0.split_once(quote)?;
        self.0 = rest;
        Some(text)
    }

    fn truth(&mut self) -> Option<bool> {
        self.eat("True").map(|()| true).or_else(|| self.eat("False").map(|()| false))
    }

    fn shape(&mut self) -> Option<Vec<usize>> {
        self.eat("(")?;
        let (inside, rest) = self.0.split_once(')')?;
        self.0 = rest;
        let size = |text: &str| {
            let text = text.trim_matches(' ');
            text.parse().ok().filter(|size: &usize| size.to_string() == text)
        };
        let inside = inside.trim_end_matches(' ');
        let is_tuple = inside.is_empty() || inside.contains(',');
        is_tuple.then(|| inside.split_terminator(',').map(size).collect())?
    }

    fn read(mut self) -> Option<(Vec<usize>, Storage)> {
        let (mut dtype, mut order, mut shape) = (None, None, None);
        for opening in ["{", ",", ","] {
            self.eat(opening)?;
            let key = self.string()?;
            self.eat(":")?;
            match key {
                "descr" => dtype = Some(self.string()?.to_owned()),
                "fortran_order" => order = Some(self.truth()?),
                "shape" => shape = Some(self.shape()?),
                _ => return None,
            }
        }
        self.eat(",");
        self.eat("}").filter(|()| self.0.is_empty())?;
        Some((shape?, Storage { dtype: dtype?, fortran_order: order? }))
    }
}

type Converter = fn(&[u8]) -> Vec<f64>;

/// The size of a little-endian type, and its conversion to the nearest doubles.
fn converter(kind: &str) -> Option<(usize, Converter)> {
    macro_rules! each {
        ($size:literal, $convert:expr) => {
            Some(($size, |bytes| {
                bytes.as_chunks::<$size>().0.iter().copied().map($convert).collect()
            }))
        };
    }
    match kind {
        "f8" => each!(8, f64::from_le_bytes),
        "f4" => each!(4, |x| f32::from_le_bytes(x).into()),
        "f2" => each!(2, |x| half::f16::from_le_bytes(x).to_f64()),
        "i8" => each!(8, |x| i64::from_le_bytes(x) as f64),
        "u8" => each!(8, |x| u64::from_le_bytes(x) as f64),
        "i4" => each!(4, |x| i32::from_le_bytes(x).into()),
        "u4" => each!(4, |x| u32::from_le_bytes(x).into()),
        "i2" => each!(2, |x| i16::from_le_bytes(x).into()),
        "u2" => each!(2, |x| u16::from_le_bytes(x).into()),
        "i1" => each!(1, |x| i8::from_le_bytes(x).into()),
        "u1" => each!(1, |x| u8::from_le_bytes(x).into()),
        _ => None,
    }
}

/// Says what an array of a type that is not read holds, and what to do.
fn unreadable(dtype: &str) -> String {
    let (what, advice) = match dtype.chars().nth(1) {
        Some('c') => ("complex numbers", SPLIT_COMPLEX),
        Some('f') => (
            "long doubles, whose layout depends on the machine",
            "round them with `astype(float)`; a proof is then about the rounded rows",
        ),
        Some('S' | 'V') => ("strings of bytes", "convert them with `astype(float)`"),
        Some('U') => ("text", "convert it with `astype(float)`"),
        Some('O') => ("Python objects", "convert them with `astype(float)`"),
        Some('b') => ("truth values", "a trajectory is numbers"),
        Some('M' | 'm') => ("dates or durations", "convert them to the model's unit of time"),
        _ => ("no plain real numbers", "save it as float64"),
    };
    format!("the array holds {what} (`{}`); {advice}", abridged(dtype))
}
