//! Reads the number in a cell, in any common spelling, as the nearest double.

use super::Decimal;
use crate::arith::exact;

/// The words that stand for a missing or broken number. They make a row data, and then an error.
const NOT_FINITE: [&str; 12] = [
    "nan", "inf", "infinity", "na", "n/a", "null", "none", "missing", "#n/a", "#num!", "#div/0!",
    "#value!",
];

/// `None` if the cell holds no number; NaN for a word such as `NA`.
#[inline]
pub(super) fn number(cell: &str, decimal: Decimal) -> Option<f64> {
    if decimal == Decimal::Point
        && let Ok(value) = cell.parse()
    {
        return Some(value);
    }
    unusual(cell, decimal)
}

/// Whether a cell ends as a complex number does: `(1+2j)`, `2i`, `2.0im`, `2.*I`.
pub(super) fn is_complex(cell: &str) -> bool {
    let cell = cell.trim_matches(['(', ')', ' ']);
    let Some(body) = ["j", "i", "im", "*I"].iter().find_map(|unit| cell.strip_suffix(unit)) else {
        return false;
    };
    body.contains(|c: char| c.is_ascii_digit())
        && body.chars().all(|c| c.is_ascii_digit() || "+-.eE ".contains(c))
}

fn unusual(cell: &str, decimal: Decimal) -> Option<f64> {
    let cell =
        cell.strip_prefix("np.float64(").and_then(|inner| inner.strip_suffix(')')).unwrap_or(cell);
    let (negative, body) = match cell.strip_prefix(['-', '−', '–']) {
        Some(body) => (true, body),
        None => (false, cell.strip_prefix('+').unwrap_or(cell)),
    };
    if NOT_FINITE.iter().any(|word| word.eq_ignore_ascii_case(body))
        || (body.len() > 3 && body.bytes().all(|b| b == b'*'))
    {
        return Some(f64::NAN);
    }
    if !body.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',') {
        return None;
    }
    let is_exact = body.starts_with("0x") || body.starts_with("0X");
    let size = if is_exact {
        exact::literal(body).ok().map(|x| exact::nearest(&x))
    } else {
        positional(body, decimal)
    };
    size.map(|size| if negative { -size } else { size })
}

/// An unsigned decimal, perhaps with grouped thousands and a foreign exponent.
fn positional(body: &str, decimal: Decimal) -> Option<f64> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let is_grouping = |c: char| c == other || "'’_\u{a0}\u{202f}\u{2009}".contains(c);
    let end = body
        .find(|c: char| !c.is_ascii_digit() && c != mark && !is_grouping(c))
        .unwrap_or(body.len());
    let (mantissa, suffix) = body.split_at(end);
    let (whole, fraction) = mantissa.split_once(mark).unwrap_or((mantissa, ""));
    let mut groups = whole.split(is_grouping);
    let (head, tail): (&str, Vec<&str>) = (groups.next()?, groups.collect());
    let is_grouped = (1..=3).contains(&head.len())
        && !head.starts_with('0')
        && tail.iter().all(|group| group.len() == 3);
    // `1,` is a number and a separator, and not a number with a decimal comma.
    if (!tail.is_empty() && !is_grouped)
        || (mark == ',' && (mantissa.ends_with(',') || whole.is_empty()))
    {
        return None;
    }
    // Fortran drops the letter from an exponent of three digits; Mathematica writes `*^`.
    let marks = ["e", "E", "d", "D", "q", "Q", "f", "*^", "*10^", "×10^", "x10^"];
    let exponent = match marks.iter().find_map(|mark| suffix.strip_prefix(mark)) {
        Some(exponent) => exponent,
        None if suffix.is_empty() => "0",
        None if suffix.len() == 4 && suffix.starts_with(['+', '-']) && !fraction.is_empty() => {
            suffix
        }
        None => return None,
    };
    format!("{head}{}.{fraction}e{}", tail.concat(), exponent.replace('−', "-")).parse().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spellings() {
        let point = [
            ("1.5D+02", 150.0),
            ("0.25-100", 0.25e-100),
            ("−3e−2", -0.03),
            ("0x1.8p1", 3.0),
            ("2.5*^-3", 0.0025),
            ("1,234.5", 1234.5),
            ("np.float64(-0.5)", -0.5),
            ("1.5f0", 1.5),
        ];
        for (cell, value) in point {
            assert_eq!(number(cell, Decimal::Point), Some(value), "{cell}");
        }
        for (cell, value) in [("-0,5E-1", -0.05), ("1.234,5", 1234.5), ("1\u{a0}234,5", 1234.5)] {
            assert_eq!(number(cell, Decimal::Comma), Some(value), "{cell}");
        }
    }

    #[test]
    fn near_numbers_are_not_numbers() {
        for cell in [
            "",
            ".",
            "-",
            "1,5",
            "0,500",
            "1.2.3",
            "1e",
            "2024-01-02",
            "12-100",
            "1.O",
            "5%",
            "--1",
        ] {
            assert_eq!(number(cell, Decimal::Point), None, "{cell}");
        }
        for cell in ["1.5", "0.500", "1,", ",5", "1,2,3"] {
            assert_eq!(number(cell, Decimal::Comma), None, "{cell}");
        }
    }
}
