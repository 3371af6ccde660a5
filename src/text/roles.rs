//! Tells a document's data from its initial values, by their captions and the names they give.

use std::collections::{BTreeMap, BTreeSet};

use super::Part;
use super::pieces::{Form, code, is_name_character, split_name};

/// How a model uses each of its names.
pub struct Usage<'a>(BTreeMap<&'a str, Use>);

#[derive(Default, Clone, Copy)]
struct Use {
    stochastic: bool,
    /// It is used other than on the left of `~`.
    parent: bool,
    /// It is computed from other names. If it is stochastic too, it is transformed data.
    logical: bool,
    indexed: bool,
}

/// A list or rectangle, as far as choosing among them needs.
pub struct Candidate<'a> {
    pub form: Form,
    /// Variables, or for a rectangle its headings, such as `Y[,1]`.
    pub entries: Vec<&'a str>,
    pub caption: Option<Part>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Data,
    Inits,
    /// It belongs to some other model.
    Unused,
    Unclear,
}

/// Each name outside comments, with the rest of its line and the depth of parentheses there.
fn names(text: &str) -> impl Iterator<Item = (&str, &str, isize)> {
    let mut depth = 0;
    let mut lines = text.lines().map(code);
    let mut rest = "";
    std::iter::from_fn(move || {
        loop {
            if let Some((name, after)) = split_name(rest) {
                rest = after;
                return Some((name, after.trim_start(), depth));
            }
            let mut characters = rest.chars();
            rest = match characters.next() {
                None => lines.next()?,
                Some(first) if is_name_character(first) => {
                    rest.trim_start_matches(is_name_character)
                }
                Some(first) => {
                    depth += isize::from(first == '(') - isize::from(first == ')');
                    characters.as_str()
                }
            };
        }
    })
}

/// What follows the indices, if the text starts with some.
fn after_indices(text: &str) -> &str {
    let mut depth = 0;
    let end = text.bytes().take(200).position(|byte| {
        depth += i32::from(byte == b'[') - i32::from(byte == b']');
        depth <= 0
    });
    end.filter(|_| text.starts_with('['))
        .map_or(text, |end| text[end + 1..].trim_start())
}

impl<'a> Usage<'a> {
    pub fn of(model: &'a str) -> Self {
        let mut uses = BTreeMap::<_, Use>::new();
        for (name, rest, _) in names(model).filter(|(_, rest, _)| !rest.starts_with('(')) {
            let entry = uses.entry(name).or_default();
            entry.indexed |= rest.starts_with('[');
            entry.logical |= after_indices(rest)
                .strip_prefix("<-")
                .is_some_and(|formula| formula.contains(char::is_alphabetic));
            if after_indices(rest).starts_with('~') {
                entry.stochastic = true
            } else {
                entry.parent = true
            }
        }
        Self(uses)
    }

    /// The variables, but not the functions.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.0.keys().copied()
    }
}

/// What a line says that the piece under it is.
fn caption_of(line: &str) -> Option<Part> {
    let line = line.to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| line.contains(word));
    let closes = line
        .trim_start_matches(|first: char| !first.is_alphabetic())
        .starts_with("end ");
    match (
        says(&["data"]),
        says(&["inits", "initial", "starting val", "start val", "chain"]),
    ) {
        // A sentence may mention either in passing.
        _ if line.len() > 70 || closes => None,
        (true, false) => Some(Part::Data),
        (false, true) => Some(Part::Inits),
        _ => None,
    }
}

impl<'a> Candidate<'a> {
    /// `above` is the text between the previous piece and this one.
    pub fn new(form: Form, text: &'a str, above: &str) -> Self {
        let entries = if form == Form::Rectangle {
            let header = text
                .lines()
                .map(code)
                .take_while(|line| line.is_empty() || line.contains('['));
            let headings = header
                .flat_map(|line| line.split_inclusive(']'))
                .filter(|heading| heading.ends_with(']'));
            headings
                .map(|heading| heading.trim_start_matches([' ', '\t', ',', ';']))
                .collect()
        } else {
            let is_entry = |rest: &str| {
                rest.trim_start_matches(['"', '\'', '`', ' '])
                    .starts_with(['=', '<'])
            };
            names(text)
                .filter(|&(_, rest, depth)| depth == 1 && is_entry(rest))
                .map(|(name, ..)| name)
                .collect()
        };
        // A heading says more than a comment or a fold's label under it.
        let mut lines = above
            .lines()
            .map(str::trim)
            .filter(|line| line.contains(char::is_alphabetic))
            .rev();
        let labels: Vec<&str> = lines
            .clone()
            .take_while(|line| line.starts_with('#'))
            .collect();
        let heading = lines.nth(labels.len()).and_then(caption_of);
        let caption = heading
            .filter(|&part| part == Part::Inits)
            .or_else(|| labels.first().map_or(heading, |label| caption_of(label)));
        Self {
            form,
            entries,
            caption,
        }
    }

