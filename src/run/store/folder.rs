//! Where things are in a run folder, and who may write to it.

use std::fs;
use std::io::{self, ErrorKind};
use std::ops::Range;
use std::path::{Path, PathBuf};

use super::disk::{self, Disk, PARTIAL, failure};
use super::lock::{Lock, taken};
use super::log;
use crate::diagnostic::{Diagnostic, Result};

const MANIFEST: &str = "run.json";
const LOCK: &str = "run.lock";
const PLAN: &str = "plan.bin";
/// There while a merge copies, to tell its copies from the draws of a run that has lost `run.json`.
const MERGING: &str = "merging";
const SUBFOLDERS: [&str; 4] = ["inputs", "draws", "positions", "checkpoints"];
/// The key of the plan's record.
const PLAN_FORMAT: u64 = 1;

/// The hint for a folder that `is_half_merged`.
pub const HALF_MERGED: &str =
    "a merge into it has not finished: if it was interrupted, give the same `halibugs merge` again";

/// Whether a folder holds a run, finished or not.
pub fn exists(folder: &Path) -> bool {
    folder.join(MANIFEST).is_file()
}

/// Refuses a folder in which a new run cannot be made.
pub fn check_unused(folder: &Path) -> Result<()> {
    Folder::at(folder).check_unused()
}

/// A path as one word of a command that the user can paste.
pub fn shell_word(path: &Path) -> String {
    let text = path.to_string_lossy();
    let text = if text.starts_with('-') {
        format!("./{text}")
    } else {
        text.into_owned()
    };
    if cfg!(windows) {
        if text
            .chars()
            .all(|mark| mark.is_alphanumeric() || r"\/:._-".contains(mark))
        {
            return text;
        }
        // A backslash at the end would escape the quote.
        let end = if text.ends_with('\\') { "." } else { "" };
        return format!("\"{text}{end}\"");
    }
    shlex::try_quote(&text).map_or_else(|_| text.clone(), String::from)
}

/// The first of `chains/STEM-1`, `chains/STEM-2`, ... that follows all those in use.
pub fn new_folder(stem: &str) -> PathBuf {
    let number = |entry: io::Result<fs::DirEntry>| {
        let name = entry.ok()?.file_name().into_string().ok()?;
        let rest = name.strip_prefix(stem)?.strip_prefix('-')?;
        rest.split('-').next()?.parse::<u32>().ok()
    };
    let last = fs::read_dir("chains")
        .into_iter()
        .flatten()
        .filter_map(number)
        .max();
    Path::new("chains").join(format!("{stem}-{}", u64::from(last.unwrap_or(0)) + 1))
}

#[derive(Debug)]
pub struct Folder {
    root: PathBuf,
    pub disk: Disk,
}

/// A Parquet file of one chain's consecutive draws, counted from 0.
#[derive(Debug, Clone, PartialEq)]
pub struct Part {
    pub draws: Range<u64>,
    pub path: PathBuf,
}

