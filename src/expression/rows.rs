//! The sums of a graph, each stored as a template and a row of the cells in which it differs from others.
//!
//! The linear predictors of a regression share their parameters and their unit coefficients, so a
//! row holds only an observation's covariates and the effects of its groups.

/// One term of a linear combination.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Term {
    pub node: u32,
    pub coefficient: f64,
}

/// A template leaves a node to its rows by this, and a number by NaN, which no sum holds.
const OPEN: u32 = u32::MAX;

/// A template only ever opens more cells, so it serves this many rows and then starts afresh.
const MOST_ROWS: u32 = 1024;
/// How many lengths of sum have a template in use at once.
const IN_USE: usize = 32;

/// Where a sum is stored.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Row {
    template: u32,
    cells: u32,
}

#[derive(Clone, Copy)]
struct Template {
    offset: f64,
    start: u32,
    length: u32,
}

#[derive(Clone, Default)]
pub struct Rows {
    templates: Vec<Template>,
    terms: Vec<Term>,
    /// A node takes one cell, and a number two.
    cells: Vec<u32>,
    /// By length: the template in use, and how many more rows it serves.
    in_use: [(u32, u32); IN_USE],
    total_terms: usize,
}

/// The terms of one sum, in ascending order of node.
#[derive(Clone)]
pub struct Terms<'a> {
    template: std::slice::Iter<'a, Term>,
    cells: &'a [u32],
}

fn number(cells: &[u32]) -> f64 {
    f64::from_bits(u64::from(cells[0]) | u64::from(cells[1]) << 32)
}

impl Iterator for Terms<'_> {
    type Item = Term;

    #[inline]
    fn next(&mut self) -> Option<Term> {
        let mut term = *self.template.next()?;
        if term.node == OPEN {
            (term.node, self.cells) = (self.cells[0], &self.cells[1..]);
        }
        if term.coefficient.is_nan() {
            (term.coefficient, self.cells) = (number(self.cells), &self.cells[2..]);
        }
        Some(term)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.template.size_hint()
    }
}

impl ExactSizeIterator for Terms<'_> {}

impl Rows {
    pub fn reserve(&mut self, cells: usize) {
        self.cells.reserve(cells);
    }

    /// The terms of all the sums.
    pub fn total_terms(&self) -> usize {
        self.total_terms
    }

    #[inline]
    pub fn offset(&self, row: Row) -> f64 {
        match self.templates[row.template as usize].offset {
            open if open.is_nan() => number(&self.cells[row.cells as usize..]),
            shared => shared,
        }
    }

    #[inline]
    pub fn terms(&self, row: Row) -> Terms<'_> {
        let template = self.templates[row.template as usize];
        Terms {
            template: self.terms_of(template).iter(),
            cells: &self.cells[row.cells as usize + 2 * usize::from(template.offset.is_nan())..],
        }
    }

    #[inline]
    fn terms_of(&self, template: Template) -> &[Term] {
        &self.terms[template.start as usize..][..template.length as usize]
    }

    /// Stores a sum, none of whose numbers is NaN.
    pub fn push(&mut self, offset: f64, terms: &[Term]) -> Row {
        let row = Row {
            template: self.template_for(offset, terms),
            cells: self.cells.len() as u32,
        };
        let (template, cells) = (self.templates[row.template as usize], &mut self.cells);
        let halves = |number: f64| [number.to_bits() as u32, (number.to_bits() >> 32) as u32];
        if template.offset.is_nan() {
            cells.extend(halves(offset));
        }
        for (shared, term) in self.terms[template.start as usize..].iter().zip(terms) {
            if shared.node == OPEN {
                cells.push(term.node);
            }
            if shared.coefficient.is_nan() {
                cells.extend(halves(term.coefficient));
            }
        }
        assert!(
            cells.len().max(self.terms.len()) < u32::MAX as usize,
            "the node limit keeps rows within 32 bits"
        );
        self.total_terms += terms.len();
        row
    }

    /// The template in use for sums of this length, or a copy with more cells open if the sum does not fit it.
    fn template_for(&mut self, offset: f64, terms: &[Term]) -> u32 {
        let place = terms.len() % IN_USE;
        let (index, rows_left) = self.in_use[place];
        let in_use = (self.templates.get(index as usize).copied())
            .filter(|template| rows_left > 0 && template.length as usize == terms.len());
        let mut fresh = Template {
            offset,
            start: self.terms.len() as u32,
            length: terms.len() as u32,
        };
        let Some(template) = in_use else {
            self.terms.extend_from_slice(terms);
            return self.adopt(place, fresh, MOST_ROWS);
        };
        let same = |shared: f64, own: f64| shared.to_bits() == own.to_bits();
        let allows = |shared: f64, own: f64| shared.is_nan() || same(shared, own);
        let fits = |(shared, own): (&Term, &Term)| {
            (shared.node == OPEN || shared.node == own.node)
                && allows(shared.coefficient, own.coefficient)
        };
        if allows(template.offset, offset) && self.terms_of(template).iter().zip(terms).all(fits) {
            self.in_use[place].1 -= 1;
            return index;
        }
        let common = |shared: f64, own: f64| if same(shared, own) { own } else { f64::NAN };
        fresh.offset = common(template.offset, offset);
        for (position, own) in (template.start as usize..).zip(terms) {
            let shared = self.terms[position];
            self.terms.push(Term {
                node: if shared.node == own.node {
                    own.node
                } else {
                    OPEN
                },
                coefficient: common(shared.coefficient, own.coefficient),
            });
        }
        self.adopt(place, fresh, rows_left)
    }

    fn adopt(&mut self, place: usize, template: Template, rows: u32) -> u32 {
        self.in_use[place] = (self.templates.len() as u32, rows - 1);
        self.templates.push(template);
        self.in_use[place].0
    }
}

