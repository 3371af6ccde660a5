//! What the name of a file, sheet or column says that it holds.

/// A data key, the Lowestoft content codes that lead to it, and the file names that do.
pub struct Role {
    pub key: &'static str,
    pub codes: &'static [i32],
    names: &'static [&'static str],
}

/// Names are compared without case or punctuation, and may have the stock's name before them.
#[rustfmt::skip]
pub const ROLES: &[Role] = &[
    Role { key: "catch_at_age", codes: &[25, 2], names: &["cn", "canum", "catchatage", "catchn", "catchnumbers", "caa"] },
    Role { key: "catch_weight", codes: &[26, 3], names: &["cw", "weca", "catchweight", "catchweights", "catchwt", "catchweightatage"] },
    Role { key: "stock_weight", codes: &[4], names: &["sw", "west", "stockweight", "stockweights", "stockwt", "weightatage", "weight", "weights"] },
    Role { key: "landings", codes: &[24, 1], names: &["la", "caton", "landings", "catch", "catches", "yield"] },
    Role { key: "natural_mortality", codes: &[5], names: &["nm", "m", "natmor", "naturalmortality"] },
    Role { key: "maturity", codes: &[6], names: &["mo", "matprop", "mat", "maturity", "maturityatage"] },
    Role { key: "f_before_spawning", codes: &[7], names: &["pf", "fprop", "propf", "harvestspwn", "fbeforespawning"] },
    Role { key: "m_before_spawning", codes: &[8], names: &["pm", "mprop", "propm", "mspwn", "mbeforespawning"] },
    Role { key: "discard_at_age", codes: &[22], names: &[] },
    Role { key: "discard_weight", codes: &[23], names: &["dw", "discardweight", "discardweights"] },
    Role { key: "discards", codes: &[21], names: &[] },
    Role { key: "landed_fraction", codes: &[], names: &["lf", "landfrac", "landedfraction"] },
    Role { key: "landings_weight", codes: &[], names: &["lw", "landingsweight", "landingsweights"] },
];
/// These give way to a name that says more.
const GENERAL_NAMES: &[&str] = &[
    "weightatage",
    "weight",
    "weights",
    "catch",
    "catches",
    "yield",
];
/// These also stand for lengths, so they count only for a Lowestoft table.
const LOWESTOFT_NAMES: &[&str] = &["lf", "lw", "dw"];
const TUNING_NAMES: &[&str] = &[
    "survey", "surveys", "fleet", "fleets", "tun", "tuning", "tu", "ef",
];
const SURVEY_WORDS: &[&str] = &["survey", "index", "indices", "cpue", "tuning"];
/// With one of these before its name, a table is of a part of the catch, or of a survey's fish.
const OTHER_FISH: &[&str] = &["discard", "landings", "landed", "bycatch", "survey"];
/// What stands beside an index, and is not one.
#[rustfmt::skip]
const BESIDE_AN_INDEX: &[&str] = &[
    "cv", "se", "sd", "var", "variance", "error", "lower", "upper", "lo", "hi", "lcl", "ucl", "lwr", "upr",
    "effort", "hauls", "tows", "time", "month", "weight", "weights", "maturity", "mortality", "length", "lengths",
];
const VERSION_WORDS: &[&str] = &["old", "copy", "backup", "bak"];

/// The role whose name another name ends with.
#[derive(Debug, Clone, PartialEq)]
pub struct Match {
    pub key: &'static str,
    /// The letters before the role's name, which may be the stock's.
    pub prefix: String,
    /// The role's name starts a word.
    pub is_apart: bool,
    pub is_general: bool,
    pub needs_lowestoft: bool,
}

fn words(text: &str) -> Vec<String> {
    let words = text.split(|letter: char| !letter.is_alphabetic());
    words
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}

/// In lower case, and without years or punctuation.
pub fn letters(text: &str) -> String {
    words(text).concat()
}

fn has_word(text: &str, among: &[&str]) -> bool {
    words(text)
        .iter()
        .any(|word| among.contains(&word.as_str()))
}

