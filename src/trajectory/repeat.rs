//! Notices when the computed orbit of a map repeats exactly, by Brent's method.

/// A cycle that a computed orbit has fallen into.
#[derive(Clone, Debug)]
pub(crate) struct Repeat {
    /// An iterate that is on it, counted from the first row.
    pub(crate) from: usize,
    pub(crate) length: usize,
    pub(crate) state: Vec<f64>,
}

#[derive(Default)]
pub(crate) struct Repeats {
    /// The rows that were seen.
    pub(crate) steps: usize,
    last: Vec<f64>,
    mark: (usize, Vec<f64>),
    pub(crate) found: Option<Repeat>,
}

impl Repeats {
    pub(crate) fn see(&mut self, row: &[f64]) {
        self.steps += 1;
        if self.found.is_some() {
            return;
        }
        let earlier = if self.last == row {
            Some(self.steps - 1)
        } else {
            (self.mark.1 == row).then_some(self.mark.0)
        };
        self.found =
            earlier.map(|from| Repeat { from, length: self.steps - from, state: row.to_vec() });
        if self.steps.is_power_of_two() {
            self.mark = (self.steps, row.to_vec());
        }
        self.last.clear();
        self.last.extend_from_slice(row);
    }
}

impl Repeat {
    /// For a cycle that repels, which almost no true orbit approaches.
    pub(crate) fn remark(&self) -> String {
        let fate = match self.length {
            1 => format!(
                "stays at the repelling fixed point {:?} from iterate {}",
                self.state, self.from
            ),
            length => {
                format!("is on a repelling cycle of length {length} by iterate {}", self.from)
            }
        };
        format!(
            "The shadow is atypical: the computed orbit {fate}. Almost no true orbit does so, and its statistics are not the map's."
        )
    }
}