    fn names(&self) -> impl Iterator<Item = &'a str> {
        self.entries
            .iter()
            .filter_map(|entry| Some(split_name(entry)?.0))
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        if self.form == Form::Rectangle && other.form == Form::Rectangle {
            let entries: BTreeSet<_> = self.entries.iter().collect();
            return other.entries.iter().any(|entry| entries.contains(entry));
        }
        let names: BTreeSet<_> = self.names().collect();
        other.names().any(|name| names.contains(name))
    }
}

/// The role of each candidate in the model.
pub fn assign(usage: &Usage, candidates: &[Candidate]) -> Vec<Role> {
    let uses = |candidate: &Candidate| {
        candidate
            .names()
            .filter_map(|name| usage.0.get(name).copied())
            .collect::<Vec<_>>()
    };
    let fits = |candidate: &Candidate| candidate.names().all(|name| usage.0.contains_key(name));
    let covered: BTreeSet<&str> = candidates
        .iter()
        .filter(|candidate| fits(candidate))
        .flat_map(Candidate::names)
        .collect();
    let has = |candidate: &Candidate, test: fn(&Use) -> bool| uses(candidate).iter().any(test);
    let certain = |candidate: &Candidate| {
        // A variant with extra names adds nothing to the pieces that fit exactly.
        let is_variant = !fits(candidate)
            && candidate
                .names()
                .all(|name| covered.contains(name) || !usage.0.contains_key(name));
        let looks_like_data = candidate.caption.is_some() || candidate.form == Form::Rectangle;
        match candidate.caption {
            _ if is_variant || uses(candidate).is_empty() => Role::Unused,
            Some(Part::Inits) => Role::Inits,
            _ if has(candidate, |usage| !usage.stochastic) => Role::Data,
            _ if looks_like_data && has(candidate, |usage| !usage.parent) => Role::Data,
            _ => Role::Unclear,
        }
    };
    let mut roles: Vec<Role> = candidates.iter().map(certain).collect();
    let has_transformed_data = roles.contains(&Role::Data)
        && usage
            .0
            .values()
            .any(|usage| usage.stochastic && usage.logical);
    let is_observed = |roles: &[Role]| {
        has_transformed_data
            || candidates.iter().zip(roles).any(|(candidate, role)| {
                *role == Role::Data && has(candidate, |usage| usage.stochastic)
            })
    };
    // What is left gives only stochastic nodes. Until some are observed, those with no children
    // are the observations; after that, those with children are parameters.
    let is_response = |&index: &usize| {
        let candidate = &candidates[index];
        roles[index] == Role::Unclear
            && (candidate.caption.is_some() && has(candidate, |usage| usage.indexed)
                || !has(candidate, |usage| usage.parent))
    };
    if let Some(index) = (0..roles.len())
        .find(is_response)
        .filter(|_| !is_observed(&roles))
    {
        roles[index] = Role::Data;
    }
    if is_observed(&roles) {
        for (role, candidate) in roles.iter_mut().zip(candidates) {
            let is_plain_list = candidate.form == Form::List && candidate.caption.is_none();
            if *role == Role::Unclear && is_plain_list && has(candidate, |usage| usage.parent) {
                *role = Role::Inits;
            }
        }
    }
    roles
}

/// The role of each candidate in a file with no model, which was given as `wanted`.
pub fn assign_without_model(wanted: Part, candidates: &[Candidate]) -> Vec<Role> {
    let captioned = |part| {
        candidates
            .iter()
            .any(|candidate| candidate.caption == Some(part))
    };
    let is_mixed = candidates.len() > 1
        && captioned(if wanted == Part::Data {
            Part::Inits
        } else {
            Part::Data
        });
    let mut lists = 0;
    let mut previous = wanted;
    let role = |candidate: &Candidate| {
        let caption = candidate
            .caption
            .filter(|_| is_mixed || candidate.caption == Some(wanted));
        previous = caption.unwrap_or(previous);
        lists += usize::from(candidate.form == Form::List && previous == Part::Data);
        match previous {
            // Initial values taken for data would fix the parameters without a word.
            Part::Data if candidate.form == Form::List && lists > 1 && caption.is_none() => {
                Role::Unclear
            }
            Part::Data => Role::Data,
            _ => Role::Inits,
        }
    };
    candidates.iter().map(role).collect()
}
