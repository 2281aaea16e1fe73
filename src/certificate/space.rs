//! The states of an audit, and their numbers.

use super::audit::{ESCAPED, MAX_STATES, NON_FINITE, Setting, State};
use crate::arith::Format;

/// The values of one variable, in order.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Axis {
    /// The ordinal of the least.
    pub(crate) first: i64,
    pub(crate) count: u64,
    /// Whether −0 is among them, just before +0.
    pub(crate) is_signed: bool,
}

impl Axis {
    /// The ordinal of the value at `place`, and whether that is −0.
    #[inline(always)]
    pub(crate) fn ordinal(self, place: i64) -> (i64, bool) {
        let ordinal = self.first + place;
        (ordinal - i64::from(self.is_signed & (ordinal > 0)), self.is_signed & (ordinal == 0))
    }

    /// The place of a `value` with this `ordinal`; it lies outside if the value does.
    #[inline(always)]
    pub(crate) fn place(self, ordinal: i64, value: f64) -> i64 {
        let skipped = i64::from(self.is_signed & value.is_sign_positive());
        ordinal.wrapping_sub(self.first).wrapping_add(skipped)
    }
}

/// The states of a map, however many they are.
#[derive(Clone, Debug)]
pub(crate) struct Domain {
    pub(crate) format: Format,
    pub(crate) axes: Vec<Axis>,
    /// The least and the greatest value of each variable.
    pub(crate) ranges: Vec<[f64; 2]>,
}

impl Domain {
    pub(crate) fn new(setting: &Setting, dimension: usize) -> Result<Domain, String> {
        let format = setting.format;
        let signs = setting.negative_zero.clone().unwrap_or_else(|| vec![false; dimension]);
        if setting.domain.len() != dimension {
            return Err(format!(
                "the domain has {} ranges, but the map has {dimension} variables",
                setting.domain.len()
            ));
        }
        let ends: Vec<[i64; 2]> = setting
            .domain
            .iter()
            .map(|[lo, hi]| [format.ordinal_from(lo), -format.ordinal_from(&-hi)])
            .collect();
        let lacks_zero =
            |(&[first, last], &signed): (&[i64; 2], &bool)| signed && (first > 0 || last < 0);
        if signs.len() != dimension || ends.iter().zip(&signs).any(lacks_zero) {
            return Err("`negative_zero` does not fit the domain".to_owned());
        }
        if ends.iter().any(|[first, last]| first > last) {
            return Err(format!("the domain holds no value of {format}"));
        }
        let axis = |([first, last], is_signed): ([i64; 2], bool)| Axis {
            first,
            count: last.abs_diff(first) + 1 + u64::from(is_signed),
            is_signed,
        };
        let ranges = ends.iter().map(|ends| ends.map(|end| format.value(end))).collect();
        Ok(Domain { format, axes: ends.into_iter().zip(signs).map(axis).collect(), ranges })
    }

    /// About the number of states.
    pub(crate) fn count(&self) -> f64 {
        self.axes.iter().map(|axis| axis.count as f64).product()
    }

    /// Makes a state of `values` of the format, in which a zero that is one state for both signs
    /// is +0. Otherwise returns `NON_FINITE` or `ESCAPED`.
    #[inline(always)]
    pub(crate) fn admit(&self, values: &mut [f64]) -> Result<(), i64> {
        let mut is_inside = true;
        for ((value, axis), [lo, hi]) in values.iter_mut().zip(&self.axes).zip(&self.ranges) {
            if *value == 0.0 && !axis.is_signed {
                *value = 0.0;
            }
            is_inside &= *lo <= *value && *value <= *hi;
        }
        match is_inside {
            true => Ok(()),
            false if values.iter().all(|value| value.is_finite()) => Err(ESCAPED),
            false => Err(NON_FINITE),
        }
    }

    /// The state that a claim names, if it is one.
    pub(crate) fn named(&self, state: &State) -> Option<State> {
        let (mut state, format) = (state.clone(), self.format);
        let is_value = |value: &f64| format.value(format.ordinal_from(value)) == *value;
        let is_inside = state.0.len() == self.axes.len() && self.admit(&mut state.0).is_ok();
        (is_inside && state.0.iter().all(is_value)).then_some(state)
    }
}

/// The states of a domain that is small enough to number them, in their order.
#[derive(Clone, Debug)]
pub(crate) struct Space {
    pub(crate) format: Format,
    pub(crate) axes: Vec<Axis>,
    pub(crate) len: u64,
}

impl Space {
    pub(crate) fn new(domain: &Domain) -> Result<Space, String> {
        let (format, len) = (domain.format, domain.count());
        if len > MAX_STATES as f64 {
            return Err(format!(
                "{format} has {len:.1e} states in this domain, and at most 2^32 can be enumerated. Take a narrower \
                 `--domain`, or a smaller format: f32 fits one variable, f16 two, and 8-bit formats four. \
                 Or follow some starts to their cycles, with `--sample 100`"
            ));
        }
        Ok(Space { format, axes: domain.axes.clone(), len: len as u64 })
    }

    pub(crate) fn state(&self, mut index: u64) -> State {
        let mut values = vec![0.0; self.axes.len()];
        for (value, axis) in values.iter_mut().zip(&self.axes).rev() {
            let (ordinal, is_negative_zero) = axis.ordinal((index % axis.count) as i64);
            *value = if is_negative_zero { -0.0 } else { self.format.value(ordinal) };
            index /= axis.count;
        }
        State(values)
    }

    /// The index of a state; `ESCAPED` for finite values that are not one.
    pub(crate) fn locate(&self, values: &[f64]) -> i64 {
        if values.iter().any(|value| !value.is_finite()) {
            return NON_FINITE;
        }
        let digit = |index: i64, (&value, axis): (&f64, &Axis)| {
            let ordinal = self.format.ordinal_from(&value);
            let place = axis.place(ordinal, value);
            let is_inside =
                (0..axis.count as i64).contains(&place) && self.format.value(ordinal) == value;
            is_inside.then(|| index * axis.count as i64 + place)
        };
        values
            .iter()
            .zip(&self.axes)
            .try_fold(0, digit)
            .filter(|_| values.len() == self.axes.len())
            .unwrap_or(ESCAPED)
    }
}
