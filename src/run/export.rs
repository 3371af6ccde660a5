//! Writes draws for other programs, as CODA files, CSV or Parquet, in bounded memory.

use std::fs::{self, File};
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use super::store::disk::{self, Disk, Fill, failure};
use super::store::exists;
use super::store::parquet::{self, RowGroup};
use crate::data::coda::{write_draws, write_index, write_number};
use crate::diagnostic::{Diagnostic, Result};
use crate::posterior::Draws;
use crate::text::csv_field;

/// The most values held at once.
const BLOCK: usize = 1 << 22;
const CSV_HEADING: &str = ".chain,.iteration";

/// Writes `CODAindex.txt` and `CODAchain1.txt`, ... into a folder, but not over the files in `sources`.
pub fn coda_folder(draws: &dyn Draws, folder: &Path, sources: &[PathBuf]) -> Result<()> {
    let chain_file = |number: usize| folder.join(format!("CODAchain{number}.txt"));
    let (index, chains): (_, Vec<PathBuf>) = (
        folder.join("CODAindex.txt"),
        (1..=draws.chains()).map(chain_file).collect(),
    );
    let sources: Vec<PathBuf> = sources.iter().flat_map(fs::canonicalize).collect();
    let is_source =
        |path: &&PathBuf| fs::canonicalize(path).is_ok_and(|path| sources.contains(&path));
    let other_folder = "choose another folder with --out";
    if let Some(path) = [&index].into_iter().chain(&chains).find(is_source) {
        let error = Diagnostic::error(format!("{} is one of the files being read", path.display()));
        return Err(error.with_hint(other_folder).into());
    }
    let stale = chain_file(draws.chains() + 1);
    if stale.exists() {
        let error = Diagnostic::error(format!(
            "{} would be taken for one of these chains",
            stale.display()
        ));
        return Err(error
            .with_hint(format!("remove it, or {other_folder}"))
            .into());
    }
    disk::make_folder(folder)?;
    coda(draws, &index, &chains)
}

/// Writes a CODA index and a file per chain, with every digit.
pub fn coda(draws: &dyn Draws, index: &Path, chain_files: &[PathBuf]) -> Result<()> {
    let (length, (first, step)) = (draws.length(), draws.iterations());
    let mut buffer = vec![0.0; length.min(BLOCK)];
    for (chain, path) in chain_files.iter().enumerate() {
        write_file(path, &mut |out| {
            for node in 0..draws.names().len() {
                for start in (0..length).step_by(BLOCK) {
                    let values = &mut buffer[..BLOCK.min(length - start)];
                    draws
                        .read(node, chain, start, values)
                        .map_err(io::Error::other)?;
                    write_draws(out, first + start as u64 * step, step, values)?;
                }
            }
            Ok(())
        })?;
    }
    write_file(index, &mut |out| {
        write_index(
            out,
            draws.names().iter().map(|name| (name.as_str(), length)),
        )
    })
}

