//! Finds the meaning of a table's series when no option gives it: by their titles, as XPPAUT's
//! output, or by position.

use super::Layout;
use super::titles::{self, Likeness};
use super::view::{Attempt, Reading, View};
use super::xppaut::{self, Columns};
use crate::arith::exact::abridged;
use crate::error::Result;

/// What the titles settle.
struct Titled {
    time: Option<usize>,
    /// The series of each variable that has a title.
    variables: Vec<Option<usize>>,
}

impl Titled {
    fn all_variables(&self) -> Option<Vec<usize>> {
        self.variables.iter().copied().collect()
    }
}

impl View<'_> {
    pub(super) fn detect(&self) -> Result<Attempt> {
        let titled = match self.titled() {
            Ok(titled) => titled,
            Err(cause) => return Ok(Err(format!("{cause}; {}", self.advice()))),
        };
        if let Some(variables) = titled.all_variables().filter(|_| titled.time.is_some()) {
            return Ok(Ok(self.reading("by name", titled.time, variables)));
        }
        let plain = self.by_position(&titled)?;
        let is_untitled = self.titles.is_empty() && self.layout == Layout::Columns;
        match (Columns::of(self.model, self.count), &plain) {
            _ if !is_untitled => Ok(plain),
            (Some(columns), _) => self.or_as_xppaut(plain, columns),
            (None, Ok(reading))
                if xppaut::is_chosen(self.model, self.count)
                    && !xppaut::follows(self.table, reading, self.model)? =>
            {
                let cause = "the table may be XPPAUT's output, in which the model's `only` leaves \
                             out the time or a variable";
                Ok(Err(format!("{cause}; if it is not, {}", self.advice())))
            }
            (None, _) => Ok(plain),
        }
    }

    fn titled(&self) -> Result<Titled, String> {
        let mut times = Vec::new();
        let mut candidates = vec![Vec::<(Likeness, usize)>::new(); self.model.variables().len()];
        for (series, title) in self.titles.iter().enumerate() {
            if titles::is_time(title, self.model) {
                times.push(series);
            } else if let Some((index, likeness)) = titles::variable(title, self.model) {
                candidates[index].push((likeness, series));
            }
        }
        if times.iter().any(|&series| self.titles[series] == "t") {
            times.retain(|&series| self.titles[series] == "t");
        }
        // Brackets mark a concentration, as in `Time,[T]`.
        let is_bracketed = |series: &usize| self.titles[*series].starts_with('[');
        if !times.iter().all(is_bracketed) {
            times.retain(|series| !is_bracketed(series));
        }
        if let [first, second, ..] = times[..] {
            let [first, second] = [first, second].map(|series| self.label(series));
            return Err(format!("both {first} and {second} could be the time"));
        }
        let variables = candidates.into_iter().map(|candidates| self.likeliest(candidates));
        let variables = variables.collect::<Result<Vec<_>, String>>()?;
        Ok(Titled { time: times.pop(), variables: self.by_hints().unwrap_or(variables) })
    }

    /// The one series whose title is most like a variable's name.
    fn likeliest(&self, mut candidates: Vec<(Likeness, usize)>) -> Result<Option<usize>, String> {
        let best = candidates.iter().map(|&(likeness, _)| likeness).max();
        candidates.retain(|&(likeness, _)| Some(likeness) == best);
        match candidates[..] {
            [] | [(Likeness::Qualified, _), _, ..] => Ok(None),
            [(_, series)] => Ok(Some(series)),
            [(_, first), (_, second), ..] => Err(format!(
                "both {} {} and {} are `{}`",
                self.noun,
                first + 1,
                second + 1,
                abridged(&self.titles[second])
            )),
        }
    }

    /// The series of the variables, if no title is one's name, and just one hints at each.
    fn by_hints(&self) -> Option<Vec<Option<usize>>> {
        let mut variables = vec![None; self.model.variables().len()];
        for (series, title) in self.titles.iter().enumerate() {
            let is_taken = titles::hint(title, self.model)
                .is_some_and(|index| variables[index].replace(series).is_some());
            if is_taken || titles::variable(title, self.model).is_some() {
                return None;
            }
        }
        variables.iter().all(Option::is_some).then_some(variables)
    }

    /// The time and then the variables, past an index if there is one series too many.
    fn by_position(&self, titled: &Titled) -> Result<Attempt> {
        let (n, time) = (titled.variables.len(), titled.time);
        let mut rest: Vec<usize> = (0..self.count).filter(|&series| Some(series) != time).collect();
        let wanted = n + usize::from(time.is_none());
        let is_titled_index = self.titles.first().is_some_and(|title| titles::is_index(title));
        if rest.len() == wanted + 1
            && rest[0] == 0
            && (is_titled_index
                || self.table.is_index(self.layout, 0)? && self.is_ordered(time.or(Some(1)))?)
        {
            rest.remove(0);
        }
        let named = titled.all_variables();
        let is_uncounted = self.model.is_map()
            && time.is_none()
            && rest.len() == n
            && (self.titles.len() == n && named.is_some()
                || !self.table.is_index(self.layout, 0)?);
        if rest.len() != wanted && !is_uncounted {
            return Ok(Err(self.miscount(titled)));
        }
        if let Some(variables) = named {
            let time = rest.iter().copied().find(|series| !variables.contains(series));
            return Ok(Ok(self.reading("by name", time, variables)));
        }
        let time = time.or_else(|| (!is_uncounted).then(|| rest.remove(0)));
        Ok(match self.contradiction(titled, &rest) {
            Some(cause) => Err(format!("{cause}; {}", self.advice())),
            None => Ok(self.reading("by position", time, rest)),
        })
    }

    fn miscount(&self, titled: &Titled) -> String {
        let names = self.model.variables();
        let mut cause = format!(
            "the model needs the time and {} variable(s), but there are {} {}s",
            names.len(),
            self.count,
            self.noun
        );
        if let Some(index) = titled.variables.iter().position(Option::is_none)
            && titled.variables.iter().any(Option::is_some)
        {
            cause += &format!(", and none is named `{}`", names[index]);
        }
        if self.count > names.len() {
            cause += &format!("; {}", self.advice());
        }
        cause
    }

    /// How the titles speak against reading the variables from these `positions`.
    fn contradiction(&self, titled: &Titled, positions: &[usize]) -> Option<String> {
        let titles: Vec<&String> = positions.iter().filter_map(|&k| self.titles.get(k)).collect();
        let mentions: Vec<Vec<usize>> =
            self.titles.iter().map(|title| titles::mentions(title, self.model)).collect();
        for (index, (name, title)) in self.model.variables().iter().zip(&titles).enumerate() {
            let is_elsewhere = titled.variables[index].is_some_and(|k| k != positions[index])
                || (!mentions[positions[index]].contains(&index)
                    && mentions.iter().any(|mentioned| mentioned.contains(&index)));
            if is_elsewhere {
                return Some(format!(
                    "only some titles name variables, and `{name}` is out of its place"
                ));
            }
            let is_other = self.model.auxiliaries.iter().any(|(aux, _)| aux == *title);
            if is_other && titled.variables[index].is_none() {
                return Some(format!(
                    "`{}` is an `aux`, but stands where `{name}` should",
                    abridged(title)
                ));
            }
        }
        let numbers: Vec<_> = titles.iter().map(|title| titles::numbered(title)).collect();
        let is_reversed = |pair: &[Option<(u64, String)>]| match pair {
            [Some((first, stem)), Some((second, other))] => stem == other && first > second,
            _ => false,
        };
        let index = numbers.windows(2).position(is_reversed)?;
        let [first, second] = [index, index + 1].map(|k| self.label(positions[k]));
        Some(format!(
            "the titles name no variables, and are out of order: {first} comes before {second}"
        ))
    }

    /// Chooses between the `plain` reading of a table with no titles, and XPPAUT's.
    fn or_as_xppaut(&self, plain: Attempt, columns: Columns) -> Result<Attempt> {
        let reading = self.reading("as XPPAUT's output", columns.time, columns.variables.clone());
        let is_same =
            |plain: &Reading| (plain.time, &plain.variables) == (reading.time, &reading.variables);
        if plain.as_ref().is_ok_and(is_same) {
            return Ok(plain);
        }
        if columns.has_auxiliaries(self.table, self.model)? {
            return Ok(Ok(reading));
        }
        let fits = xppaut::starts_as(self.table, &columns.variables, self.model)?;
        let Ok(plain) = plain else { return Ok(if fits { Ok(reading) } else { plain }) };
        let follows = |reading: &Reading| xppaut::follows(self.table, reading, self.model);
        let evidence = match (follows(&reading)?, follows(&plain)?) {
            (one, other) if one != other => (one, other),
            _ => (fits, xppaut::starts_as(self.table, &plain.variables, self.model)?),
        };
        Ok(match evidence {
            (true, false) => Ok(reading),
            (false, true) => Ok(plain),
            // An `aux` that has not its value speaks against XPPAUT.
            (false, false) if self.model.settings.columns.is_empty() => Ok(plain),
            _ => Err(format!(
                "the table may be XPPAUT's output, or have the time and the variables in order; {}",
                self.advice()
            )),
        })
    }
}
