//! Notices when the computed orbit of a map repeats exactly, by Brent's method.

/// A cycle that a computed orbit has fallen into.
#[derive(Clone, Debug)]
pub(super) struct Repeat {
    /// An iterate that is on it, counted from the first row.
    pub(super) from: usize,
    pub(super) length: usize,
    pub(super) state: Vec<f64>,
}

#[derive(Default)]
pub(super) struct Repeats {
    /// The rows that were seen.
    pub(super) steps: usize,
    last: Vec<f64>,
    mark: (usize, Vec<f64>),
    pub(super) found: Option<Repeat>,
}

impl Repeats {
    pub(super) fn see(&mut self, row: &[f64], is_map: bool) {
        self.steps += 1;
        if !is_map || self.found.is_some() {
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
    pub(super) fn remark(&self) -> String {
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
