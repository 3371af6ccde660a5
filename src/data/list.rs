//! BUGS lists and R dumps, which share a syntax but fill arrays in opposite orders.

use super::scanner::Scanner;
use super::values::{Array, Values, cell_count, describe};
use crate::diagnostic::{Diagnostic, Result, Span};
use crate::limits::InputLimit;

/// Where a value stands, which decides the order of its elements.
#[derive(Clone, Copy, PartialEq)]
enum Context {
    List,
    Dump,
    /// `name <- list(...)`: R code, though perhaps pasted from a BUGS file.
    ListInDump,
}

/// How a `structure(...)` was written.
struct Structure {
    shape: Option<Vec<usize>>,
    /// It has `.Data =`, which BUGS requires and R never writes.
    data_label: bool,
    /// Its dimensions are spelt as only R does: `dim =`, `2L` or `2:3`.
    r_spelling: bool,
}

pub fn starts_list(scanner: &Scanner) -> bool {
    list_entries(scanner).is_some()
}

/// A cursor at the first entry, if a list is next.
fn list_entries<'a>(scanner: &Scanner<'a>) -> Option<Scanner<'a>> {
    let mut ahead = *scanner;
    if ahead.eat_word("structure") && !ahead.eat(b'(') {
        return None;
    }
    (ahead.eat_word("list") && ahead.eat(b'(')).then_some(ahead)
}

pub fn starts_dump(scanner: &Scanner) -> bool {
    let mut ahead = *scanner;
    // `sep=;` is how Excel is told a CSV file's separator.
    ahead.name().is_some_and(|(name, _)| {
        eat_assignment(&mut ahead) && !(name == "sep" && ahead.number().is_none())
    })
}

fn eat_assignment(scanner: &mut Scanner) -> bool {
    scanner.eat(b'=') || (scanner.eat(b'<') && scanner.eat(b'-'))
}

pub fn parse_list(scanner: &mut Scanner) -> Result<Values> {
    let mut values = Values::default();
    list(scanner, Context::List, &mut values)?;
    Ok(values)
}

pub fn parse_dump(scanner: &mut Scanner) -> Result<Values> {
    let mut values = Values {
        r_dump: true,
        ..Values::default()
    };
    while scanner.peek().is_some() {
        let (name, span) = scanner.name().ok_or_else(|| not_a_name(scanner))?;
        if !eat_assignment(scanner) {
            return Err(scanner.expected(&format!("`<-` after `{name}`")).into());
        }
        if list_entries(scanner)
            .is_some_and(|mut entries| entries.name().is_some() && eat_assignment(&mut entries))
        {
            list(scanner, Context::ListInDump, &mut values)?;
        } else {
            variable(scanner, name, span, Context::Dump, &mut values)?;
        }
        scanner.eat(b';');
    }
    Ok(values)
}

fn not_a_name(scanner: &Scanner) -> Diagnostic {
    scanner
        .expected("a name")
        .with_hint("write several values as `x = c(1, 2)`, and decimals with a point, as in `1.5`")
}

fn list(scanner: &mut Scanner, context: Context, values: &mut Values) -> Result<(), Diagnostic> {
    let wrapped = scanner.eat_word("structure") && scanner.eat(b'(');
    scanner.eat_word("list");
    scanner.expect(b'(')?;
    while !scanner.eat(b')') {
        let (name, span) = scanner.name().ok_or_else(|| not_a_name(scanner))?;
        if !eat_assignment(scanner) {
            return Err(scanner.expected(&format!("`=` after `{name}`")));
        }
        variable(scanner, name, span, context, values)?;
        if !scanner.eat(b',') && scanner.peek() != Some(b')') {
            let hint = "separate the entries with commas, and close the list with `)`";
            return Err(scanner
                .expected(&format!("`,` or `)` after the value of `{name}`"))
                .with_hint(hint));
        }
    }
    if wrapped {
        while scanner.eat(b',') {
            skip_value(scanner)?;
        }
        scanner.expect(b')')?;
    }
    Ok(())
}