#[cfg(test)]
mod tests {
    use rand::{Rng as _, SeedableRng};

    use super::*;
    use crate::math::Rng;

    fn bytes(rows: &Rows) -> usize {
        size_of_val(&rows.templates[..])
            + size_of_val(&rows.terms[..])
            + size_of_val(&rows.cells[..])
    }

    /// A predictor with an intercept, four covariates and a group's effect.
    fn predictor(rng: &mut Rng) -> Vec<Term> {
        let group = rng.random_range(10..500);
        let covariates = (1..5).map(|node| (node, rng.random::<f64>()));
        let terms = [(0, 1.0)]
            .into_iter()
            .chain(covariates)
            .chain([(group, 1.0)]);
        terms
            .map(|(node, coefficient)| Term { node, coefficient })
            .collect()
    }

    #[test]
    fn every_sum_is_read_back_as_it_was_stored() {
        const NUMBERS: [f64; 7] = [
            1.0,
            -1.0,
            0.5,
            5e-324,
            f64::MAX,
            f64::INFINITY,
            f64::NEG_INFINITY,
        ];
        let (mut rng, mut rows, mut stored) = (Rng::seed_from_u64(1), Rows::default(), Vec::new());
        // From sums that are all alike to sums that share nothing, with lengths that take each other's place.
        for change in [0.0, 0.001, 0.05, 1.0] {
            for _ in 0..8 * MOST_ROWS {
                let mut varied = |usual: f64| match rng.random_bool(change) {
                    true if rng.random() => NUMBERS[rng.random_range(0..NUMBERS.len())],
                    true => 1000.0 * rng.random::<f64>(),
                    false => usual,
                };
                let length = [1, 2, 7, 7 + IN_USE, IN_USE][varied(2.0) as usize % 5];
                let offset = varied(0.0);
                let terms: Vec<Term> = (0..length)
                    .map(|place| Term {
                        node: varied(place as f64).min(4e9) as u32,
                        coefficient: varied(1.0),
                    })
                    .collect();
                stored.push((rows.push(offset, &terms), offset, terms));
            }
        }
        for (row, offset, terms) in &stored {
            assert_eq!(rows.offset(*row), *offset);
            assert_eq!(rows.terms(*row).len(), terms.len());
            assert_eq!(rows.terms(*row).collect::<Vec<_>>(), *terms);
        }
        let total: usize = stored.iter().map(|sum| sum.2.len()).sum();
        assert_eq!(rows.total_terms(), total);
    }

    #[test]
    fn a_predictor_takes_only_its_own_data_whatever_came_before() {
        const COUNT: usize = 50_000;
        let (mut rng, mut rows) = (Rng::seed_from_u64(1), Rows::default());
        for _ in 0..2 {
            let unlike = |_| Term {
                node: rng.random_range(0..1000),
                coefficient: rng.random(),
            };
            rows.push(0.0, &[(); 6].map(unlike));
        }
        (0..COUNT).for_each(|_| _ = rows.push(0.0, &predictor(&mut rng)));
        let own = 4 * size_of::<f64>() + size_of::<u32>();
        assert!(bytes(&rows) < COUNT * (own + 2), "{}", bytes(&rows));
    }
}
