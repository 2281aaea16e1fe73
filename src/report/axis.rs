//! An axis of a plot: its range, its ticks and their labels.

#[derive(Clone, Debug)]
pub(crate) struct Axis {
    pub(super) label: String,
    pub(super) is_log: bool,
}

impl Axis {
    pub(crate) fn linear(label: &str) -> Axis {
        Axis { label: label.to_owned(), is_log: false }
    }

    pub(crate) fn log(label: &str) -> Axis {
        Axis { label: label.to_owned(), is_log: true }
    }

    /// Fits the axis to the values that it can show. A log axis spans at most 40 decades; what lies
    /// below is drawn at its foot.
    pub(super) fn scale(&self, values: impl Iterator<Item = f64>, margin: f64) -> Scale {
        let placed = values.map(|x| if self.is_log { x.log10() } else { x.clamp(-1e300, 1e300) });
        let (lo, hi) = placed
            .filter(|x| x.is_finite())
            .fold((f64::MAX, f64::MIN), |(lo, hi), x| (lo.min(x), hi.max(x)));
        let (lo, hi) = if lo > hi {
            (0.0, 1.0)
        } else if self.is_log {
            (lo.max(hi - 40.0), hi)
        } else {
            (lo, hi)
        };
        let least = if self.is_log {
            1.05
        } else if hi == lo {
            hi.abs().max(1.0)
        } else {
            1e-9 * hi.abs().max(1e-290)
        };
        let room = 0.5 * (least - (hi - lo)).max(0.0) + margin * (hi - lo);
        Scale {
            lo: if lo == 0.0 && hi > 0.0 && !self.is_log { 0.0 } else { lo - room },
            hi: hi + room,
            is_log: self.is_log,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    lo: f64,
    hi: f64,
    is_log: bool,
}

impl Scale {
    /// The place of a value, from 0 to 1.
    pub(super) fn place(self, x: f64) -> f64 {
        let place = ((if self.is_log { x.log10() } else { x }) - self.lo) / (self.hi - self.lo);
        if place.is_nan() { 0.0 } else { place.clamp(0.0, 1.0) }
    }

    /// At most about `count` round values: their places and labels.
    pub(super) fn ticks(self, count: f64) -> Vec<(f64, String)> {
        if self.is_log && self.hi - self.lo < 2.2 {
            let values = (0..4).flat_map(|k| {
                [1.0, 2.0, 5.0].map(|factor| (factor, 10f64.powf(self.lo.floor() + f64::from(k))))
            });
            let inside = values
                .filter(|(factor, power)| (self.lo..=self.hi).contains(&(factor * power).log10()));
            return inside
                .map(|(factor, power)| {
                    (self.place(factor * power), plain(factor * power, power * 1.001))
                })
                .collect();
        }
        let rough = (self.hi - self.lo) / count;
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .map(|factor| factor * power)
            .into_iter()
            .find(|&step| step >= rough)
            .unwrap_or(10.0 * power);
        let step = if self.is_log { step.max(1.0) } else { step };
        let multiples =
            (0..=count as usize + 1).map(|k| ((self.lo / step - 1e-9).ceil() + k as f64) * step);
        let tick = |x: f64| {
            (
                (x - self.lo) / (self.hi - self.lo),
                if self.is_log { decade(x as i32) } else { plain(x, step) },
            )
        };
        multiples.filter(|&x| x <= self.hi + 1e-9 * step).map(tick).collect()
    }
}

fn decade(exponent: i32) -> String {
    let raised = |c: char| {
        c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
    };
    match exponent {
        0 => "1".to_owned(),
        1 => "10".to_owned(),
        _ => "10".chars().chain(exponent.to_string().chars().map(raised)).collect(),
    }
}

/// A multiple of `step`, with no more digits than that needs.
fn plain(x: f64, step: f64) -> String {
    let digits = (x.abs().max(step).log10().floor() - step.log10().floor()) as usize;
    let x: f64 = format!("{x:.digits$e}").parse().unwrap_or(x);
    let text = if x == 0.0 {
        "0".to_owned()
    } else if (1e-3..1e5).contains(&step) {
        format!("{x}")
    } else {
        format!("{x:e}")
    };
    text.replace('-', "−")
}