fn variable(
    scanner: &mut Scanner,
    name: &str,
    span: Span,
    context: Context,
    values: &mut Values,
) -> Result<(), Diagnostic> {
    let source = scanner.source;
    if name.starts_with(".RNG.") {
        let note = format!("`{name}` sets JAGS's random numbers and is ignored; use --seed");
        values
            .notes
            .push(Diagnostic::note("generator", note).at(source, span));
        let start = scanner.position;
        skip_value(scanner)?;
        values.generator += name;
        values
            .generator
            .extend(source.text()[start..scanner.position].split_whitespace());
        return Ok(());
    }
    if scanner.eat_word("NULL") {
        return Ok(());
    }
    if let Some(mut entries) = list_entries(scanner) {
        if !entries.eat(b')') {
            values.leave_nested(name, source, span);
        }
        return skip_value(scanner);
    }
    if let Some(what) = other_than_numbers(*scanner) {
        let error = Diagnostic::error(format!("`{name}` holds {what}, not numbers"))
            .at(source, span)
            .with_hint("write numbers without quotes, and code categories as 1, 2, ...");
        values.left_aside.insert(name.into(), error);
        return skip_value(scanner);
    }
    let mut cells = Vec::new();
    let mut ahead = *scanner;
    let is_bare_number = ahead.number().is_some() && !ahead.eat(b':');
    let mut shape = None;
    if scanner.eat_word("structure") {
        let written = structure(scanner, name, &mut cells)?;
        shape = written.shape;
        if let Some(shape) = &shape {
            let needed = cell_count(name, shape).map_err(|error| error.at(source, span))?;
            if needed != cells.len() {
                let message = format!(
                    "`{name}` has {} values, but {} needs {needed}",
                    cells.len(),
                    describe(shape)
                );
                return Err(Diagnostic::error(message)
                    .at(source, span)
                    .with_hint("check `.Dim`, and write NA for each missing value"));
            }
            let order_matters = shape.iter().filter(|&&extent| extent > 1).count() > 1;
            match context {
                _ if !order_matters => {}
                Context::List if written.data_label || !written.r_spelling => {}
                Context::ListInDump if written.data_label => {
                    return Err(Diagnostic::error(format!("`{name}` could be filled by row, as in BUGS, or by column, as in R"))
                        .at(source, span)
                        .with_hint("for rows, remove the assignment before `list(`; for columns, remove `.Data =`"));
                }
                Context::List => {
                    let note = format!(
                        "`{name}` is written as R's dput() writes it, so it is filled by column"
                    );
                    let hint = "to fill it by row, as BUGS does, put `.Data =` before its values";
                    values.notes.push(
                        Diagnostic::note("data", note)
                            .at(source, span)
                            .with_hint(hint),
                    );
                    cells = to_row_major(&cells, shape);
                }
                Context::Dump | Context::ListInDump => cells = to_row_major(&cells, shape),
            }
        }
    } else {
        vector(scanner, name, &mut cells, 0)?;
    }
    let shape = shape.unwrap_or_else(|| {
        if is_bare_number {
            Vec::new()
        } else {
            vec![cells.len()]
        }
    });
    values.insert(
        name,
        Array {
            shape,
            values: cells,
            source: source.clone(),
            span,
        },
    )
}

/// What the next value is, if R wrote something that cannot be data. A mistyped number is not that.
fn other_than_numbers(mut ahead: Scanner) -> Option<&'static str> {
    loop {
        if ahead.quoted().is_some() {
            return Some("text");
        }
        let rest = ahead
            .rest()
            .trim_start_matches(|mark: char| mark.is_ascii_digit() || ".e+-".contains(mark));
        if rest.starts_with('i')
            && ahead.number().is_some()
            && matches!(ahead.peek(), Some(b'+' | b'-'))
        {
            return Some("complex values");
        }
        let word = ahead.word();
        if ahead.eat(b'~') {
            return Some("a formula");
        }
        match word? {
            "structure" | "c" if ahead.eat(b'(') => {}
            // The missing values that a vector starts with do not show its type.
            "NA" if ahead.eat(b',') && label(&mut { ahead }).is_none() => {}
            "NA_character_" | "character" => return Some("text"),
            "function" | "quote" | "expression" | "as.raw" => return Some("R code"),
            _ => return None,
        }
        label(&mut ahead);
    }
}

