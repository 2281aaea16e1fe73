//! Exact rationals: reading them, rounding them to doubles, and writing them as decimals.

use rug::float::Round;
use rug::ops::Pow;
use rug::{Float, Integer, Rational};

/// The largest exponent, in absolute value, that a written number may have.
pub(crate) const MAX_EXPONENT: i32 = 1100;
/// The most digits that a written number may have.
pub(crate) const MAX_DIGITS: usize = 1100;

/// The double nearest to `x`, ties to even. It is rounded once, in the subnormal range too.
pub(crate) fn nearest(x: &Rational) -> f64 {
    let (mut value, direction) = Float::with_val_round(53, x, Round::Nearest);
    value.subnormalize_ieee_round(direction, Round::Nearest);
    value.to_f64()
}

/// The doubles next below and next above `x`; they are equal if `x` is one.
pub(crate) fn neighbours(x: &Rational) -> (f64, f64) {
    let end = |round| Float::with_val_round(53, x, round).0.to_f64_round(round);
    (end(Round::Down), end(Round::Up))
}

/// Reads an unsigned decimal or hexadecimal literal: `12`, `.5e-3`, `1D+00`, `0x1.8p3`.
pub(crate) fn literal(text: &str) -> Result<Rational, String> {
    let not_a_number = || format!("`{}` is not a number", abridged(text));
    let hexadecimal = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (body, radix, marks) = match hexadecimal {
        Some(body) => (body, 16, "pP"),
        None => (text, 10, "eEdD"),
    };
    let (mantissa, exponent) = body.split_once(|c| marks.contains(c)).unwrap_or((body, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = format!("{whole}{fraction}");
    let size = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    let is_made_of =
        |text: &str, radix| !text.is_empty() && text.chars().all(|c| c.is_digit(radix));
    if !is_made_of(&digits, radix) || !is_made_of(size, 10) {
        return Err(not_a_number());
    }
    if digits.len() > MAX_DIGITS {
        return Err(format!("a number has more than {MAX_DIGITS} digits"));
    }
    let exponent = exponent.parse::<i32>().ok().filter(|e| e.unsigned_abs() <= MAX_EXPONENT as u32);
    let exponent = exponent.ok_or_else(|| {
        format!("the exponent of `{}` is beyond the limit of ±{MAX_EXPONENT}", abridged(text))
    })?;
    let integer = Integer::from_str_radix(&digits, radix as i32).map_err(|_| not_a_number())?;
    let (base, places) = if radix == 16 { (2, 4 * fraction.len()) } else { (10, fraction.len()) };
    Ok(integer * Rational::from(base).pow(exponent - places as i32))
}

/// Reads a signed literal, or a fraction of two.
pub(crate) fn parse(text: &str) -> Result<Rational, String> {
    let signed = |text: &str| {
        let text = text.trim();
        match text.strip_prefix(['-', '−']) {
            Some(rest) => literal(rest).map(|x| -x),
            None => literal(text.strip_prefix('+').unwrap_or(text)),
        }
    };
    let Some((numerator, denominator)) = text.split_once('/') else {
        return signed(text);
    };
    let denominator = signed(denominator)?;
    if denominator == 0 {
        return Err(format!("`{}` divides by zero", abridged(text)));
    }
    Ok(signed(numerator)? / denominator)
}

/// `x` with at most `digits` significant decimal digits, rounded as asked, as in `1.5e-7`.
pub(crate) fn decimal(x: &Float, digits: usize, round: Round) -> String {
    let (negative, mantissa, exponent) = x.to_sign_string_exp_round(10, Some(digits), round);
    let sign = if negative && !x.is_zero() { "-" } else { "" };
    let Some(exponent) = exponent else {
        return format!("{sign}{mantissa}");
    };
    let mantissa = mantissa.trim_end_matches('0');
    let plain = match usize::try_from(exponent) {
        Ok(whole @ 1..=6) => {
            format!("{:0<whole$}", mantissa).split_at(whole).0.to_owned()
                + "."
                + mantissa.get(whole..).unwrap_or("")
        }
        Ok(0) => format!("0.{mantissa}"),
        _ => {
            let (first, rest) = mantissa.split_at(1);
            let point = if rest.is_empty() { "" } else { "." };
            format!("{first}{point}{rest}e{}", exponent - 1)
        }
    };
    format!("{sign}{}", plain.trim_end_matches('.'))
}

/// The shortest decimal that reads back as `x`, with an exponent unless it is of ordinary size.
pub(crate) fn shortest(x: f64) -> String {
    if x == 0.0 || (1e-2..1e9).contains(&x.abs()) { format!("{x}") } else { format!("{x:e}") }
}

/// An estimate or a place, to so many significant digits.
pub(crate) fn rough(x: f64, digits: usize) -> String {
    shortest(format!("{x:.0$e}", digits - 1).parse().unwrap_or(x))
}

/// The decimal of `shortest` if that is `x` exactly, and else `double(…)` around it.
pub(crate) fn marked(x: f64) -> String {
    let text = shortest(x);
    if parse(&text).is_ok_and(|value| value == x) { text } else { format!("double({text})") }
}

/// A finite double exactly, as a hexadecimal float.
pub(crate) fn hexadecimal(x: f64) -> String {
    let (integer, exponent) = Float::with_val(53, x).to_integer_exp().unwrap_or_default();
    let zeros = integer.find_one(0).unwrap_or(0);
    let exponent = if integer == 0 { 0 } else { exponent + zeros as i32 };
    format!("{:#x}p{exponent}", integer >> zeros)
}

/// The start of a text that may be too long for a message, without control characters.
pub(crate) fn abridged(text: &str) -> String {
    let visible = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut start: String = visible.take(60).collect();
    if text.chars().nth(60).is_some() {
        start.push('…');
    }
    start
}