impl Folder {
    pub fn at(root: &Path) -> Self {
        Self {
            root: root.to_owned(),
            disk: Disk::default(),
        }
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn manifest(&self) -> PathBuf {
        self.root.join(MANIFEST)
    }

    pub fn summary(&self) -> PathBuf {
        self.root.join("summary.json")
    }

    pub fn report(&self) -> PathBuf {
        self.root.join("report.html")
    }

    pub fn plan(&self) -> PathBuf {
        self.root.join(PLAN)
    }

    pub fn draws(&self) -> PathBuf {
        self.root.join("draws")
    }

    pub fn positions(&self, chain: usize) -> PathBuf {
        self.root.join(format!("positions/chain-{chain}.positions"))
    }

    pub fn journal(&self, chain: usize) -> PathBuf {
        self.root.join(format!("draws/_chain-{chain}.journal"))
    }

    /// A chain's latest checkpoint, and the one before it.
    pub fn checkpoints(&self, chain: usize) -> [PathBuf; 2] {
        ["checkpoint", "previous"].map(|ending| {
            self.root
                .join(format!("checkpoints/chain-{chain}.{ending}"))
        })
    }

    pub fn part(&self, chain: usize, draws: &Range<u64>) -> PathBuf {
        self.root.join(format!(
            "draws/chain-{chain}-{:010}-{:010}.parquet",
            draws.start + 1,
            draws.end
        ))
    }

    /// A chain's parts, in order. Of two that start together, as after a crash, the longer is first.
    pub fn parts(&self, chain: usize) -> Result<Vec<Part>> {
        let prefix = format!("chain-{chain}-");
        let part = |name: &str| {
            let (first, last) = name
                .strip_prefix(&prefix)?
                .strip_suffix(".parquet")?
                .split_once('-')?;
            let draws = first.parse::<u64>().ok()?.checked_sub(1)?..last.parse().ok()?;
            (!draws.is_empty()).then(|| Part {
                draws,
                path: self.draws().join(name),
            })
        };
        let mut parts: Vec<Part> = names_in(&self.draws())?
            .iter()
            .filter_map(|name| part(name))
            .collect();
        parts.sort_by_key(|part| (part.draws.start, u64::MAX - part.draws.end));
        Ok(parts)
    }

    pub fn write_plan(&self, plan: &[u8]) -> Result<()> {
        self.disk.replace(&self.plan(), None, &mut |out| {
            log::write(out, PLAN_FORMAT, &[plan])
        })
    }

    /// The sampler's plan, unless it is missing or damaged.
    pub fn read_plan(&self) -> Result<Option<Vec<u8>>> {
        log::read_one(&self.plan(), PLAN_FORMAT)
    }

    /// Refuses a folder that holds anything but what a run killed while being set up leaves.
    pub fn check_unused(&self) -> Result<()> {
        let root = self.root.display();
        if exists(&self.root) {
            return Err(taken(format!(
                "{root} already holds a run, which is never overwritten"
            ))
            .with_hint("go on with it by `halibugs resume`, or choose another folder with --out")
            .into());
        }
        let names = names_in(&self.root)?;
        let is_abandoned =
            || is_only_ours(&names) && names_in(&self.draws()).is_ok_and(|parts| parts.is_empty());
        if names.is_empty() || is_abandoned() {
            return Ok(());
        }
        let hint = match self.is_half_merged() {
            true => HALF_MERGED,
            false => "a run needs a folder of its own: choose a new or empty one with --out",
        };
        Err(Diagnostic::error(format!("{root} is not empty"))
            .with_hint(hint)
            .into())
    }

    /// Whether it holds just what a merge has copied so far.
    pub fn is_half_merged(&self) -> bool {
        self.root.join(MERGING).exists()
            && names_in(&self.root).is_ok_and(|names| is_only_ours(&names))
    }

    /// As `create`, for a `fill` that copies draws. The copies of an interrupted one are dropped.
    pub fn create_merged(&self, fill: &mut dyn FnMut() -> Result<()>) -> Result<Lock> {
        if self.is_half_merged() {
            let _lock = self.lock()?;
            // That merge may have finished meanwhile.
            if self.is_half_merged() {
                self.clear();
            }
        }
        let mark = self.root.join(MERGING);
        let lock = self.create(&mut || {
            self.disk.append(&mark, &mut |_| Ok(()))?;
            fill()
        })?;
        disk::remove(&mark)?;
        Ok(lock)
    }

    /// Makes and locks the folder and calls `fill`, which writes `run.json` last.
    /// A failure leaves nothing behind.
    pub fn create(&self, fill: &mut dyn FnMut() -> Result<()>) -> Result<Lock> {
        self.check_unused()?;
        let is_new = !self.root.exists();
        disk::make_folder(&self.root)?;
        let lock = self.lock()?;
        if !is_new || exists(&self.root) {
            self.check_unused()?;
            self.clear();
        }
        match self.make_subfolders().and_then(|()| fill()) {
            Ok(()) => Ok(lock),
            Err(error) => {
                self.clear();
                drop(lock);
                let _ = fs::remove_file(self.root.join(LOCK));
                if is_new {
                    let _ = fs::remove_dir(&self.root);
                }
                Err(error)
            }
        }
    }

    /// Readies an existing run for more draws: copying can lose its empty folders, and a crash
    /// leaves half-written files.
    pub fn tidy(&self) -> Result<()> {
        self.make_subfolders()?;
        disk::remove(&self.root.join(MERGING))?;
        let mut names = names_in(&self.draws())?;
        names.retain(|name| name.ends_with(PARTIAL));
        names
            .iter()
            .try_for_each(|name| disk::remove(&self.draws().join(name)))
    }

    pub fn lock(&self) -> Result<Lock> {
        Lock::exclusive(&self.root, LOCK, "run")
    }

    /// Keeps writers out of a run, which may be read-only.
    pub fn lock_for_copying(&self) -> Result<Option<Lock>> {
        Lock::shared(&self.root, LOCK, "run")
    }

    fn make_subfolders(&self) -> Result<()> {
        SUBFOLDERS
            .iter()
            .try_for_each(|name| disk::make_folder(&self.root.join(name)))
    }

    fn clear(&self) {
        for name in SUBFOLDERS {
            let _ = fs::remove_dir_all(self.root.join(name));
        }
        let _ = fs::remove_file(self.plan());
        let _ = fs::remove_file(self.root.join(MERGING));
    }
}

/// Whether these are the names in a folder that was locked to become a run, and has no `run.json` yet.
fn is_only_ours(names: &[String]) -> bool {
    let is_ours = |name: &String| {
        [LOCK, PLAN, MERGING]
            .iter()
            .chain(&SUBFOLDERS)
            .any(|ours| ours == name)
            || name.ends_with(PARTIAL)
    };
    names.iter().any(|name| name == LOCK) && names.iter().all(is_ours)
}

/// The names in a folder, which need not exist.
fn names_in(folder: &Path) -> Result<Vec<String>> {
    let name =
        |entry: io::Result<fs::DirEntry>| Ok(entry?.file_name().to_string_lossy().into_owned());
    match fs::read_dir(folder).and_then(|entries| entries.map(name).collect()) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        names => names.map_err(|error| failure("use the folder", folder, error)),
    }
}
