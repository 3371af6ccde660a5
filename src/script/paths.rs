//! Finds the files that a script names, when it was written for another machine.

use std::path::{Path, PathBuf};

use crate::text::split_piece;

pub struct Paths {
    /// Set by `modelSetWD`; empty for the process's own working folder.
    pub working: PathBuf,
    /// The folder that holds the script.
    script: PathBuf,
    /// Where the files of a Windows drive turned out to be, and so where output to it goes.
    drive: Option<PathBuf>,
}

/// A path as written, in pieces.
struct Written<'a> {
    /// It starts with a drive letter or a server, neither of which this machine has.
    is_foreign: bool,
    is_absolute: bool,
    parts: Vec<&'a str>,
}

impl<'a> Written<'a> {
    fn new(text: &'a str) -> Self {
        let text = text.trim();
        let has_drive =
            matches!(text.as_bytes(), [letter, b':', ..] if letter.is_ascii_alphabetic());
        let is_foreign = has_drive || text.starts_with(r"\\");
        let rest = if has_drive { &text[2..] } else { text };
        let parts = rest
            .split(['/', '\\'])
            .filter(|part| !part.is_empty())
            .collect();
        Self {
            is_foreign,
            is_absolute: is_foreign || rest.starts_with(['/', '\\']),
            parts,
        }
    }
}

impl Paths {
    pub fn new(script: &Path) -> Self {
        Self {
            working: PathBuf::new(),
            script: script.to_owned(),
            drive: None,
        }
    }

    /// The file or folder to read, and whether finding it took a guess that the user should see.
    pub fn input(&mut self, text: &str) -> (PathBuf, bool) {
        let literal = self.working.join(text);
        if literal.exists() {
            return (literal, false);
        }
        let (file, piece) =
            split_piece(text).map_or((text, None), |(file, piece)| (file, Some(piece)));
        // WinBUGS supplies the extension.
        let found = ["", ".odc", ".txt"].iter().find_map(|extension| {
            let name = format!("{}{extension}", file.trim());
            // On Windows the drive may well be here, and the search would leave it out.
            let native = Some(self.working.join(&name)).filter(|path| path.exists());
            native.or_else(|| self.search(&Written::new(&name)))
        });
        let Some(found) = found else {
            return (literal, false);
        };
        let is_guess = found != self.working.join(file.replace('\\', "/"));
        let mut path = found.into_os_string();
        path.push(piece.map(|piece| format!("#{piece}")).unwrap_or_default());
        (path.into(), is_guess)
    }

    fn search(&mut self, written: &Written) -> Option<PathBuf> {
        if written.is_absolute {
            // Wine shows the whole file system as a drive.
            let rooted = follow(Path::new("/"), &written.parts)
                .filter(|_| !written.is_foreign || written.parts.len() > 1);
            if rooted.is_some() || !written.is_foreign {
                return rooted;
            }
        }
        // Of a foreign path, the longest ending that exists here is taken.
        let endings = if written.is_foreign {
            written.parts.len()
        } else {
            1
        };
        let mut places =
            (0..endings).flat_map(|skip| [(skip, &self.working), (skip, &self.script)]);
        let (base, found) = places
            .find_map(|(skip, base)| Some((base.clone(), follow(base, &written.parts[skip..])?)))?;
        if written.is_foreign {
            self.drive = Some(base);
        }
        Some(found)
    }

    /// The folder for `modelSetWD`. A foreign one that is not here stands for the script's own.
    pub fn folder(&mut self, text: &str) -> (PathBuf, bool) {
        let (found, is_guess) = self.input(text);
        if !found.is_dir() && Written::new(text).is_foreign {
            (self.script.clone(), true)
        } else {
            (found, is_guess)
        }
    }

    /// The file to write.
    pub fn output(&self, text: &str) -> PathBuf {
        let written = Written::new(text);
        let literal = self.working.join(text);
        // Windows takes a path as written, unless the script's inputs show it to be another machine's.
        let is_native =
            cfg!(windows) && (self.drive.is_none() || literal.parent().is_some_and(Path::is_dir));
        let Some((name, folders)) = written.parts.split_last().filter(|_| !is_native) else {
            return literal;
        };
        let root = if written.is_absolute {
            Path::new("/")
        } else {
            &self.working
        };
        let folder = match follow(root, folders) {
            Some(folder) if !written.is_foreign || folders.len() > 1 => folder,
            _ if written.is_foreign => {
                let base = self.drive.as_ref().unwrap_or(&self.working);
                (0..folders.len())
                    .find_map(|skip| follow(base, &folders[skip..]))
                    .unwrap_or_else(|| base.clone())
            }
            _ => root.join(folders.join("/")),
        };
        folder.join(name)
    }
}

/// A script's own file, whose path may be in Wine's form.
pub fn locate(script: &Path) -> PathBuf {
    script.to_str().map_or_else(
        || script.to_owned(),
        |text| Paths::new(Path::new("")).input(text).0,
    )
}

/// Walks down from a folder. A name that is absent may match one that differs only in letter case.
fn follow(base: &Path, parts: &[&str]) -> Option<PathBuf> {
    parts.iter().try_fold(base.to_owned(), |folder, part| {
        if folder.join(part).exists() {
            return Some(folder.join(part));
        }
        let names = folder
            .join(".")
            .read_dir()
            .ok()?
            .flatten()
            .map(|entry| entry.file_name());
        let mut alike =
            names.filter(|name| name.to_string_lossy().to_lowercase() == part.to_lowercase());
        let name = alike.next().filter(|_| alike.next().is_none())?;
        Some(folder.join(name))
    })
}

#[cfg(all(test, unix))]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn windows_paths_are_found_beside_the_script() {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path();
        fs::create_dir(root.join("Rats")).unwrap();
        for file in ["Rats/data.txt", "data.txt", "model.odc"] {
            fs::write(root.join(file), "").unwrap();
        }
        let mut paths = Paths::new(root);
        assert_eq!(
            paths.input(r"C:\My Work\rats\DATA.TXT"),
            (root.join("Rats/data.txt"), true)
        );
        assert_eq!(
            paths.input("c:/elsewhere/data.txt").0,
            root.join("data.txt")
        );
        assert_eq!(
            paths.input(r"\\server\share\model#2").0,
            root.join("model.odc#2")
        );
        assert_eq!(
            paths.input(&format!("Z:{}/data.txt", root.display())).0,
            root.join("data.txt")
        );
        assert_eq!(
            paths.output(r"C:\My Work\rats\coda1.txt"),
            root.join("Rats/coda1.txt")
        );
        assert_eq!(paths.output("D:/results/coda1.txt"), root.join("coda1.txt"));
        assert_eq!(
            paths.output(&format!("{}//new/a.txt", root.display())),
            root.join("new/a.txt")
        );
    }

    #[test]
    fn a_missing_native_path_is_not_replaced_by_a_namesake() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("data.txt"), "").unwrap();
        let mut paths = Paths::new(folder.path());
        for text in ["/no/such/folder/data.txt", "other/data.txt"] {
            assert_eq!(paths.input(text), (text.into(), false));
        }
    }
}
