//! The times at which a link may end.

/// A link lasts at least this share of its time's size: about sixteen roundings.
pub(super) const SHORTEST: f64 = 8.0 * f64::EPSILON;
/// Rounding its end changes it by less than this share.
const GRAIN: f64 = 1.0 / 128.0;

/// A time about a `length` after `t` that has few digits, since a proof may end there.
pub(super) fn round_time(t: f64, length: f64) -> f64 {
    let grain = (GRAIN * length.abs()).log2().floor().exp2();
    let rounded = ((t + length) / grain).round() * grain;
    if rounded.is_finite() { rounded } else { t + length }
}
