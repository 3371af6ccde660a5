//! Small pieces of wording that messages share: counts, lists, numbers and spelling suggestions.

/// The candidate that `name` is most likely a misspelling of, if any is close.
pub fn suggest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST: usize = 64;
    let plain = |text: &str| text.to_lowercase().replace('_', ".");
    let wanted = plain(name);
    let length = wanted.chars().count();
    if length > LONGEST {
        return None;
    }
    // Any two short names are an edit or two apart, so those may differ in letter case only.
    let allowed = (length / 3).min(3);
    candidates
        .into_iter()
        .filter(|&candidate| {
            candidate != name && candidate.len().abs_diff(name.len()) <= 2 * allowed
        })
        .map(|candidate| (strsim::osa_distance(&wanted, &plain(candidate)), candidate))
        .filter(|&(distance, _)| distance <= allowed)
        .min_by_key(|&(distance, _)| distance)
        .map(|(_, candidate)| candidate)
}

/// "1 index", "2 indices", "3 values".
pub fn count(how_many: usize, noun: &str) -> String {
    match (how_many, noun) {
        (1, _) => format!("1 {noun}"),
        (_, "index") => format!("{how_many} indices"),
        _ => format!("{how_many} {noun}s"),
    }
}

/// "a", "a and b", "a, b and c"; past six items, "a, b, c, d, e and 12 more".
pub fn list(items: &[String]) -> String {
    match items {
        [] => String::new(),
        [only] => only.clone(),
        [first @ .., last] if items.len() <= 6 => format!("{} and {last}", first.join(", ")),
        _ => format!("{} and {} more", items[..5].join(", "), items.len() - 5),
    }
}

/// A number as a person would type it, to about seven significant digits.
pub fn number(value: f64) -> String {
    if !value.is_finite() {
        return if value.is_nan() {
            "NaN".into()
        } else {
            format!("{value}")
        };
    }
    if value == value.trunc() && value.abs() < 1e15 {
        return format!("{}", value + 0.0);
    }
    let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
    // Rounding must not make a fraction look whole, as that may be the very fault being reported.
    let shown = if rounded == rounded.trunc() && value.abs() < 1e15 {
        value
    } else {
        rounded
    };
    if (1e-5..1e15).contains(&shown.abs()) {
        format!("{shown}")
    } else {
        format!("{shown:e}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn suggests_near_names_only() {
        let names = ["alpha", "tau.c", "N", "x"];
        assert_eq!(suggest("aplha", names), Some("alpha"));
        assert_eq!(suggest("tau_c", names), Some("tau.c"));
        assert_eq!(suggest("n", names), Some("N"));
        assert_eq!(suggest("y", names), None);
        assert_eq!(suggest("gamma", names), None);
    }

    #[test]
    fn numbers_are_short_but_never_misleading() {
        assert_eq!(number(3.0), "3");
        assert_eq!(number(-0.0), "0");
        assert_eq!(number(1.0 / 3.0), "0.3333333");
        assert_eq!(number(1.000000001), "1.000000001");
        assert_eq!(number(2.5e-9), "2.5e-9");
    }
}