/// The match that explains most of the text.
fn best_match(
    text: &str,
    names: impl Iterator<Item = (&'static str, &'static str)> + Clone,
) -> Option<Match> {
    let (words, letters) = (words(text), letters(text));
    let endings = [Some(&*letters), letters.strip_suffix("atage")];
    let matches = endings.into_iter().flatten().flat_map(|letters| {
        names.clone().filter_map(|(key, name)| {
            let prefix = letters.strip_suffix(name)?;
            let is_apart = (0..words.len()).any(|count| words[..count].concat() == prefix);
            let needs_lowestoft = LOWESTOFT_NAMES.contains(&name);
            // The shortest names end many words.
            (is_apart || (name.len() > 1 && !needs_lowestoft)).then(|| Match {
                key,
                prefix: prefix.into(),
                is_apart,
                is_general: GENERAL_NAMES.contains(&name),
                needs_lowestoft,
            })
        })
    });
    matches.min_by_key(|found| found.prefix.len())
}

pub fn role(text: &str) -> Option<Match> {
    let names = ROLES
        .iter()
        .flat_map(|role| role.names.iter().map(|name| (role.key, *name)));
    best_match(text, names).filter(|found| !is_of_other_fish(&found.prefix))
}

pub fn tuning(text: &str) -> Option<Match> {
    best_match(text, TUNING_NAMES.iter().map(|name| ("tuning", *name)))
}

/// The role of one sheet among several. Where one name does not bear out the other, it is the prefix.
pub fn of_sheet(book: &str, sheet: &str, matcher: fn(&str) -> Option<Match>) -> Option<Match> {
    let after = |name: &str, found: Match| Match {
        prefix: letters(name) + &found.prefix,
        ..found
    };
    let exact = |text: String| matcher(&text).filter(|found| found.prefix.is_empty());
    let together = exact(format!("{sheet} {book}")).or_else(|| exact(format!("{book} {sheet}")));
    match (matcher(book), matcher(sheet)) {
        (Some(_), _) if together.is_some() => together,
        (Some(by_book), Some(by_sheet)) if by_book.key == by_sheet.key => Some(by_sheet),
        (Some(by_book), None) if ["sheet", "data"].contains(&&*letters(sheet)) => Some(by_book),
        (Some(by_book), None) => Some(after(sheet, by_book)),
        (Some(_), Some(by_sheet)) if by_sheet.is_general || is_of_other_fish(book) => {
            Some(after(book, by_sheet))
        }
        (_, by_sheet) => by_sheet.filter(|_| !is_of_other_fish(book)),
    }
}

pub fn is_of_other_fish(text: &str) -> bool {
    OTHER_FISH.iter().any(|word| letters(text).contains(word))
}

pub fn is_survey(text: &str) -> bool {
    SURVEY_WORDS.iter().any(|word| letters(text).contains(word)) && !is_beside_an_index(text)
}

pub fn is_beside_an_index(text: &str) -> bool {
    has_word(text, BESIDE_AN_INDEX)
}

pub fn is_another_version(text: &str) -> bool {
    has_word(text, VERSION_WORDS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sheet_is_named_together_with_its_workbook() {
        for (book, sheet, expected) in [
            ("cod", "Maturity", Some(("maturity", ""))),
            ("catch", "Catch weight", Some(("catch_weight", ""))),
            ("weights", "Catch", Some(("catch_weight", ""))),
            ("weights", "Gonad", Some(("stock_weight", "gonad"))),
            ("maturity", "Sheet2", Some(("maturity", ""))),
            ("catch-weight", "Catch", Some(("landings", "catchweight"))),
            (
                "discard-weight",
                "Weight",
                Some(("stock_weight", "discardweight")),
            ),
            ("discards", "Catch at age", None),
        ] {
            let found = of_sheet(book, sheet, role);
            let found = found.as_ref().map(|found| (found.key, &*found.prefix));
            assert_eq!(found, expected, "{book}#{sheet}");
        }
    }

    #[test]
    fn a_name_gives_its_role_and_what_comes_before_it() {
        for (text, expected) in [
            ("Catch at age 2019", Some(("catch_at_age", ""))),
            ("cod347CN", Some(("catch_at_age", "cod"))),
            ("stock_weight_at_age", Some(("stock_weight", ""))),
            ("discard-weight-at-age", Some(("discard_weight", ""))),
            ("wcatch", Some(("landings", "w"))),
            ("Iceland-M", Some(("natural_mortality", "iceland"))),
            ("discard-catch-at-age", None),
            ("landings-mean-weight", None),
            ("survey-maturity", None),
            ("shelf", None),
        ] {
            let found = role(text);
            let found = found.as_ref().map(|found| (found.key, &*found.prefix));
            assert_eq!(found, expected, "{text}");
        }
    }
}