fn structure(
    scanner: &mut Scanner,
    name: &str,
    cells: &mut Vec<f64>,
) -> Result<Structure, Diagnostic> {
    let mut written = Structure {
        shape: None,
        data_label: false,
        r_spelling: false,
    };
    let mut has_data = false;
    scanner.expect(b'(')?;
    loop {
        // OpenBUGS takes the dot of `.Dim` as a token, which blanks may follow.
        let mut ahead = *scanner;
        let has_dot = ahead.eat(b'.') && label(&mut ahead).is_some() && scanner.eat(b'.');
        let label = label(scanner);
        let start = scanner.position;
        match label
            .map(|label| label.trim_start_matches('.').to_ascii_lowercase())
            .as_deref()
        {
            None | Some("data") if !has_data => {
                (has_data, written.data_label) = (true, label.is_some());
                vector(scanner, name, cells, 1)?;
            }
            None | Some("data") => return Err(scanner.expected("`.Dim =`")),
            Some("dim") => {
                let mut extents = Vec::new();
                vector(scanner, name, &mut extents, 1)?;
                if extents.is_empty()
                    || extents
                        .iter()
                        .any(|extent| *extent < 0.0 || extent.fract() != 0.0)
                {
                    let message = format!("the dimensions of `{name}` must be whole numbers");
                    return Err(
                        Diagnostic::error(message).at(scanner.source, scanner.span_from(start))
                    );
                }
                let spelling = &scanner.source.text()[start..scanner.position];
                written.r_spelling = (label == Some("dim") && !has_dot)
                    || (spelling.contains(['L', ':']) && !spelling.contains('#'));
                written.shape = Some(extents.iter().map(|&extent| extent as usize).collect());
            }
            Some(_) => skip_value(scanner)?,
        }
        if !scanner.eat(b',') {
            return if scanner.eat(b')') {
                Ok(written)
            } else {
                Err(scanner.expected(&format!("`,` or `)` in the structure of `{name}`")))
            };
        }
    }
}

/// Takes `name =`, if that is next.
fn label<'a>(scanner: &mut Scanner<'a>) -> Option<&'a str> {
    let mut ahead = *scanner;
    let (name, _) = ahead.name().filter(|_| ahead.eat(b'='))?;
    *scanner = ahead;
    Some(name)
}

