//! The names of nodes as people and other programs write them: `b`, `b[2,1]`, `b[1:3,]`.

use std::ops::RangeInclusive;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct NodeName<'a> {
    /// `b` for `b[2,1]`, and the whole name for a scalar.
    pub array: &'a str,
    /// What follows the opening bracket.
    subscript: Option<&'a str>,
}

/// The positions that one index names, or `None` for an empty index, which names them all.
pub type Positions = Option<RangeInclusive<usize>>;

impl<'a> NodeName<'a> {
    pub fn parse(text: &'a str) -> Self {
        let (array, subscript) = match text.split_once('[') {
            Some((array, rest)) => (array, Some(rest.trim_end())),
            None => (text, None),
        };
        Self {
            array: array.trim(),
            subscript,
        }
    }

    pub fn has_indices(self) -> bool {
        self.subscript.is_some()
    }

    /// The array's name without a final number, which `mu[1]`, `mu1` and `mu2` share.
    pub fn stem(self) -> &'a str {
        self.array
            .trim_end_matches(|letter: char| letter.is_ascii_digit())
    }

    /// One item for each index, and none without brackets. The error says what is wrong.
    pub fn ranges(self) -> Result<Vec<Positions>, &'static str> {
        let Some(subscript) = self.subscript else {
            return Ok(Vec::new());
        };
        let range = |index: &str| {
            let (first, last) = index.split_once(':').unwrap_or((index, index));
            match (first.trim().parse(), last.trim().parse()) {
                _ if index.trim().is_empty() => Ok(None),
                (Ok(first), Ok(last)) => Ok(Some(first..=last)),
                _ => Err("an index must be a whole number, a range such as 1:3, or empty"),
            }
        };
        let inside = subscript.strip_suffix(']').ok_or("it must end with `]`")?;
        inside.split(',').map(range).collect()
    }

    /// The indices of a single element.
    pub fn indices(self) -> Vec<usize> {
        let ranges = self.ranges().unwrap_or_default();
        ranges
            .iter()
            .flatten()
            .map(|range| *range.start())
            .collect()
    }

    /// Whether an element, such as `b[2,1]`, is among those of this name.
    pub fn covers(self, element: Self) -> bool {
        let holds = |ranges: Vec<Positions>| {
            let indices = element.indices();
            let is_within = |(range, index): (&Positions, &usize)| {
                range.as_ref().is_none_or(|range| range.contains(index))
            };
            ranges.len() == indices.len() && ranges.iter().zip(&indices).all(is_within)
        };
        self == element
            || self.array == element.array
                && (!self.has_indices() || self.ranges().is_ok_and(holds))
    }
}

#[cfg(test)]
mod tests {
    use super::NodeName;

    #[test]
    fn elements_are_chosen_by_name_and_range() {
        let covers = |wanted| NodeName::parse(wanted).covers(NodeName::parse("b[2,1]"));
        for wanted in ["b", "b[2,1]", "b[ 2, 1 ]", "b[,1]", "b[1:3,]"] {
            assert!(covers(wanted), "{wanted}");
        }
        for wanted in [
            "bb", "b[2]", "b[3:4,1]", "b[,2]", "b[x,1]", "b[1:,1]", "b[2,1",
        ] {
            assert!(!covers(wanted), "{wanted}");
        }
    }
}