/// Writes a table with `.chain`, `.iteration` and a column per node.
pub fn csv(draws: &dyn Draws, path: &Path) -> Result<()> {
    let is_export = |path: &Path| {
        let mut start = [0; CSV_HEADING.len()];
        File::open(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
            && start == CSV_HEADING.as_bytes()
    };
    make_way(path, &is_export)?;
    let (names, length, (first, step)) = (draws.names(), draws.length(), draws.iterations());
    let height = (BLOCK / names.len().max(1)).clamp(1, length.max(1));
    let mut block = vec![0.0; height * names.len()];
    write_file(path, &mut |out| {
        out.write_all(CSV_HEADING.as_bytes())?;
        names
            .iter()
            .try_for_each(|name| write!(out, ",{}", csv_field(name)))?;
        out.write_all(b"\n")?;
        for (chain, start) in stretches(draws, height) {
            let rows = height.min(length - start);
            for (node, column) in block.chunks_mut(height).enumerate() {
                draws
                    .read(node, chain, start, &mut column[..rows])
                    .map_err(io::Error::other)?;
            }
            for row in 0..rows {
                write!(
                    out,
                    "{},{}",
                    draws.chain_number(chain),
                    first + (start + row) as u64 * step
                )?;
                for column in block.chunks(height) {
                    out.write_all(b",")?;
                    write_number(out, column[row])?;
                }
                out.write_all(b"\n")?;
            }
        }
        Ok(())
    })
}

/// Writes the same table as `csv`.
pub fn parquet(draws: &dyn Draws, path: &Path) -> Result<()> {
    const HEIGHT: usize = 1 << 20;
    make_way(path, &parquet::is_ours)?;
    let (first, step) = draws.iterations();
    let group = |(chain, start): (usize, usize)| {
        let rows = HEIGHT.min(draws.length() - start);
        let column = Box::new(move |node| {
            let mut values = vec![0.0; rows];
            draws.read(node, chain, start, &mut values)?;
            Ok(bytemuck::cast_slice(&values).to_vec())
        });
        RowGroup {
            chain: draws.chain_number(chain),
            first_iteration: first + start as u64 * step,
            step,
            rows,
            column,
        }
    };
    let groups: Vec<RowGroup> = stretches(draws, HEIGHT).map(group).collect();
    write_file(path, &mut |out| parquet::write(out, draws.names(), &groups))
}

/// The chain and first draw of each stretch of at most `height` draws.
fn stretches(draws: &dyn Draws, height: usize) -> impl Iterator<Item = (usize, usize)> {
    let length = draws.length();
    (0..draws.chains())
        .flat_map(move |chain| (0..length).step_by(height).map(move |start| (chain, start)))
}

/// Makes a table's folder. Only an earlier export may be replaced.
fn make_way(path: &Path, is_export: &dyn Fn(&Path) -> bool) -> Result<()> {
    let folder = Path::new(".").join(path.parent().unwrap_or(path));
    let is_in_draws = fs::canonicalize(&folder)
        .is_ok_and(|folder| folder.ends_with("draws") && folder.parent().is_some_and(exists));
    let obstacle = match fs::metadata(path) {
        _ if is_in_draws => "is among a run's own draws",
        Ok(found) if found.is_dir() => "is a folder",
        Ok(found) if found.is_file() && found.len() > 0 && !is_export(path) => {
            "exists, and is not an earlier export"
        }
        _ => return disk::make_folder(&folder),
    };
    Err(Diagnostic::error(format!("{} {obstacle}", path.display()))
        .with_hint("name a new file with --out")
        .into())
}

/// Replaces a plain file whole. Links, pipes and devices are written through.
fn write_file(path: &Path, fill: Fill) -> Result<()> {
    if fs::symlink_metadata(path).is_ok_and(|found| !found.is_file()) {
        let written = File::create(path).and_then(|file| {
            let mut out = BufWriter::new(file);
            fill(&mut out)?;
            out.flush()
        });
        return written.map_err(|error| failure("write", path, error));
    }
    Disk::default().replace(path, None, fill)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::posterior::StoredDraws;

    fn draws() -> StoredDraws {
        let values = vec![
            vec![vec![0.1, 3.0], vec![1e-300, -2.5]],
            vec![
                vec![f64::NAN, f64::INFINITY],
                vec![1.0 / 3.0, f64::NEG_INFINITY],
            ],
        ];
        StoredDraws::new(vec!["=a".into(), "b[1,2]".into()], values, (15, 5))
    }

    #[test]
    fn csv_has_every_digit_and_safe_names() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("new/draws.csv");
        csv(&draws(), &path).unwrap();
        csv(&draws(), &path).unwrap();
        let expected = ".chain,.iteration,'=a,\"b[1,2]\"\n1,15,0.1,NaN\n1,20,3,Inf\n2,15,1e-300,0.3333333333333333\n2,20,-2.5,-Inf\n";
        assert_eq!(fs::read_to_string(path).unwrap(), expected);
    }

    #[test]
    fn coda_lists_one_node_after_another() {
        let folder = tempfile::tempdir().unwrap();
        coda_folder(&draws(), folder.path(), &[]).unwrap();
        let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
        assert_eq!(read("CODAindex.txt"), "=a\t1\t2\nb[1,2]\t3\t4\n");
        assert_eq!(read("CODAchain1.txt"), "15\t0.1\n20\t3\n15\tNaN\n20\tInf\n");
    }

    #[test]
    fn a_file_that_is_not_an_export_is_left_alone() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("catch.csv");
        fs::write(&path, "year,catch\n").unwrap();
        for write in [csv, parquet] {
            assert!(
                write(&draws(), &path)
                    .unwrap_err()
                    .to_string()
                    .contains("not an earlier export")
            );
        }
        assert_eq!(fs::read_to_string(path).unwrap(), "year,catch\n");
    }
}