/// Appends the numbers of `1`, `1:3`, `c(...)`, `rep(...)` or `as.integer(...)`.
fn vector(
    scanner: &mut Scanner,
    name: &str,
    cells: &mut Vec<f64>,
    depth: usize,
) -> Result<(), Diagnostic> {
    let start = scanner.position;
    if let Some(first) = scanner.number() {
        if !scanner.eat(b':') {
            cells.push(first);
            return Ok(());
        }
        let last = scanner.number().filter(|last| (last - first).is_finite());
        let last = last.ok_or_else(|| scanner.expected("a range of two numbers"))?;
        let count = ((last - first).abs() as usize).saturating_add(1);
        check_room(scanner, name, start, cells.len().saturating_add(count))?;
        cells.extend((0..count).map(|step| first + (step as f64).copysign(last - first)));
        return Ok(());
    }
    scanner.check_depth(depth)?;
    let before = *scanner;
    let function = scanner.word().filter(|_| scanner.eat(b'('));
    let first_cell = cells.len();
    match function {
        Some("c" | "C") if scanner.peek() == Some(b')') => {}
        Some("c" | "C") => loop {
            if cells.len() > InputLimit::ArrayCells.get() {
                check_room(scanner, name, start, cells.len())?;
            }
            let mut ahead = *scanner;
            match ahead.number() {
                Some(value) if ahead.eat(b',') => {
                    cells.push(value);
                    scanner.position = ahead.position;
                    continue;
                }
                _ => label(scanner),
            };
            vector(scanner, name, cells, depth + 1)?;
            if !scanner.eat(b',') {
                break;
            }
        },
        Some("as.numeric" | "as.double") => vector(scanner, name, cells, depth + 1)?,
        Some("as.integer") => {
            vector(scanner, name, cells, depth + 1)?;
            cells[first_cell..]
                .iter_mut()
                .for_each(|cell| *cell = cell.trunc());
        }
        Some("integer" | "numeric" | "double" | "logical") => scanner.expect(b'0')?,
        Some("rep") => {
            vector(scanner, name, cells, depth + 1)?;
            scanner.expect(b',')?;
            let times = scanner
                .number()
                .filter(|times| *times >= 0.0 && times.fract() == 0.0);
            let times = times.ok_or_else(|| scanner.expected("the number of repeats"))? as usize;
            let length = cells.len() - first_cell;
            check_room(
                scanner,
                name,
                start,
                length.saturating_mul(times).saturating_add(first_cell),
            )?;
            let repeated = cells.split_off(first_cell).repeat(times);
            cells.extend(repeated);
        }
        Some(_) => {
            let hint = "a data file holds values, not R code; write it from R with dump()";
            return Err(before
                .expected(&format!("the values of `{name}`"))
                .with_hint(hint));
        }
        None => {
            let hint =
                "values are numbers, with NA for a missing one; code categories as 1, 2, ...";
            return Err(before
                .expected(&format!("a number in `{name}`"))
                .with_hint(hint));
        }
    }
    check_room(scanner, name, start, cells.len())?;
    if !scanner.eat(b')') {
        let hint =
            "separate values with commas, write decimals with a point, and close each bracket";
        return Err(scanner
            .expected(&format!("`,` or `)` in `{name}`"))
            .with_hint(hint));
    }
    Ok(())
}

fn check_room(
    scanner: &Scanner,
    name: &str,
    start: usize,
    cells: usize,
) -> Result<usize, Diagnostic> {
    cell_count(name, &[cells]).map_err(|error| error.at(scanner.source, scanner.span_from(start)))
}

/// Passes over R code that is of no use here, such as dimension names or a formula.
fn skip_value(scanner: &mut Scanner) -> Result<(), Diagnostic> {
    label(scanner);
    let (mut depth, mut is_complete) = (0usize, false);
    loop {
        let end = scanner.position;
        let next = scanner.peek();
        if depth == 0 && is_complete {
            // A line's end does not show this: R writes a function's body under its arguments.
            let mut ahead = *scanner;
            let is_next_entry = ahead.name().is_some() && eat_assignment(&mut ahead);
            if is_next_entry || matches!(next, None | Some(b',' | b')' | b';')) {
                scanner.position = end;
                return Ok(());
            }
        }
        if scanner.quoted().is_some() || scanner.word().is_some() {
            is_complete = true;
            continue;
        }
        match next {
            Some(b'(' | b'[' | b'{') => depth += 1,
            Some(b')' | b']' | b'}') if depth > 0 => depth -= 1,
            Some(b',' | b')') if depth == 0 => return Err(scanner.expected("a value")),
            None => return Err(scanner.expected(if depth == 0 { "a value" } else { "`)`" })),
            Some(_) => {}
        }
        is_complete = next.is_some_and(|byte| !b"~+-*/^=<:".contains(&byte));
        scanner.position += scanner.rest().chars().next().map_or(0, char::len_utf8);
    }
}

fn to_row_major(column_major: &[f64], shape: &[usize]) -> Vec<f64> {
    let source_of = |mut offset: usize| {
        shape.iter().rev().fold(0, |source, &extent| {
            let index = offset % extent;
            offset /= extent;
            source * extent + index
        })
    };
    (0..column_major.len())
        .map(|offset| column_major[source_of(offset)])
        .collect()
}
