//! A tuning file: the catch and effort of surveys and other fleets.

use super::reader::{Reader, number};
use crate::diagnostic::{Diagnostic, Result, Source};
use crate::fisheries::grid::{Grid, Range};
use crate::fisheries::input::check_size;
use crate::fisheries::stock::{Index, Survey};

/// The fleets of a tuning file, each divided by its effort.
#[derive(Default)]
pub struct Fleets {
    pub surveys: Vec<Survey>,
    pub indices: Vec<Index>,
    pub notes: Vec<Diagnostic>,
}

/// Programs disagree on the count of fleets, so fleets are read until the file ends.
pub fn tuning(source: &Source) -> Result<Fleets> {
    let mut reader = Reader::new(source);
    reader.whole::<1>("the number of fleets")?;
    let mut fleets = Fleets::default();
    let mut names: Vec<String> = Vec::new();
    while let Some(start) = reader.lines[reader.next..]
        .iter()
        .position(|line| line.is_numeric())
    {
        let headings = &reader.lines[reader.next..][..start];
        let Some(heading) = headings
            .iter()
            .rfind(|line| !line.is_comment())
            .or(headings.last())
        else {
            let error = reader.error(reader.lines[reader.next], "expected a fleet's name".into());
            return Err(error
                .with_hint("the fleet before may have more rows than its years call for")
                .into());
        };
        let words: Vec<&str> = heading
            .text
            .trim_start_matches('#')
            .split_whitespace()
            .collect();
        let plain = words.join(" ");
        let numbered = (2..).map(|count| format!("{plain} ({count})"));
        let name = [plain.clone()]
            .into_iter()
            .chain(numbered)
            .find(|name| !names.contains(name));
        names.extend(name);
        reader.next += start;
        read_fleet(&mut reader, &names[names.len() - 1], &mut fleets)?;
    }
    if names.is_empty() {
        return Err(Diagnostic::error(format!("{} has no fleets", source.name())).into());
    }
    fleets.notes = reader.notes;
    Ok(fleets)
}

fn read_fleet(reader: &mut Reader, name: &str, fleets: &mut Fleets) -> Result<()> {
    let owner = format!(" of fleet `{name}`");
    let years = reader.range(&format!("the first and last year{owner}"))?;
    let what = format!("the two codes and the start and end time{owner}");
    let line = reader.line(&what)?;
    let time = match reader.values(line, 4, &what)?[2..] {
        [Some(start), Some(end)] if [start, end].iter().all(|time| (0.0..=1.0).contains(time)) => {
            (start + end) / 2.0
        }
        _ => {
            return Err(reader
                .error(
                    line,
                    format!("the times{owner} must be shares of the year, from 0 to 1"),
                )
                .into());
        }
    };
    let what = format!("the first and last age{owner}");
    let first_age = reader
        .peek()
        .and_then(|line| number(line.fields().next()?)?);
    let is_biomass = first_age.is_some_and(|age| age < 0.0);
    let ages = if is_biomass {
        reader.line(&what).map(|_| Range::new(0, 0))?
    } else {
        reader.range(&what)?
    };
    check_size(years, ages).map_err(|error| error.at(reader.source, line.span))?;
    let rows = reader.rows(years, 1 + ages.len(), &owner)?;
    let values = Grid::from_fn(years, ages, |year, age| {
        let row = &rows[years.index(year)];
        let effort = row[0].filter(|&effort| effort > 0.0)?;
        Some(row[1 + ages.index(age)].filter(|&value| value >= 0.0)? / effort)
    });
    if is_biomass {
        let spawning = ["ssb", "spawn"]
            .iter()
            .any(|word| name.to_lowercase().contains(word));
        let values = values
            .cells()
            .map(|(year, _, value)| (year, value))
            .collect();
        fleets.indices.push(Index {
            spawning,
            ..Index::new(name, time, values)
        });
    } else {
        fleets.surveys.push(Survey {
            name: name.into(),
            time,
            plus_group: false,
            values,
        });
    }
    Ok(())
}

/// Whether the line after the title is a lone count of 100 or more, as in a tuning file.
pub fn looks_like_tuning(source: &Source) -> bool {
    Reader::new(source)
        .whole::<1>("")
        .is_ok_and(|([count], line)| {
            (100..1000).contains(&count) && line.fields().nth(1).and_then(number).is_none()
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fleets_are_read_to_the_end_and_divided_by_effort() {
        let text = "Surveys\n101\n2J3K  fall\n2001 2002\n1 1 0.5 1\n1 2\n2 10 -1\n0 5 5\n\
                    # Egg SSB\n2002 2002\n1 1 0 0.5\n-1 -1\n1 30\nsome closing remark\n";
        let Fleets {
            surveys, indices, ..
        } = tuning(&Source::new("survey.dat", text)).unwrap();
        assert_eq!(
            (surveys[0].name.as_str(), surveys[0].time),
            ("2J3K fall", 0.75)
        );
        assert_eq!(
            surveys[0].values.cells().collect::<Vec<_>>(),
            [(2001, 1, 5.0)]
        );
        assert_eq!(
            (indices[0].spawning, indices[0].values[&2002]),
            (true, 30.0)
        );
    }
}
